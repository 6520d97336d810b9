"""What a program can rely on: names, signatures, options, result keys and command options.

`python tests/surface.py tests/released/VERSION/surface.json` records it for a new release.
"""

import inspect
import json
import re
import sys
import tomllib
import warnings
from importlib import import_module
from pathlib import Path

from flowfly import data
from flowfly.cli import main
from flowfly.flowsheets import build, results
from flowfly.solver import solve

ROOT = Path(__file__).parents[1]
PACKAGES = [
    "flowfly",
    *(f"flowfly.{n}" for n in "solver properties models flowsheets reports cli".split()),
]
FOR_UNIT_AUTHORS = {
    "flowfly.models.unit": "OptionError PortedUnitData SteadyUnitData",
    "flowfly.solver.idioms": "Caution add_anchor negative_part positive_part",
    "flowfly.solver.initializers": "UnitInitializer",
    "flowfly.solver.revision": "Revision",
    "flowfly.solver.stock": "guess",
}


def manual_words():
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("examples/*.py")]
    texts = [(page.suffix, page.read_text("utf-8")) for page in pages]
    code = [t if kind == ".py" else " ".join(re.findall(r"`+[^`]+`+", t)) for kind, t in texts]
    return set(re.findall(r"\w+", " ".join(code)))


def plain(default):
    if default is inspect.Parameter.empty:
        return "required"
    return repr(default) if isinstance(default, bool | int | float | str | None) else "an object"


def parameters(function):
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [[p.name, p.kind.name, plain(p.default)] for p in found]


def describe(item, wanted=lambda name: True):
    """The call of a function; for a class also its options, and the members that are `wanted`."""
    if not inspect.isclass(item):
        return {"call": parameters(item) if inspect.isfunction(item) else []}
    kind = getattr(item, "_ComponentDataClass", item)
    own = [base for base in kind.__mro__ if base.__module__.startswith("flowfly")]
    names = {name for base in own for name in vars(base) if name[0] != "_" and wanted(name)}
    members = {name: getattr(kind, name) for name in sorted(names - {"CONFIG"})}
    config = getattr(kind, "CONFIG", {})
    return {
        "call": [] if config or issubclass(kind, Exception) else parameters(item),
        "options": {key: plain(config[key]) for key in config},
        "members": {n: parameters(x) if inspect.isroutine(x) else [] for n, x in members.items()},
    }


def commands():
    found = main.commands.items()
    return {name: sorted(o for p in command.params for o in p.opts) for name, command in found}


def keys(tree, prefix=""):
    """The dotted keys of nested results, with N for the place in a list."""
    if not isinstance(tree, dict | list):
        return {prefix[:-1]}
    parts = tree.items() if isinstance(tree, dict) else (("N", part) for part in tree)
    return {key for name, part in parts for key in keys(part, f"{prefix}{name}.")}


def flowsheet(name, wanted=lambda name: True):
    """The inputs and results of a shipped example, and the `wanted` components of its units."""
    m = build(name, **data.example_inputs(name) | {"optimize": None})
    with warnings.catch_warnings(action="ignore"):
        solve(m)
        found = results(m)
    inputs = import_module(f"flowfly.flowsheets.{name}").Inputs.describe()
    blocks = [m.fs, *m.fs.component_data_objects(m.fs.ctype, descend_into=False)]
    parts = (part for block in blocks for part in block.component_objects(descend_into=False))
    return {
        "inputs": sorted(row["key"] for row in inputs),
        "variables": sorted(m.inputs),
        "results": sorted(keys(found)),
        "components": sorted(part.name for part in parts if wanted(part.local_name)),
    }


def entry_points():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    return project["entry-points"]["idaes.flowsheets"]


def record():
    is_named = manual_words().__contains__
    names = {f"{p}.{n}": is_named for p in PACKAGES for n in import_module(p).__all__}
    names |= {f"{p}.{n}": bool for p, listed in FOR_UNIT_AUTHORS.items() for n in listed.split()}
    return {
        "names": {name: describe(find(name), wanted) for name, wanted in names.items()},
        "commands": commands(),
        "entry points": entry_points(),
        "flowsheets": {name: flowsheet(name, is_named) for name in data.flowsheet_names()},
    }


def find(name):
    module, _, attribute = name.rpartition(".")
    return getattr(import_module(module), attribute)


if __name__ == "__main__":
    sections = [
        f"{json.dumps(title)}: {{\n"
        + ",\n".join(f"{json.dumps(key)}: {json.dumps(entry)}" for key, entry in section.items())
        + "\n}"
        for title, section in record().items()
    ]
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(sections) + "\n}\n")

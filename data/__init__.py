"""The files that ship with flowfly. NOTICE.md gives their sources and licences."""

import csv
import tomllib
from collections.abc import Iterator
from importlib.resources import files
from typing import Any

from flowfly.errors import InputError, suggestion

__all__: list[str] = []

SOLVENTS = ("ammonia_hcl", "k2co3", "mdea", "mea")


def read_text(*path: str) -> str:
    """The text of a shipped file."""
    return files(__name__).joinpath(*path).read_text(encoding="utf-8")


def read_rows(file: str) -> Iterator[dict[str, str]]:
    """The rows of a shipped table."""
    return csv.DictReader(read_text(file).splitlines())


def flowsheet_names() -> list[str]:
    """Every flowsheet has one example, under its own name."""
    return _case_files("examples")


def example_names() -> list[str]:
    """Those, and the further examples in examples/more."""
    return flowsheet_names() + _case_files("examples", "more")


def _case_files(*folder: str) -> list[str]:
    found = files(__name__).joinpath(*folder).iterdir()
    return sorted(f.name.removesuffix(".toml") for f in found if f.name.endswith(".toml"))


def example(name: str) -> str:
    """The case file that ships with a flowsheet, or a further one of this name."""
    if name in _case_files("examples", "more"):
        return read_text("examples", "more", f"{name}.toml")
    return read_text("examples", f"{known_flowsheet(name)}.toml")


def example_inputs(name: str) -> dict[str, Any]:
    return tomllib.loads(example(name))["inputs"]


def title(name: str) -> str:
    """What a flowsheet is, as the first line of its example says."""
    return example(name).splitlines()[0].removeprefix("# ")


def known_flowsheet(name: str) -> str:
    if name not in flowsheet_names():
        raise InputError(f"There is no flowsheet {name!r}. {suggestion(name, flowsheet_names())}")
    return name

"""Case files, in TOML or JSON, and the changes that `--set` makes to them."""

import json
import os
import re
import tomllib
from pathlib import Path
from typing import Any

from flowfly.cli.console import logs_to_stderr
from flowfly.data import SOLVENTS, example, example_names, known_flowsheet
from flowfly.errors import InputError, suggestion
from flowfly.files import MAX_DEPTH, check_depth, check_legible, decode, read_bytes, too_deep

_MAX_BYTES = 1_000_000  # bytes
_KEYS = ("flowsheet", "inputs")
_PATHS = ("database", "solvent")  # inputs that name a file, relative to the case file
# tomllib takes a time that grows with the square of a dotted key's length.
_DEEP_KEY = re.compile(rf"""(?:\.[ \t]*(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*){{{MAX_DEPTH}}}""")


def read_case(name_or_file: str) -> tuple[str, dict[str, Any]]:
    """The flowsheet and inputs of a case file, or of the example that ships with a flowsheet."""
    path = Path(name_or_file)
    raw = example(name_or_file).encode() if name_or_file in example_names() else _read(path)
    text = decode(raw)
    is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
    if _DEEP_KEY.search(text):
        raise too_deep(f"A key in {path}")
    try:
        case = json.loads(text, object_pairs_hook=_as_dict) if is_json else tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        cause = too_deep("it") if isinstance(error, RecursionError) else error
        raise InputError(f"{path} is not valid {'JSON' if is_json else 'TOML'}: {cause}") from None
    check_depth(case, f"A key in {path}")
    with logs_to_stderr():
        check_legible(case, raw, path)

    if not isinstance(case, dict):
        raise InputError(f"{path} must hold one object, with the keys flowsheet and inputs.")
    for key in case.keys() - _KEYS:
        raise InputError(
            f"{path} has the unknown key {key!r}. A case has only `flowsheet` and a table `inputs`."
        )
    if not isinstance(case.get("flowsheet"), str):
        raise InputError(f'{path} must name its flowsheet, as in flowsheet = "equilibrium".')
    if not isinstance(case.setdefault("inputs", {}), dict):
        raise InputError(f"In {path}, inputs must be a table of keys and values.")
    for key in _PATHS:
        if isinstance(case["inputs"].get(key), str) and case["inputs"][key] not in SOLVENTS:
            case["inputs"][key] = str(path.parent / case["inputs"][key])
    return known_flowsheet(case["flowsheet"]), case["inputs"]


def apply_setting(inputs: dict[str, Any], setting: str) -> str:
    """Apply one `dotted.key=value`, where the value `none` removes the key. Returns the key."""
    key, equals, text = (part.strip() for part in setting.partition("="))
    if not equals or not key:
        raise InputError(f"--set {setting!r} must have the form key=value.")
    *parents, last = key.split(".")
    if len(parents) >= MAX_DEPTH or _DEEP_KEY.search(text):
        raise too_deep(f"--set {key[:40]}...")
    branch: Any = inputs
    try:
        for part in parents:
            branch = branch[int(part)] if isinstance(branch, list) else branch.setdefault(part, {})
        index = int(last) if isinstance(branch, list) else last
        branch[index] = literal(text)
        if text.lower() in ("none", "null"):
            del branch[index]
    except (AttributeError, IndexError, TypeError, ValueError):
        raise InputError(
            f"--set {key}: the inputs have no such place. Lists count from 0."
        ) from None
    check_depth(inputs, f"--set {key}")
    return key


def input_files(name_or_file: str, inputs: dict[str, Any]) -> list[str]:
    """The case file, and each text among its inputs, since that may name a file."""
    texts, level = [name_or_file], [inputs]
    while level:
        items = [x for each in level for x in (each.values() if isinstance(each, dict) else each)]
        texts += [item for item in items if isinstance(item, str)]
        level = [item for item in items if isinstance(item, dict | list)]  # type: ignore[misc]
    return texts


def literal(text: str) -> Any:
    """A JSON or TOML value; anything else, such as 25 bar, is text."""
    for parse in (json.loads, lambda value: tomllib.loads(f"value = {value}")["value"]):
        try:
            return parse(text)
        except (ValueError, RecursionError):
            continue
    return text


def _read(path: Path) -> bytes:
    if not path.suffix and not os.path.lexists(path):
        hint = suggestion(path, example_names())
        raise InputError(f"There is no file or flowsheet named {str(path)!r}. {hint}")
    return read_bytes(path, _MAX_BYTES)


def _as_dict(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A JSON object, in which no key may be repeated."""
    table: dict[str, Any] = {}
    for key, content in pairs:
        if key in table:
            raise ValueError(f"the key {key!r} is given twice")
        table[key] = content
    return table

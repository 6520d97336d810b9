"""Dotted keys, such as `feeds.0.temperature`: finding an input, and selecting results."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from flowfly.errors import InputError, suggestion
from flowfly.files import MAX_DEPTH, too_deep
from flowfly.flowsheets.cases.inputs import In, Section, as_plain, dotted, field_types
from flowfly.types import Tree

Keys = str | Iterable[str] | None  # one dotted key or several; None stands for all


@dataclass(frozen=True)
class InputKey:
    """One input of a flowsheet, among the inputs that a user has given."""

    path: tuple
    quantity: In | None  # None unless it is a real number
    defaults: dict[tuple, Any]  # of the tables on the way to it

    @classmethod
    def find(cls, section: type[Section] | None, given: Tree, key: str) -> "InputKey":
        """Look up a dotted key. Raises an InputError if the flowsheet has no such input."""
        parts, quantity, defaults = key.split("."), None, {}
        if len(parts) > MAX_DEPTH:
            raise too_deep(f"The key {key[:40]}...")
        path: tuple = ()
        branch: Any = given
        while parts:
            branch = as_plain(branch) if isinstance(branch, Section) else branch
            part: Any = _next_part(parts, branch)
            if isinstance(branch, list | tuple):
                if not part.isdecimal() or int(part) >= len(branch):
                    raise InputError(
                        f"{key}: {dotted(path)} has no entry {part}. Lists count from 0."
                    )
                part, branch = int(part), branch[int(part)]
            elif isinstance(branch, Mapping | None):
                branch = (branch or {}).get(part)
            else:
                raise InputError(
                    f"{key}: {dotted(path)} is given as one value, so it has no {part}."
                )
            path = (*path, part)
            if section is not None and isinstance(part, str):
                if part not in section.model_fields:
                    raise InputError(
                        f"There is no input {key!r}. {suggestion(part, section.model_fields)}"
                    )
                field = section.model_fields[part]
                default = section.defaults_for(given).get(part) if len(path) == 1 else None
                section, quantity, types = field_types(field)
                quantity = None if int in types and float not in types else quantity
                quantity = quantity and replace(quantity, name=part)
                if branch is None and parts and not field.is_required():
                    branch = defaults[path] = as_plain(
                        default or field.get_default(call_default_factory=True)
                    )
        return cls(path, quantity, defaults)

    def put(self, tree: Any, value: object, depth: int = 0) -> Any:
        """A copy of the inputs with this one changed."""
        if depth == len(self.path):
            return value
        tree = self.defaults.get(self.path[:depth]) if tree is None else tree
        part = self.path[depth]
        changed: Any = list(tree) if isinstance(part, int) else dict(tree or {})
        branch = changed[part] if isinstance(part, int) else changed.get(part)
        changed[part] = self.put(branch, value, depth + 1)
        return changed


def as_keys(given: Any, name: str) -> list[str] | None:
    """One key or several, as a list."""
    if given is None:
        return None
    keys = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(isinstance(key, str) for key in keys):
        raise InputError(f"{name} must be a list of dotted keys, not {given!r}.")
    return keys


def chosen(found: Tree, keys: list[str] | None) -> Tree:
    """The entries that these keys name. A table's key selects all of it, and None everything."""
    if keys is None:
        return found
    return {k: v for key in keys for k, v in found.items() if k == key or k.startswith(f"{key}.")}


def check_known(keys: list[str] | None, known: Iterable[str], kind: str, exact: bool) -> None:
    """Raise an InputError for an unknown key. Unless `exact`, any index of a list is accepted."""

    def pattern(key: str) -> str:
        return f"{key}." if exact else re.sub(r"(?<=\.)\d+(?=\.)", "0", f"{key}.")

    known = list(known)
    patterns = set(map(pattern, known))
    for key in keys or ():
        if not any(each.startswith(pattern(key)) for each in patterns):
            raise InputError(f"There is no {kind} {key!r}. {suggestion(key, known)}")


def _next_part(parts: list[str], branch: object) -> str:
    """Remove and return the next key. A given key may hold dots, as a hydrate's formula does."""
    keys = branch if isinstance(branch, Mapping) else ()
    count = next((n for n in range(len(parts), 1, -1) if ".".join(parts[:n]) in keys), 1)
    taken, parts[:] = ".".join(parts[:count]), parts[count:]
    return taken

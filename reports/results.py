"""A flowsheet's nested results, sorted into tables by their structure."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from flowfly.errors import listing
from flowfly.flowsheets.cases.inputs import dotted, flat
from flowfly.reports.content import Table
from flowfly.types import Tree

# The results that hold a value for each species.
BY_SPECIES = frozenset(
    "flow_mol mole_frac mass_frac molality molarity conc_mol conversion recovery capture "
    "liquid_mole_frac vapor_mole_frac activity_coefficient vapor_pressure heat_of_absorption "
    "d_conc_dt".split()
)
PRICE_NOTE = "A shadow price is the change of the objective for each unit that the limit is raised."
_MAX_SIDE_BY_SIDE = 6  # entries of a list that get a column each; more get a row each


def tabulate(results: Tree, units: Tree, objective: Tree) -> list[Table]:
    """Tables of the optimum, the scalar results, each list or composition, exergy and streams.

    `objective` holds the unit and the value of any objective, by its key.
    """
    rest, tables = dict(results), []
    if "optimum" in rest:
        tables.append(value_table("Optimum", rest.pop("optimum"), units["optimum"]))
    if limits := rest.pop("active_limits", None):
        tables.append(_limits(limits, units["active_limits"], objective))
    last = []
    if all(isinstance(terms, dict) for terms in (rest.get("exergy") or {"": 0}).values()):
        last.append(exergy_results(rest.pop("exergy"), units["exergy"]))
    if "streams" in rest:
        last.append(stream_results(rest.pop("streams"), units["streams"]))
    many = list(_take_tables(rest, units, ()))
    tables += [value_table("Results", rest, units), *many, *last]
    return [table for table in tables if table.values.size]


def value_table(title: str, tree: Tree, units: Tree) -> Table:
    return Table.of_columns(title, {"Value": flat(tree)}, flat(units), by_row=True)


def stream_results(streams: Tree, units: Tree) -> Table:
    return replace(side_by_side("Streams", streams, units), kind="streams")


def exergy_results(balances: Tree, units: Tree, note: str = "") -> Table:
    return replace(row_per_entry("Exergy", balances, units), kind="exergy", note=note)


def side_by_side(title: str, entries: Tree, units: Tree) -> Table:
    """A column for each entry, with rows of one name, such as all flows, kept together."""
    columns = {name: flat(entry) for name, entry in entries.items()}
    known = {key: unit for name in entries for key, unit in flat(units[name]).items() if unit}
    table = Table.of_columns(title, columns, known, by_row=True)
    families: dict[str, list[str]] = {}
    for row in table.values.index:
        families.setdefault("".join(row.partition(".")[:2]), []).append(row)
    order = sorted(families, key=lambda family: family.endswith("."))
    table.values = table.values.loc[[row for family in order for row in families[family]]]
    return table


def row_per_entry(title: str, entries: Tree, units: Tree) -> Table:
    table = side_by_side(title, entries, units)
    return Table(title, table.values.T, table.units, by_row=False)


def profile_table(title: str, lists: Tree, units: Tree) -> Table:
    """Lists of equal length, as the columns of a table."""
    columns = {key: dict(enumerate(numbers)) for key, numbers in flat(lists, False).items()}
    first = {
        key: next(iter(each), "") for key, each in flat(units, False).items() if key in columns
    }
    return Table.of_columns(title, columns, first, by_row=False, kind="profile")


def _take_tables(tree: Tree, units: Tree, path: tuple) -> Iterator[Table]:
    """Remove from this dict all that makes a table of its own, and leave the scalars."""

    def take(keys: list[str]) -> Tree:
        return {key: tree.pop(key) for key in keys}

    def title(*keys: str) -> str:
        """In words, unless a key is a formula such as d_rate_d_conc."""
        text = listing(dotted((*path, key)) for key in keys)
        return text if re.search(r"\bd_", text) else text.replace("_", " ").capitalize()

    by_species = [key for key in tree if key in BY_SPECIES and _holds(tree[key], dict, _is_scalar)]
    if len(by_species) > 1:
        first = {key: next(iter(units[key].values())) for key in by_species}
        name = f"{dotted(path)} by species".replace("_", " ").strip().capitalize()
        yield Table.of_columns(name, take(by_species), first, by_row=False, kind="species")

    alike: dict[int | tuple, list[str]] = {}
    for key, branch in tree.items():
        if _holds(branch, list, _is_scalar):
            alike.setdefault(len(branch), []).append(key)
        elif isinstance(branch, dict) and "temperature" in branch and not _is_profile(branch):
            alike.setdefault(tuple(flat(branch)), []).append(key)
    for structure, keys in alike.items():
        if isinstance(structure, int):
            yield profile_table(title(*keys), take(keys), {key: units[key] for key in keys})
        elif len(keys) > 1:
            yield side_by_side(title(*keys), take(keys), units)

    for key, branch in list(tree.items()):
        if _is_profile(branch):
            yield profile_table(title(key), tree.pop(key), units[key])
        elif isinstance(branch, list):
            layout = side_by_side if len(branch) <= _MAX_SIDE_BY_SIDE else row_per_entry
            entries = ({f"{key}.{k}": e for k, e in enumerate(of[key])} for of in (tree, units))
            yield layout(title(key), *entries)
            del tree[key]
        elif isinstance(branch, dict):
            tree[key] = dict(branch)
            yield from _take_tables(tree[key], units[key], (*path, key))


def _limits(limits: Tree, units: Tree, objective: Tree) -> Table:
    columns = {key: {n: of[key] for n, of in limits.items()} for key in ("limit", "shadow_price")}
    columns["price_unit"] = {name: units[name]["shadow_price"] for name in limits}
    unit = {name: units[name]["limit"] for name in limits}
    known = objective | {name: (unit[name], of["limit"]) for name, of in limits.items()}
    options: Tree = {"note": PRICE_NOTE, "kind": "limits", "quantities": known}
    return Table.of_columns("Active limits", columns, unit, True, **options)


def _is_scalar(content: object) -> bool:
    return not isinstance(content, dict | list)


def _holds(branch: Any, kind: type, test: Callable[[object], bool]) -> bool:
    """Whether this is a dict or a list, not empty, with items that all pass the test."""
    items = branch.values() if isinstance(branch, dict) else branch
    return isinstance(branch, kind) and bool(branch) and all(map(test, items))


def _is_profile(branch: object) -> bool:
    """Whether this is a dict of lists of equal length."""
    lists = list(flat(branch, False).values()) if isinstance(branch, dict) else []
    return all(_holds(each, list, _is_scalar) for each in lists) and len(set(map(len, lists))) == 1

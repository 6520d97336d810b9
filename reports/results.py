"""A flowsheet's nested results, sorted into tables by their shape."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from flowfly.errors import listing
from flowfly.flowsheets.cases.inputs import dotted, flat
from flowfly.reports.content import Table

# The results that hold a value for each species.
BY_SPECIES = frozenset(
    "flow_mol mole_frac mass_frac molality molarity conc_mol conversion recovery capture "
    "liquid_mole_frac vapor_mole_frac activity_coefficient vapor_pressure heat_of_absorption "
    "d_conc_dt".split()
)
PRICES = "A shadow price is the change of the objective for each unit that the limit is raised."
_MOST_SIDE_BY_SIDE = 6  # entries of a list of tables; more get a row each


def tabulate(results: Mapping[str, Any], units: Mapping[str, Any]) -> list[Table]:
    """The optimum, then all single values, then a table for each thing that has many."""
    rest, tables = dict(results), []
    if "optimum" in rest:
        tables.append(values_table("Optimum", rest.pop("optimum"), units["optimum"]))
    if limits := rest.pop("active_limits", None):
        tables.append(_limits(limits, units["active_limits"]))
    last = []
    if all(isinstance(terms, dict) for terms in (rest.get("exergy") or {"": 0}).values()):
        last.append(row_each("Exergy", rest.pop("exergy"), units["exergy"]))
    if "streams" in rest:
        last.append(side_by_side("Streams", rest.pop("streams"), units["streams"]))
    many = list(_take_tables(rest, units, ()))
    tables += [values_table("Results", rest, units), *many, *last]
    return [table for table in tables if table.values.size]


def values_table(title: str, tree: Mapping[str, Any], units: Mapping[str, Any]) -> Table:
    return Table.of_columns(title, {"Value": flat(tree)}, flat(units), by_row=True)


def side_by_side(title: str, entries: Mapping[Any, Any], units: Mapping[Any, Any]) -> Table:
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


def row_each(title: str, entries: Mapping[Any, Any], units: Mapping[Any, Any]) -> Table:
    table = side_by_side(title, entries, units)
    return Table(title, table.values.T, table.units, by_row=False)


def profile_table(title: str, lists: Mapping[str, Any], units: Mapping[str, Any]) -> Table:
    """Lists of one length, with a row for each place in them."""
    columns = {key: dict(enumerate(numbers)) for key, numbers in flat(lists, False).items()}
    first = {
        key: next(iter(each), "") for key, each in flat(units, False).items() if key in columns
    }
    table = Table.of_columns(title, columns, first, by_row=False)
    table.is_profile = True
    return table


def _take_tables(tree: dict[str, Any], units: Mapping[str, Any], path: tuple) -> Iterator[Table]:
    """Take out of this dict whatever makes a table, and leave the single values."""

    def take(keys: list[str]) -> dict[str, Any]:
        return {key: tree.pop(key) for key in keys}

    def title(*keys: str) -> str:
        """In words, unless a key is a formula such as d_rate_d_conc."""
        text = listing(dotted((*path, key)) for key in keys)
        return text if re.search(r"\bd_", text) else text.replace("_", " ").capitalize()

    by_species = [key for key in tree if key in BY_SPECIES and _holds(tree[key], dict, _is_single)]
    if len(by_species) > 1:
        first = {key: next(iter(units[key].values())) for key in by_species}
        name = f"{dotted(path)} by species".replace("_", " ").strip().capitalize()
        yield Table.of_columns(name, take(by_species), first, by_row=False)

    alike: dict[Any, list[str]] = {}
    for key, branch in tree.items():
        if _holds(branch, list, _is_single):
            alike.setdefault(len(branch), []).append(key)
        elif isinstance(branch, dict) and "temperature" in branch and not _is_profile(branch):
            alike.setdefault(tuple(flat(branch)), []).append(key)
    for shape, keys in alike.items():
        if isinstance(shape, int):
            yield profile_table(title(*keys), take(keys), {key: units[key] for key in keys})
        elif len(keys) > 1:
            yield side_by_side(title(*keys), take(keys), units)

    for key, branch in list(tree.items()):
        if _is_profile(branch):
            yield profile_table(title(key), tree.pop(key), units[key])
        elif isinstance(branch, list):
            layout = side_by_side if len(branch) <= _MOST_SIDE_BY_SIDE else row_each
            entries = ({f"{key}.{k}": e for k, e in enumerate(of[key])} for of in (tree, units))
            yield layout(title(key), *entries)
            del tree[key]
        elif isinstance(branch, dict):
            tree[key] = dict(branch)
            yield from _take_tables(tree[key], units[key], (*path, key))


def _limits(limits: Mapping[str, Any], units: Mapping[str, Any]) -> Table:
    columns = {key: {n: of[key] for n, of in limits.items()} for key in ("limit", "shadow_price")}
    columns["price_unit"] = {name: units[name]["shadow_price"] for name in limits}
    table = Table.of_columns("Active limits", columns, {n: units[n]["limit"] for n in limits}, True)
    return replace(table, note=PRICES, in_si=True)


def _is_single(content: Any) -> bool:
    return not isinstance(content, dict | list)


def _holds(branch: Any, kind: type, test: Any) -> bool:
    """Whether this is a dict or a list, not empty, with items that all pass the test."""
    items = branch.values() if isinstance(branch, dict) else branch
    return isinstance(branch, kind) and bool(branch) and all(map(test, items))


def _is_profile(branch: Any) -> bool:
    lists = list(flat(branch, False).values()) if isinstance(branch, dict) else []
    return all(_holds(each, list, _is_single) for each in lists) and len(set(map(len, lists))) == 1

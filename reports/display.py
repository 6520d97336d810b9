"""Tables as they are shown: in the units of the report, with round-off and traces marked."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from flowfly.reports.content import Table
from flowfly.reports.text import is_number
from flowfly.reports.units import DisplayUnit, display_unit, is_system_chosen

ROUND_OFF, TRACE = "~0", "trace"
_NOTES = {
    ROUND_OFF: "~0 is zero but for round-off.",
    TRACE: "A trace is under 1e-15 of the largest amount.",
}
_ROUND_OFF, _TRACE = 1e-10, 1e-15  # of the largest value of the kind
_AMOUNT = re.compile(
    r"(flow_mol|flow_mass|_frac|molality|molarity|conc_mol|vapor_pressure)(_comp)?$"
)
_OF_ORDER_ONE = re.compile(r"efficiency|margin|conversion|recovery|capture|yield|loading|_frac")
_SIZES = {"": 1.0, "K": 300.0, "J/mol": 1e4, "J/kg": 1e5}  # of the terms that such a result is from
_ENERGY_OF = {"W": 1.0, "mol/s": _SIZES["J/mol"], "kg/s": _SIZES["J/kg"]}
_SAMPLE = 1000  # rows that tell the size of a long table's values


class Sizes:
    """The size of the terms behind each kind of result in a report, which sets its round-off."""

    def __init__(self, tables: Iterable[Table]) -> None:
        self._largest: dict[str, float] = defaultdict(float)
        for table in (table for table in tables if not table.quantities):
            for name, cells in _lines(table, table.sample(_SAMPLE)):
                if (unit := table.unit(name)) in _ENERGY_OF:
                    self._largest[unit] = max(self._largest[unit], _largest(cells))
        self._largest["W"] = max(self._largest[unit] * e for unit, e in _ENERGY_OF.items())

    def of(self, key: str, unit: str) -> float:
        """In SI, or zero if it is not known."""
        is_known = unit or _OF_ORDER_ONE.search(key)
        return (_SIZES | self._largest).get(unit, 0.0) if is_known else 0.0


def as_shown(table: Table, rows: pd.DataFrame, sizes: Sizes | None = None) -> Table:
    """These rows of a table in display units. With `sizes`, round-off and traces become words.

    Quantities such as `flow_mol.CO` and `flow_mol.H2` share their unit.
    """
    if table.kind in ("derivatives", "limits"):
        return (_limits if table.kind == "limits" else _derivatives)(table, rows)
    lines = list(_lines(table, rows))
    largest: dict[tuple[str, str], float] = defaultdict(float)
    for name, cells in lines:
        family = _family(table, name)
        largest[family] = max(largest[family], _largest(cells))

    units, columns, marks = {}, [], set()
    for name, cells in lines:
        size, unit = largest[_family(table, name)], table.unit(name)
        display = display_unit(unit, [size], name)
        units[name] = display.name
        is_result = table.kind != "inputs" and name not in table.given
        words = _words(str(name), unit, cells, size, sizes) if is_result else {}
        marks |= set(words.values())
        if display.is_converted or words:
            cells = [words.get(k) or display.of(cell) for k, cell in enumerate(cells)]
        columns.append(cells)
    note = " ".join([table.note, *(text for mark, text in _NOTES.items() if mark in marks)])
    return replace(table, values=_frame(table, rows, columns), units=units, note=note.strip())


def _words(key: str, unit: str, cells: list, largest: float, sizes: Sizes | None) -> dict[int, str]:
    """What stands for each number whose digits mean nothing, by its place."""
    if sizes is None:
        return {}
    small = ((k, x) for k, x in enumerate(cells) if is_number(x) and x)
    if not _amount(key):
        size = sizes.of(key, unit)
        return {k: ROUND_OFF for k, x in small if abs(x) < _ROUND_OFF * size}
    size = max(largest, sizes.of(key, unit))
    return {k: TRACE if x > 0 else ROUND_OFF for k, x in small if -_ROUND_OFF < x / size < _TRACE}


def _amount(key: str) -> str | None:
    """The part of a key that names the amounts of several species, as `vapor.mole_frac` does."""
    parts = key.split(".")
    end = next((k for k, part in enumerate(parts) if _AMOUNT.search(part)), None)
    return None if end is None or key.endswith("vapor_frac") else ".".join(parts[: end + 1])


def _family(table: Table, name: object) -> tuple[str, str]:
    key = str(name)
    return _amount(key) or key.rpartition(".")[0] or key, table.unit(name)


def _derivatives(table: Table, rows: pd.DataFrame) -> Table:
    """Each is in the unit of its result over that of its input. By default they stay in SI."""
    tops, bottoms = ([_step(table, key) for key in keys] for keys in (rows.index, rows.columns))
    if not is_system_chosen() or not any(unit.is_converted for unit in (*tops, *bottoms)):
        return replace(table, values=rows)
    values = rows.div([unit.size for unit in tops], axis=0) * [unit.size for unit in bottoms]
    names = zip(rows.columns, bottoms, strict=True)
    values.columns = [f"{key} (per {unit.name})" if unit.name else key for key, unit in names]
    units = {key: unit.name for key, unit in zip(rows.index, tops, strict=True)}
    return replace(table, values=values, units=units, note=table.note.replace("SI ", ""))


def _limits(table: Table, rows: pd.DataFrame) -> Table:
    """Each shadow price is in the unit of the objective over that of its limit."""
    values, units, top = rows.copy(), {}, _step(table, next(iter(table.quantities)))
    for key, limit, price in rows[["limit", "shadow_price"]].itertuples(name=None):
        unit, bottom = display_unit(table.unit(key), [limit], key), _step(table, key)
        under = f"({bottom.name})" if "/" in bottom.name else bottom.name
        quotient = f"{top.name or 1}/{under}" if under else top.name
        values.loc[key] = [unit.of(limit), price * bottom.size / top.size, quotient]
        units[key] = unit.name
    return replace(table, values=values, units=units)


def _step(table: Table, key: str) -> DisplayUnit:
    """The unit of a change in a quantity."""
    unit, value = table.quantities.get(key, ("", None))
    return display_unit(unit, [value], f"{key}.change")


def _lines(table: Table, rows: pd.DataFrame) -> Iterator[tuple[Any, list]]:
    """The name and the cells of each row or column that has one unit."""
    if table.by_row:
        return zip(rows.index, rows.to_numpy(object).tolist(), strict=True)
    return ((name, cells.tolist()) for name, cells in rows.items())


def _frame(table: Table, rows: pd.DataFrame, lines: list[list]) -> pd.DataFrame:
    cells = lines if table.by_row else list(zip(*lines, strict=True))
    return pd.DataFrame(cells or None, rows.index, rows.columns, dtype=object)


def _largest(cells: list) -> float:
    return max((abs(x) for x in cells if is_number(x) and abs(x) < float("inf")), default=0.0)

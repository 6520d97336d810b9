"""The report of a solved model: a ready flowsheet's, or a user's own."""

import warnings
from contextlib import suppress
from functools import cached_property
from typing import Any

import pandas as pd
from pyomo.core.base.block import BlockData
from pyomo.environ import Expression, Objective, Var

from flowfly.errors import FlowflyWarning, InputError, SolveError
from flowfly.flowsheets import runner
from flowfly.models.exergy import exergy_balances
from flowfly.reports import views
from flowfly.reports.content import Report, Table
from flowfly.reports.drawing import Diagram, draw
from flowfly.reports.results import (
    flat,
    profile_table,
    row_each,
    side_by_side,
    tabulate,
    values_table,
)
from flowfly.reports.streams import Network, measure
from flowfly.reports.text import is_number
from flowfly.solver.driver import is_solved
from flowfly.solver.program import active_blocks, compile_block
from flowfly.solver.units import layout_of

_HEADLINES = 6


def stream_table(model: Any) -> pd.DataFrame:
    """A column for each stream of a solved flowsheet, feeds and products too, after `unit`."""
    return _Model(model).solved().stream_table().frame()


def result_table(model: Any) -> pd.DataFrame:
    """The `unit` and `value` of every result of a solved flowsheet, by its dotted key."""
    values, units = _Model(model).solved().results
    return Table.of_columns("", {"value": flat(values)}, flat(units), by_row=True).frame()


def diagram(model: Any) -> Diagram:
    """A flowsheet's diagram: SVG text, which a notebook shows as a picture. It may be unsolved."""
    subject = _Model(model)
    with suppress(InputError, SolveError):  # as for a model that flowfly cannot compile
        return draw(subject.network, subject.solved().streams[0])
    return draw(subject.network, {})


def tables_of_results(model: Any) -> list[Table]:
    return tabulate(runner.results(model), runner.result_units(model))


def model_report(model: Any) -> Report:
    subject = _Model(model).solved()
    network, (values, units) = subject.network, subject.results
    results = tabulate(values, units) if subject.is_ready else list(subject.own_tables())
    tables = [table for table in results if table.title != "Streams"]
    tables += [subject.stream_table(), subject.input_table()]
    tables = [table for table in tables if table.values.size]
    singles = [(key, number, units[key]) for key, number in values.items() if is_number(number)]
    return Report(
        subject.title,
        subject.summary,
        tables,
        list(views.charts_of(tables, network)),
        headline=singles[:_HEADLINES],
        warnings=subject.warnings(),
        diagram=lambda: draw(network, subject.streams[0]),
    )


class _Model:
    def __init__(self, given: Any) -> None:
        if not isinstance(given, BlockData):
            raise InputError(
                f"A report is made of a model or a study's DataFrame, not of a "
                f"{type(given).__name__}. In place of run, use m = build(...) and solve(m)."
            )
        model = given.model()
        is_whole = given is model or given is model.component("fs")
        self.is_ready = is_whole and hasattr(model, "case")
        self.block = model if self.is_ready else given
        inner = [b for b in active_blocks(self.block) if hasattr(type(b), "is_flowsheet")]
        outermost = [b for b in inner if b.parent_block() is self.block]
        self.flowsheet = outermost[0] if len(outermost) == 1 and self.block is model else self.block
        names = (block._name for block in (given, self.flowsheet) if block._name != "unknown")
        self.title = model.case[0] if self.is_ready else next(filter(None, names), "model")

    def solved(self) -> "_Model":
        if not is_solved(self.block):
            raise SolveError("The model is not solved at its present inputs: call solve first.")
        return self

    @property
    def summary(self) -> str:
        if not self.is_ready:
            return self.flowsheet.doc or ""
        summary = (runner.find_flowsheet(self.title).__doc__ or "").split("\n\n")[0]
        if study := self.block.case[1].optimize:
            aim = "greatest" if study.maximize else "least"
            summary += f" Optimised for the {aim} {study.maximize or study.minimize}."
        return summary.replace("`", "")

    @cached_property
    def network(self) -> Network:
        if not self.is_ready:
            return Network(self.flowsheet)
        results = runner.find_flowsheet(self.title).results(self.block, self.block.case[1])
        return Network(self.flowsheet, results.get("streams"))

    @cached_property
    def streams(self) -> tuple[Any, Any]:
        """What the ports hold, and whatever more a ready flowsheet says of them."""
        found = measure({stream.name: stream.quantities() for stream in self.network.streams})
        for streams, results in zip(found, self.results, strict=True) if self.is_ready else ():
            for name, more in results.get("streams", {}).items():
                streams[name] = streams.get(name, {}) | (more or {})
        return found

    @cached_property
    def results(self) -> tuple[Any, Any]:
        """Values and units. Of a user's model: its objective, own quantities and units' reports."""
        if self.is_ready:
            return runner.results(self.block), runner.result_units(self.block)
        found = {}
        for block in {id(b): b for b in (self.block, self.flowsheet)}.values():
            kinds = (Objective, Expression, Var) if block not in self._units else ()
            for item in block.component_data_objects(kinds, active=True, descend_into=False):
                if not getattr(item, "fixed", False):
                    found[item.getname(fully_qualified=False)] = item
        return measure(found | {name: _performance(u) for name, u in self.network.units.items()})

    @property
    def _units(self) -> list[Any]:
        return list(self.network.units.values())

    def own_tables(self) -> Any:
        yield values_table("Results", *self.results)
        for name, unit in self.network.units.items():
            if hasattr(type(unit), "profiles"):
                yield profile_table(name, *measure(unit.profiles()))
        with suppress(InputError):  # only some packages have an exergy
            balances = exergy_balances(self.flowsheet)
            terms = {n: {k: b[k] for k in ("destroyed", "efficiency")} for n, b in balances.items()}
            table = row_each("Exergy", *measure(terms))
            table.note = "Heat crosses a unit's boundary at the temperature of its outlet."
            yield table

    def stream_table(self) -> Table:
        return side_by_side("Streams", *self.streams)

    def input_table(self) -> Table:
        if not self.is_ready:
            return values_table("Inputs", *measure(self._fixed()))
        inputs = self.block.case[1]
        given = {
            key: content for key, content in flat(inputs.plain()).items() if content is not None
        }
        values, units = measure(dict(self.block.inputs))
        for key, variable in self.block.inputs.items():
            if not variable.fixed:  # optimised, or freed: it is no input now
                del values[key]
                given.pop(key, None)
        stated = {row["key"]: row["unit"] for row in inputs.describe()}
        units = {key: _stated_unit(key, stated) for key in given} | units
        shown = sorted((given | values).items(), key=lambda item: item[0].startswith("optimize."))
        table = values_table("Inputs", dict(shown), units)
        table.values = table.values.map(lambda x: x if isinstance(x, int | float) else _text(x))
        return table

    def _fixed(self) -> dict[str, Any]:
        """What a user has fixed, but for the species that a feed does not hold."""
        program = compile_block(self.block, expand_arcs=True)
        layout, root = layout_of(self.block, program), f"{self.flowsheet.name}."
        return {
            name.removeprefix(root): variable
            for column, variable in enumerate(program.variables)
            if variable.fixed and layout.is_public(column) and not _is_parameter(variable)
            if variable.value or "_comp[" not in (layout.label(column))
            for name in [layout.label(column)]
        }

    def warnings(self) -> list[str]:
        """What the checks of the answer warn of. A report may outlive the terminal that said so."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", FlowflyWarning)
            for block in active_blocks(self.block):
                if hasattr(type(block), "check_solution"):
                    block.check_solution()
        return list(dict.fromkeys(str(w.message) for w in caught if w.category is FlowflyWarning))


def _performance(unit: Any) -> dict[str, Any]:
    contents = unit._get_performance_contents(unit.flowsheet().time.first()) or {}
    return {name: item for group in contents.values() for name, item in group.items()}


def _is_parameter(variable: Any) -> bool:
    """IDAES keeps the coefficients of a property package as fixed variables."""
    block = variable.parent_block()
    while block is not None and not hasattr(type(block), "get_metadata"):
        block = block.parent_block()
    return block is not None


def _stated_unit(key: str, stated: dict[str, str]) -> str:
    """The unit that the help gives for an input, or for the table that it is in."""
    parts = ["N" if part.isdigit() else part for part in key.split(".")]
    keys = (".".join(parts[:end]) for end in range(len(parts), 0, -1))
    return next((stated[key] for key in keys if key in stated), "")


def _text(content: Any) -> str:
    if isinstance(content, tuple):
        return " to ".join(map(str, content))
    return content if isinstance(content, str) else f"(a {type(content).__name__})"

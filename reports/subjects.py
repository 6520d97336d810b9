"""Where a model's inputs and results are found: a ready flowsheet names them, a user's does not."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any, Self

from idaes.core import PhysicalParameterBlock, ReactionParameterBlock
from idaes.core.base.flowsheet_model import FlowsheetBlockData
from pyomo.core.base.block import BlockData
from pyomo.environ import Block, Expression, Objective, Var

from flowfly.errors import FlowflyError, InputError, SolveError, held_warnings, messages_of
from flowfly.flowsheets.cases import outputs, runner
from flowfly.models.exergy import exergy_balances
from flowfly.reports.content import Table
from flowfly.reports.results import PRICES, profile_table, row_each, tabulate, values_table
from flowfly.reports.streams import Network, given_name, measure
from flowfly.reports.text import is_number
from flowfly.solver import active_limits
from flowfly.solver.compat.idaes_internals import performance_contents
from flowfly.solver.compile.layout import layout_of
from flowfly.solver.compile.model import active_blocks, compile_block
from flowfly.solver.driver import is_solved
from flowfly.solver.hooks import ChecksSolution, HasProfiles, implementing, implements

Measured = tuple[Any, Any]  # values in SI, and their units nested alike


def subject_of(given: Any) -> "Subject":
    if not isinstance(given, BlockData):
        raise InputError(
            f"A report is made of a model or a study's DataFrame, not of a {type(given).__name__}. "
            "In place of run, use m = build(...) and solve(m)."
        )
    model = given.model()
    if hasattr(model, "case") and (given is model or given is model.fs):
        return ReadySubject(model)
    return Subject(given)


class Subject:
    """Any Pyomo block. Its results are its objective, its own quantities and its units' reports."""

    def __init__(self, block: Any) -> None:
        inner = block.component_data_objects(Block, active=True, descend_into=False)
        found = [each for each in inner if isinstance(each, FlowsheetBlockData)]
        self.block = block
        self.flowsheet = found[0] if len(found) == 1 and block is block.model() else block
        self._noted: list[str] = []

    def solved(self) -> Self:
        if not is_solved(self.block):
            raise SolveError("The model is not solved at its present inputs: call solve first.")
        return self

    @property
    def title(self) -> str:
        names = (given_name(block) for block in (self.block, self.block.model(), self.flowsheet))
        return next((name for name in names if name not in ("unknown", "fs")), "Flowsheet")

    @property
    def summary(self) -> str:
        return self.flowsheet.doc or self.block.doc or ""

    @cached_property
    def network(self) -> Network:
        return Network(self.flowsheet)

    @cached_property
    def streams(self) -> Measured:
        return measure({stream.name: stream.quantities() for stream in self.network.streams})

    @cached_property
    def results(self) -> Measured:
        units, kinds = self.network.units, (Objective, Expression, Var)
        own = {
            given_name(item): item
            for block in (self.block, self.flowsheet)
            if block not in units.values()
            for item in block.component_data_objects(kinds, active=True, descend_into=False)
            if not getattr(item, "fixed", False)
        }
        return measure(own | {name: _performance(unit) for name, unit in units.items()})

    @cached_property
    def profiles(self) -> list[Table]:
        units = {n: u for n, u in self.network.units.items() if implements(u, HasProfiles)}
        tables = (profile_table(name, *measure(unit.profiles())) for name, unit in units.items())
        return [table for table in tables if len(table.values) > 1]

    def headline(self) -> list[tuple[str, Any, str]]:
        values, units = self.results
        return [(key, number, units[key]) for key, number in values.items() if is_number(number)]

    def tables(self) -> list[Table]:
        tables = [values_table("Results", *self.results), *self.profiles]
        with suppress(FlowflyError):  # there may be no objective, or no optimum
            limits = active_limits(self.block)
            tables.insert(0, Table("Active limits", limits, {}, by_row=False, note=PRICES))
        with suppress(InputError):  # only some packages have an exergy
            balances = exergy_balances(self.flowsheet)
            terms = {n: {k: b[k] for k in ("destroyed", "efficiency")} for n, b in balances.items()}
            tables.append(row_each("Exergy", *measure(terms)))
            tables[-1].note = (
                "Heat crosses a unit's boundary at the temperature of its outlet. A negative value "
                "marks an idealised unit, such as a splitter that separates without work."
            )
        return tables

    def inputs(self) -> Table:
        """What the user has fixed, but for the species that a feed does not hold."""
        compiled = compile_block(self.block, expand_arcs=True)
        layout, root = layout_of(self.block, compiled), f"{self.flowsheet.name}."
        fixed = {
            layout.label(column).removeprefix(root).replace("[0.0", "[0"): variable
            for column, variable in enumerate(compiled.variables)
            if variable.fixed and layout.is_public(column) and not _is_coefficient(variable)
        }
        names = [name for name, variable in fixed.items() if variable.value or "_comp[" not in name]
        place = {id(unit): k for k, unit in enumerate(self.network.units.values())}
        names.sort(key=lambda name: (place.get(id(layout.owner(fixed[name])), -1), name))
        return values_table("Inputs", *measure({name: fixed[name] for name in names}))

    def warnings(self) -> list[str]:
        """What the checks of the answer warn of. A report may outlive the terminal that said so."""
        with self._noting():
            for block in implementing(active_blocks(self.block), ChecksSolution):
                block.check_solution()
        return list(dict.fromkeys(self._noted))

    @contextmanager
    def _noting(self) -> Iterator[None]:
        with held_warnings() as caught:
            yield
        self._noted += messages_of(caught)


class ReadySubject(Subject):
    """A model from `flowfly.flowsheets.build`."""

    @property
    def title(self) -> str:
        return self.block.case[0]

    @property
    def summary(self) -> str:
        summary = (runner.find_flowsheet(self.title).__doc__ or "").split("\n\n")[0]
        study = self.block.case[1].optimize
        if study and self.block.objective.active:
            aim = "greatest" if study.maximize else "least"
            summary += f" Optimised for the {aim} {study.maximize or study.minimize}."
        return summary.replace("`", "")

    @cached_property
    def _tree(self) -> dict[str, Any]:
        return runner.result_tree(self.block)

    @cached_property
    def network(self) -> Network:
        return Network(self.flowsheet, self._tree.get("streams", {}))

    @cached_property
    def streams(self) -> Measured:
        """What the ports hold, and whatever more the results say of them."""
        found = measure({stream.name: stream.quantities() for stream in self.network.streams})
        for streams, results in zip(found, self.results, strict=True):
            for name, more in results.get("streams", {}).items():
                streams[name] = streams.get(name, {}) | (more or {})
        return found

    @cached_property
    def results(self) -> Measured:
        with self._noting():
            return outputs.numbers(self._tree), outputs.units(self._tree)

    def headline(self) -> list[tuple[str, Any, str]]:
        """The outermost results, and if those are few, also the next."""
        found, (values, units) = super().headline(), self.results
        for key, branch in values.items() if len(found) < 3 else ():
            inner = branch.items() if isinstance(branch, dict) and key != "optimum" else ()
            found += [(f"{key}.{k}", x, units[key][k]) for k, x in inner if is_number(x)]
        return found

    def tables(self) -> list[Table]:
        return tabulate(*self.results)

    def inputs(self) -> Table:
        """As they are now. One that is optimised, or has been freed, is an input no more."""
        case, variables = self.block.case[1], self.block.inputs
        values, units = measure(dict(variables))
        given = dict(_cells(case.plain(), "", variables)) | values
        keys = [k for k, cell in given.items() if cell is not None]
        keys = [k for k in keys if k not in variables or variables[k].fixed]
        keys.sort(key=lambda key: key.startswith("optimize."))
        stated = {row["key"]: row["unit"] for row in case.describe()}
        units = {key: units.get(key) or _stated_unit(key, stated) for key in keys}
        return values_table("Inputs", {key: given[key] for key in keys}, units)


def _performance(unit: Any) -> dict[str, Any]:
    contents = performance_contents(unit, unit.flowsheet().time.first())
    return {name: item for group in contents.values() for name, item in group.items()}


def _is_coefficient(variable: Any) -> bool:
    """IDAES keeps those of a property package as fixed variables."""
    block = variable.parent_block()
    while not isinstance(block, PhysicalParameterBlock | ReactionParameterBlock | None):
        block = block.parent_block()
    return block is not None


def _stated_unit(key: str, stated: dict[str, str]) -> str:
    """The unit that the help gives for an input, or for the table that it is in."""
    parts = ["N" if part.isdigit() else part for part in key.split(".")]
    keys = (".".join(parts[:end]) for end in range(len(parts), 0, -1))
    return next((stated[key] for key in keys if key in stated), "")


def _cells(tree: Any, key: str, variables: Any) -> Iterator[tuple[str, Any]]:
    """Inputs by dotted key. A plain list takes one cell, unless its items are variables."""
    if isinstance(tree, list | tuple):
        is_plain = f"{key}.0" not in variables and not any(isinstance(x, dict) for x in tree)
        tree = (", ".join(map(str, tree)) or None) if is_plain else dict(enumerate(tree))
    if isinstance(tree, dict):
        for name, branch in tree.items():
            yield from _cells(branch, f"{key}.{name}" if key else name, variables)
    elif isinstance(tree, str | int | float | None):
        yield key, tree
    else:
        yield (
            key,
            getattr(tree, "name", "") or getattr(tree, "description", "") or type(tree).__name__,
        )

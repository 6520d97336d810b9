"""Reading the inputs, results and streams of a model, be it a ready flowsheet or a user's own."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from itertools import chain
from typing import Self

from idaes.core import PhysicalParameterBlock, ReactionParameterBlock, StateBlockData
from idaes.core.base.flowsheet_model import FlowsheetBlockData
from pyomo.core.base.block import BlockData
from pyomo.environ import Block, Expression, Objective, Var

from flowfly.errors import FlowflyError, InputError, held_warnings, messages_of
from flowfly.flowsheets.cases import outputs, runner
from flowfly.flowsheets.cases.modeling import exergy_summary
from flowfly.properties.compounds.names import HasIdentities, Identity
from flowfly.reports.content import Table
from flowfly.reports.results import PRICE_NOTE, exergy_results, profile_table, tabulate, value_table
from flowfly.reports.streams import Network, evaluate, plain_name
from flowfly.reports.text import is_number
from flowfly.solver import active_limits
from flowfly.solver.compat.idaes_internals import performance_contents
from flowfly.solver.compile.layout import layout_of
from flowfly.solver.compile.model import active_blocks, compile_block
from flowfly.solver.hooks import ChecksSolution, HasProfiles, implementing, implements
from flowfly.types import Model, Tree, Unit, Variable

ValuesAndUnits = tuple[Tree, Tree]  # values in SI, and their units with the same nesting
_EXERGY_NOTE = (
    "Heat crosses a unit's boundary at the temperature of its outlet. A negative value "
    "marks an idealised unit, such as a splitter that separates without work."
)


def reader_for(given: object) -> "ModelReader":
    """The reader that suits a model. Raises an InputError for anything else."""
    if not isinstance(given, BlockData):
        raise InputError(
            f"A report is made of a model or a study's DataFrame, not of a {type(given).__name__}. "
            "In place of run, use m = build(...) and solve(m)."
        )
    model = given.model()
    if runner.is_ready_flowsheet(model) and (given is model or given is model.fs):
        return FlowsheetReader(model)
    return ModelReader(given)


class ModelReader:
    """Reads any Pyomo block for a report.

    Its results are its objective, its own variables and expressions, and what its units report.
    """

    def __init__(self, block: Model) -> None:
        inner = block.component_data_objects(Block, active=True, descend_into=False)
        found = [each for each in inner if isinstance(each, FlowsheetBlockData)]
        self.block = block
        self.flowsheet = found[0] if len(found) == 1 and block is block.model() else block
        self._warnings: list[str] = []

    def solved(self) -> Self:
        """This reader, if the model is solved. Raises a SolveError otherwise."""
        runner.check_solved(self.block)
        return self

    @property
    def title(self) -> str:
        names = (plain_name(block) for block in (self.block, self.block.model(), self.flowsheet))
        return next((name for name in names if name not in ("unknown", "fs")), "Flowsheet")

    @property
    def summary(self) -> str:
        return self.flowsheet.doc or self.block.doc or ""

    @cached_property
    def network(self) -> Network:
        return Network(self.flowsheet)

    @cached_property
    def streams(self) -> ValuesAndUnits:
        return evaluate({stream.name: stream.quantities() for stream in self.network.streams})

    @cached_property
    def results(self) -> ValuesAndUnits:
        units, kinds = self.network.units, (Objective, Expression, Var)
        own = {
            plain_name(item): item
            for block in (self.block, self.flowsheet)
            if block not in units.values()
            for item in block.component_data_objects(kinds, active=True, descend_into=False)
            if not (item.ctype is Var and item.fixed)
        }
        return evaluate(own | {name: _performance(unit) for name, unit in units.items()})

    @cached_property
    def profiles(self) -> list[Table]:
        units = {n: u for n, u in self.network.units.items() if implements(u, HasProfiles)}
        tables = (profile_table(name, *evaluate(unit.profiles())) for name, unit in units.items())
        return [table for table in tables if len(table.values) > 1]

    def headline(self) -> list[tuple[str, float, str]]:
        """The name, value and unit of each result to show at the top of a page."""
        values, units = self.results
        return [(key, number, units[key]) for key, number in values.items() if is_number(number)]

    def tables(self) -> list[Table]:
        tables = [value_table("Results", *self.results), *self.profiles]
        with suppress(FlowflyError):  # there may be no objective, or no optimum
            limits = active_limits(self.block)
            tables.insert(0, Table("Active limits", limits, {}, by_row=False, note=PRICE_NOTE))
        with suppress(InputError):  # only some packages have an exergy
            balances = evaluate(exergy_summary(self.flowsheet))
            tables.append(exergy_results(*balances, note=_EXERGY_NOTE))
        return tables

    def compounds(self, kind: type = object) -> Table:
        """The name and CAS number that were found for each component of the packages of a kind."""
        blocks = self.block.model().component_data_objects(Block, descend_into=True)
        packages = (
            b for b in blocks if isinstance(b, PhysicalParameterBlock) and isinstance(b, kind)
        )
        pairs = (p.identities().items() for p in packages if isinstance(p, HasIdentities))
        found: dict[str, Identity] = {}
        for name, identity in ((j, i) for j, i in chain(*pairs) if i):
            is_taken = name in found and found[name].cas != identity.cas
            found[f"{name} ({identity.name})" if is_taken else name] = identity
        columns = {
            "Compound": {j: i.name for j, i in found.items()},
            "CAS number": {j: i.cas for j, i in found.items()},
        }
        return Table.of_columns("Compounds", columns, {}, by_row=False)

    def inputs(self) -> Table:
        """The variables that the user has fixed, except the zeros in a feed's composition."""
        compiled = compile_block(self.block, expand_arcs=True)
        layout, root = layout_of(self.block, compiled), f"{self.flowsheet.name}."
        fixed = {
            layout.label(column).removeprefix(root).replace("[0.0", "[0"): variable
            for column, variable in enumerate(compiled.variables)
            if variable.fixed and layout.is_public(column) and not _is_coefficient(variable)
        }
        names = [name for name, variable in fixed.items() if not _is_absent_species(variable)]
        place = {id(unit): k for k, unit in enumerate(self.network.units.values())}
        names.sort(key=lambda name: (place.get(id(layout.owner(fixed[name])), -1), name))
        return value_table("Inputs", *evaluate({name: fixed[name] for name in names}))

    def warnings(self) -> list[str]:
        """The warnings of the solution checks, repeated since a report outlives the terminal."""
        with self._recording_warnings():
            for block in implementing(active_blocks(self.block), ChecksSolution):
                block.check_solution()
        return list(dict.fromkeys(self._warnings))

    @contextmanager
    def _recording_warnings(self) -> Iterator[None]:
        with held_warnings() as caught:
            yield
        self._warnings += messages_of(caught)


class FlowsheetReader(ModelReader):
    """Reads a model from `flowfly.flowsheets.build`, which names its own inputs and results."""

    @property
    def title(self) -> str:
        return self.block.case.name

    @property
    def summary(self) -> str:
        summary = (runner.find_flowsheet(self.title).__doc__ or "").split("\n\n")[0]
        study = self.block.case.inputs.optimize
        if study and self.block.objective.active:
            aim = "greatest" if study.maximize else "least"
            summary += f" Optimised for the {aim} {study.objective}."
        return summary.replace("`", "")

    @cached_property
    def _tree(self) -> Tree:
        return runner.result_tree(self.block)

    @cached_property
    def network(self) -> Network:
        return Network(self.flowsheet, self._tree.get("streams", {}))

    @cached_property
    def streams(self) -> ValuesAndUnits:
        """The states at the ports, with any further entries of the result `streams`."""
        found = super().streams
        for streams, results in zip(found, self.results, strict=True):
            for name, more in results.get("streams", {}).items():
                streams[name] = streams.get(name, {}) | (more or {})
        return found

    @cached_property
    def results(self) -> ValuesAndUnits:
        with self._recording_warnings():
            return outputs.numbers(self._tree), outputs.units(self._tree)

    def headline(self) -> list[tuple[str, float, str]]:
        """The top-level scalar results and, if those are few, the next level too."""
        found, (values, units) = super().headline(), self.results
        for key, branch in values.items() if len(found) < 3 else ():
            inner = branch.items() if isinstance(branch, dict) and key != "optimum" else ()
            found += [(f"{key}.{k}", x, units[key][k]) for k, x in inner if is_number(x)]
        return found

    def tables(self) -> list[Table]:
        study, objective = self.block.case.inputs.optimize, {}
        if study:
            number, unit = evaluate(self.block.objective.expr)
            objective[study.objective] = unit, number
        return tabulate(*self.results, objective)

    def inputs(self) -> Table:
        """The present values of the inputs, except those that are optimised or unfixed."""
        case, variables = self.block.case.inputs, self.block.inputs
        values, units = evaluate(dict(variables))
        given = dict(_input_cells(case.plain(), "", variables)) | values
        keys = [k for k, cell in given.items() if cell is not None]
        keys = [k for k in keys if k not in variables or variables[k].fixed]
        keys.sort(key=lambda key: key.startswith("optimize."))
        declared = {row["key"]: row["unit"] for row in case.describe()}
        units = {key: units.get(key) or _declared_unit(key, declared) for key in keys}
        return value_table("Inputs", {key: given[key] for key in keys}, units)


def _performance(unit: Unit) -> Tree:
    contents = performance_contents(unit, unit.flowsheet().time.first())
    return {name: item for group in contents.values() for name, item in group.items()}


def _is_absent_species(variable: Variable) -> bool:
    """Whether this is a zero in the composition of a state."""
    is_in_state = isinstance(variable.parent_block(), StateBlockData)
    return not variable.value and is_in_state and variable.parent_component().is_indexed()


def _is_coefficient(variable: Variable) -> bool:
    """Whether this is a parameter of a property package, which IDAES keeps as a fixed variable."""
    block = variable.parent_block()
    while not isinstance(block, PhysicalParameterBlock | ReactionParameterBlock | None):
        block = block.parent_block()
    return block is not None


def _declared_unit(key: str, declared: dict[str, str]) -> str:
    """The declared unit of an input, or of the table that it is in."""
    parts = ["N" if part.isdigit() else part for part in key.split(".")]
    keys = (".".join(parts[:end]) for end in range(len(parts), 0, -1))
    return next((declared[key] for key in keys if key in declared), "")


def _input_cells(tree: object, key: str, variables: Tree) -> Iterator[tuple[str, object]]:
    """Inputs by dotted key. A plain list takes one cell, unless its items are variables."""
    if isinstance(tree, list | tuple):
        is_plain = f"{key}.0" not in variables and not any(isinstance(x, dict) for x in tree)
        tree = (", ".join(map(str, tree)) or None) if is_plain else dict(enumerate(tree))
    if isinstance(tree, dict):
        for name, branch in tree.items():
            yield from _input_cells(branch, f"{key}.{name}" if key else name, variables)
    elif isinstance(tree, str | int | float | None):
        yield key, tree
    else:
        name = getattr(tree, "name", "") or getattr(tree, "description", "")  # of a user's object
        yield key, name or type(tree).__name__

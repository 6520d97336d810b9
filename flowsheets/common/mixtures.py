"""Gas compositions among the inputs: their validation, variables and feed constraints."""

from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from typing import Annotated

from pydantic import AfterValidator, Field
from pyomo.environ import Constraint, Var

from flowfly.errors import InputError, suggestion
from flowfly.flowsheets.cases.inputs import Number
from flowfly.properties.compounds.table import find_species
from flowfly.types import Expr, Model, State, Tree, Variable

WORKING_GASES = ("N2", "O2", "CO2", "H2O", "Ar")
FUEL_GASES = ("CH4", "C2H6", "C3H8", "C4H10", "CO", "H2", "N2", "H2O", "CO2")


def mass_fractions_of(*allowed: str) -> AfterValidator:
    """A validator for a table of fractions, which must be of these species and add up to 1.

    Any name of a species will do, and the result is keyed by the formulas.
    """

    def formula(name: str) -> str:
        with suppress(InputError):
            if name in allowed or (name := find_species(name).name) in allowed:
                return name
        raise ValueError(f"The species {name!r} is not allowed. {suggestion(name, allowed)}")

    def check(given: dict[str, float]) -> dict[str, float]:
        fractions = {formula(name): fraction for name, fraction in given.items()}
        if len(fractions) < len(given):
            raise ValueError("A species is given twice, under two names.")
        if abs(sum(fractions.values()) - 1) > 1e-3 + 1e-12:
            raise ValueError(f"The fractions add up to {sum(fractions.values()):g}, not to 1.")
        return fractions

    return AfterValidator(check)


Fractions = dict[str, Annotated[Number, Field(ge=0)]]
WorkingGas = Annotated[Fractions, mass_fractions_of(*WORKING_GASES)]


def new_fractions(m: Model, key: str, names: Iterable[str]) -> Variable:
    """The variables for a table of fractions among the inputs."""
    m.fs.add_component(key, Var(list(names)))
    m.inputs |= {f"{key}.{j}": fraction for j, fraction in m.fs.component(key).items()}
    return m.fs.component(key)


def feed_flows(state: State, flow: Expr, fractions: Tree, by_mass: bool = False) -> Constraint:
    """The constraints that give a state this total flow and these fractions, normalised."""
    fraction_sum, equations = sum(fractions[j] for j in fractions), {}
    for j, variable in state.flow_mol_comp.items():
        if j in fractions:
            part = flow * fractions[j] / fraction_sum
            equations[j] = variable == (part / state.params.mw_comp[j] if by_mass else part)
        else:
            variable.fix(0)
    return Constraint(list(equations), rule=equations, doc="the feed has its flow and composition")


feed_by_mass = partial(feed_flows, by_mass=True)

"""Gases given by mass fraction, as the gas turbine's flowsheets take them."""

from typing import Annotated, Any

from pydantic import AfterValidator, Field
from pyomo.environ import Constraint, Var

from flowfly.errors import suggestion
from flowfly.flowsheets.cases.inputs import Number

WORKING_GASES = ("N2", "O2", "CO2", "H2O", "Ar")
FUEL_GASES = ("CH4", "C2H6", "C3H8", "C4H10", "CO", "H2", "N2", "H2O", "CO2")


def mass_fractions_of(*allowed: str) -> AfterValidator:
    """The check on a table of these gases' fractions."""

    def check(fractions: dict[str, float]) -> dict[str, float]:
        for name in fractions.keys() - allowed:
            raise ValueError(f"The species {name!r} is not allowed. {suggestion(name, allowed)}")
        if abs(sum(fractions.values()) - 1) > 1e-3 + 1e-12:
            raise ValueError(f"The fractions add up to {sum(fractions.values()):g}, not to 1.")
        return fractions

    return AfterValidator(check)


Fractions = dict[str, Annotated[Number, Field(ge=0)]]
WorkingGas = Annotated[Fractions, mass_fractions_of(*WORKING_GASES)]


def new_fractions(m: Any, key: str, names: Any) -> Any:
    """The variables for a table of fractions among the inputs."""
    m.fs.add_component(key, Var(list(names)))
    m.inputs |= {f"{key}.{j}": share for j, share in m.fs.component(key).items()}
    return m.fs.component(key)


def feed_by_mass(state: Any, flow_mass: Any, shares: Any) -> Any:
    """The constraints that give a state this flow, in proportion to the shares."""
    whole, rows = sum(shares[j] for j in shares), {}
    for j, flow in state.flow_mol_comp.items():
        if j in shares:
            rows[j] = flow == flow_mass * shares[j] / whole / state.params.mw_comp[j]
        else:
            flow.fix(0)
    return Constraint(list(rows), rule=rows, doc="the feed has its flow and composition")

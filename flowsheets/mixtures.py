"""Gases given by mass fraction, as the gas turbine's flowsheets take them."""

from dataclasses import replace
from typing import Annotated, Any

from pydantic import AfterValidator, Field
from pyomo.environ import Constraint, Var

from flowfly.errors import suggestion
from flowfly.flowsheets.inputs import Number
from flowfly.properties.species import Species
from flowfly.properties.table import find_species

WORKING_GASES = ("N2", "O2", "CO2", "H2O", "Ar")
FUEL_GASES = ("CH4", "C2H6", "C3H8", "C4H10", "CO", "H2", "N2", "H2O", "CO2")
_COLD_AIR = 250.0  # K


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


def gas_species(name: str) -> Species:
    """The species of the table. Those of air count as valid on a cold day: cp is within 1 %."""
    species = find_species(name)
    if name not in WORKING_GASES or species.low <= _COLD_AIR:
        return species
    first, *others = species.ranges
    return replace(species, ranges=(replace(first, low=_COLD_AIR), *others))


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

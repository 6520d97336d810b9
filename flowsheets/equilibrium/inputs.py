"""The inputs of the flowsheet `equilibrium`."""

from os import PathLike
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from flowfly.errors import listing
from flowfly.flowsheets.cases.inputs import (
    DeadState,
    Flow,
    In,
    Number,
    Power,
    Pressure,
    Section,
    Temperature,
)
from flowfly.flowsheets.common.fluids import MethodInputs
from flowfly.properties.compounds.table import names_a_condensed_phase
from flowfly.properties.fluid.methods import METHODS
from flowfly.solver import FireflyInitializer
from flowfly.solver.numerics.firefly import Swarm
from flowfly.types import Tree

IDEAL_GAS = "ideal_gas"
_METHODS = (IDEAL_GAS, *(method for method in METHODS if method != "steam"))
_MAX_FEEDS = 100
COLDEST_GAS = 200.0  # K


class Feed(Section):
    flow_mol: dict[str, Flow] = {}
    """Flow of each species. A feed has not reacted, but a real fluid is flashed."""
    flow_mass: dict[str, Annotated[float, Field(ge=0, le=1e12), In("kg/s")]] = {}
    """Mass flow of each species, beside or in place of `flow_mol`."""
    temperature: Annotated[float, Field(ge=10, le=6000), In("K")]
    """Temperature of this feed. It is at least 200 K if there is a gas in it."""
    pressure: Pressure | None = None
    """Pressure of this feed, by default the reactor's. For an ideal gas it affects only the
    exergy."""

    @model_validator(mode="after")
    def _has_species(self) -> Self:
        if not self.model_fields_set & {"flow_mol", "flow_mass"}:
            raise ValueError("flow_mol or flow_mass is required.")
        if both := self.flow_mol.keys() & self.flow_mass.keys():
            raise ValueError(f"{listing(sorted(both))} is in both flow_mol and flow_mass.")
        if self.temperature < COLDEST_GAS and not all(map(names_a_condensed_phase, self.flows)):
            raise ValueError(
                f"temperature is {self.temperature:g} K, but must be at least {COLDEST_GAS:g} K "
                "for a gas. A liquefied one is named as O2(l) is."
            )
        return self

    @property
    def flows(self) -> dict[str, float]:
        """The flow of each species, in mol/s or kg/s as it is given."""
        return self.flow_mol | self.flow_mass


class SolidFuel(Section):
    mass_frac: dict[str, Number]
    """Ultimate analysis of a fuel that feeds name `fuel(s)`: C, H, O, N, S, Cl, ash, moisture."""
    hhv: Annotated[float, In("J/kg")] | None = None
    """Its higher heating value. Give this or `lhv`."""
    lhv: Annotated[float, In("J/kg")] | None = None
    """Its lower heating value."""
    basis: Literal["as_received", "dry", "dry_ash_free"] = "as_received"
    """Of its analysis and heating value: "as_received", "dry" or "dry_ash_free"."""


class Firefly(Section):
    population: int = Swarm.population
    """Number of fireflies."""
    iterations: int = Swarm.iterations
    """Number of iterations, in each of which every firefly moves toward a brighter one."""
    alpha: float = Swarm.alpha
    """Size of the random step, which shrinks as the swarm contracts."""
    beta: float = Swarm.beta
    """Attractiveness at zero distance."""
    gamma: float = Swarm.gamma
    """Light absorption coefficient: how fast the attractiveness falls with distance."""
    penalty: float = Swarm.penalty
    """Accepted as in release 0.1.0. The search no longer needs it."""
    random_state: int = Swarm.random_state
    """Seed; the same one repeats a search exactly."""

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        Swarm(**self.model_dump())
        return self


def _all_or_names(given: object) -> object:
    if isinstance(given, str) and given != "all":
        raise ValueError('must be "all" or a list of names')
    return None if isinstance(given, str) else given


class _Reactor(Section):
    feeds: list[Feed] = Field(min_length=1, max_length=_MAX_FEEDS)
    """The feeds."""
    pressure: Pressure
    """Pressure of the reactor."""
    temperature: Temperature | None = None
    """Outlet temperature. Give this or `heat_duty`."""
    heat_duty: Power | None = None
    """Heat added; 0 is adiabatic."""
    species: Annotated[list[str] | None, BeforeValidator(_all_or_names)] = None
    """Candidate products besides what is fed. By default "all" that the feeds' elements form."""
    inerts: list[str] = Field(default=[])
    """Fed species that pass unchanged, but share the heat and dilute the gas."""
    database: Any = None
    """A species table of your own, in place of the built-in one: a file, or `Species` objects."""
    sheet: str | None = None
    """The worksheet of `database`, by default the first."""
    overlay: bool = False
    """Whether `database` adds to the built-in table, instead of replacing it."""
    fuel: SolidFuel | None = None
    heat_source_temperature: Temperature | None = None
    """Temperature at which the heat is exchanged, for exergy; by default the outlet's."""
    chemical_exergy: Literal["elements", "table"] = "elements"
    """Source of chemical exergies: the "elements", or the "table" where it gives one."""
    dead_state: DeadState = DeadState()
    initializer: Literal["default", "firefly"] = "default"
    """Source of the initial values: "default" or "firefly". The answer is the same."""
    firefly: Firefly = Firefly()
    """Settings of the firefly search."""
    property_method: Literal[*_METHODS] = IDEAL_GAS  # type: ignore[valid-type]
    """`ideal_gas`, or any [method](fluids.md#choosing-a-method) of a real fluid but `steam`."""
    liquid_phases: Literal[0, 1, 2, "free_water"] = 0
    """The most liquid mixtures that a real fluid may form: 0, 1, 2 or "free_water"."""


class Inputs(MethodInputs, _Reactor):
    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        self.exactly(1, "temperature", "heat_duty")
        if not any(flow for feed in self.feeds for flow in feed.flows.values()):
            raise ValueError("Nothing is fed: give a positive flow in some feed's flow_mol.")
        if self.sheet is not None and not isinstance(self.database, str | PathLike):
            raise ValueError("sheet is given, but database names no workbook.")
        unused = [key for key, x in self.package_options().items() if x and x != IDEAL_GAS]
        if self.property_method == IDEAL_GAS and unused:
            raise ValueError(f"{unused[0]} is for a real fluid: give a property_method too.")
        if self.property_method != IDEAL_GAS and self.chemical_exergy == "table":
            raise ValueError('chemical_exergy = "table" is only for the method ideal_gas.')
        return self

    def solve_options(self) -> Tree:
        firefly = FireflyInitializer(**self.firefly.model_dump())
        return {"initializer": firefly} if self.initializer == "firefly" else {}

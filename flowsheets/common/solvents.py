"""What the flowsheets of a reacting liquid share: its inputs, its feed and its results."""

from collections.abc import Hashable, Iterable
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator
from pyomo.environ import exp

from flowfly.errors import InputError
from flowfly.flowsheets.cases.inputs import (
    Flow,
    FlowsheetInputs,
    In,
    Number,
    Pressure,
    Section,
    Temperature,
)
from flowfly.flowsheets.cases.modeling import Conditional, connect, new_model, state_at, stream
from flowfly.models import SolventFeed
from flowfly.models.solvent.feed import BASES, composition_limits, loading_limits
from flowfly.properties import ElectrolyteParameterBlock, ShomateParameterBlock, read_solvent
from flowfly.properties.constants import MASS_FLOW, TINY
from flowfly.properties.electrolyte.state import TEMPERATURES
from flowfly.properties.entries import check_names
from flowfly.solver.hooks import SoftLimit
from flowfly.solver.limits import check_limits
from flowfly.types import Model, Port, State, Tree, Unit

_NO_CO2 = 1e-12  # in a stripper's overhead, per kilogram fed

Amounts = dict[str, Annotated[Number, Field(ge=0, le=1e6)]]
SolventInput = Annotated[Any, BeforeValidator(read_solvent)]  # a Solvent, once it is read
Stages = Annotated[int, Field(ge=1, le=100)]


class Liquid(Section):
    temperature: Temperature
    """Temperature of the liquid."""
    flow_mass: Annotated[float, Field(gt=0, le=1e9), In("kg/s")] = 1.0
    """Mass flow of the liquid."""
    mass_frac: Amounts | None = None
    """Mass fractions of true or apparent species. Give this, `mole_frac` or `molality`."""
    mole_frac: Amounts | None = None
    """Mole fractions. Fractions are scaled to add up to 1."""
    molality: dict[str, Annotated[float, Field(ge=0, le=1e3), In("mol/kg")]] | None = None
    """Moles of each solute per kilogram of the solvent species."""
    loading: Annotated[Number, Field(ge=0, le=100)] | None = None
    """CO2 is added to the composition until this is its loading. `flow_mass` includes it."""

    @model_validator(mode="after")
    def _has_one_composition(self) -> Self:
        self.exactly(1, "mass_frac", "mole_frac", "molality")
        return self

    @property
    def basis(self) -> str:
        return next(basis for basis in BASES if getattr(self, basis) is not None)

    @property
    def composition(self) -> dict[str, float]:
        return getattr(self, self.basis)


class Gas(Section):
    temperature: Temperature
    """Temperature of the gas."""
    pressure: Pressure
    """Pressure of the gas."""
    flow_mol: dict[str, Flow] = Field(max_length=100)
    """Molar flows by species. Species that are not volatile in the solvent are inert."""

    @model_validator(mode="after")
    def _flows(self) -> Self:
        if not any(self.flow_mol.values()):
            raise ValueError("flow_mol must have a positive flow.")
        return self


class SolventInputs(FlowsheetInputs):
    solvent: SolventInput
    """`mea`, `mdea`, `k2co3`, `ammonia_hcl`, the path of a JSON file, or a table of its keys."""
    liquid: Liquid

    @model_validator(mode="after")
    def _liquid_suits_the_solvent(self) -> Self:
        solvent, liquid, key = self.solvent, self.liquid, f"liquid.{self.liquid.basis}"
        check_names(key, liquid.composition, solvent.formulas)
        if solvent.solvent_species in (liquid.molality or ()):
            raise ValueError(f"{key} is of the solutes, and cannot hold {solvent.solvent_species}.")
        check_limits(composition_limits(solvent, liquid.composition, liquid.basis, key))
        if liquid.loading is not None:
            moles = solvent.true_amounts(liquid.composition, liquid.basis)
            check_limits(loading_limits(solvent, moles, liquid.loading, "liquid.loading"))
        self.check_temperature("liquid.temperature", liquid.temperature)
        return self

    def check_temperature(self, key: str, temperature: float | None) -> None:
        low, high = self.solvent.temperature_range or TEMPERATURES
        if temperature is not None and not low <= temperature <= high:
            raise ValueError(
                f"{key} is {temperature:g} K, but the solvent holds from {low:g} to {high:g} K."
            )

    def captured(self) -> tuple[str, ...]:
        """The volatile species in the gas feed."""
        gas = getattr(self, "gas", None)
        return tuple(j for j in self.solvent.volatile if gas and gas.flow_mol.get(j))

    def shape(self) -> Hashable:
        return self.captured()


def new_solvent_model(name: str, inputs: SolventInputs, gases: Iterable[str] | None = ()) -> Model:
    """A flowsheet with the packages `liquid` and `gas`, unless `gases` is None."""
    m, solvent = new_model(name), inputs.solvent
    if gases is not None:
        if not solvent.volatile:
            raise InputError(f"{name} needs a solvent that has a volatile species.")
        m.fs.gas = ShomateParameterBlock(species=solvent.gas_species(gases))
    m.fs.liquid = ElectrolyteParameterBlock(solvent=solvent, gas_package=m.fs.component("gas"))
    return m


def add_feed(m: Model, liquid: Liquid, adiabatic: bool = False) -> Unit:
    options = {
        "basis": liquid.basis,
        "adiabatic": adiabatic,
        "has_loading": liquid.loading is not None,
    }
    m.fs.feed = SolventFeed(property_package=m.fs.liquid, **options)
    if liquid.loading is not None:
        m.inputs["liquid.loading"] = m.fs.feed.loading[0]
    specify_composition(m, m.fs.feed, liquid)
    m.inputs["liquid.temperature"] = m.fs.feed.temperature[0]
    return m.fs.feed


def specify_composition(m: Model, unit: Unit, liquid: Liquid) -> None:
    m.inputs["liquid.flow_mass"] = unit.flow_mass[0]
    m.inputs |= {f"liquid.{liquid.basis}.{j}": unit.composition[0, j] for j in liquid.composition}


def specify_gas(m: Model, port: Port, gas: Gas) -> None:
    port.flow_mol_comp.fix(0)
    m.inputs |= {"gas.temperature": port.temperature[0], "gas.pressure": port.pressure[0]}
    m.inputs |= {f"gas.flow_mol.{j}": port.flow_mol_comp[0, j] for j in gas.flow_mol}


def feed_contactor(m: Model, unit: Unit, gas: Gas | None = None) -> None:
    """Connect `fs.feed` to a contactor, specify its gas, and prepare its liquid's results."""
    connect(m, fed=(m.fs.feed.outlet, unit.liquid_inlet))
    if gas:
        specify_gas(m, unit.gas_inlet, gas)
    prepare_results(unit.liquid_outlet_state[0])


def prepare_results(state: State) -> None:
    """A liquid's heat capacity and heats of absorption need equations of their own."""
    state.log_share_slope  # noqa: B018


def liquid_results(state: State) -> Tree:
    solvent = state.params.solvent
    return {
        "temperature": state.temperature,
        "flow_mass": state.flow_mass,
        "density": state.dens_mass,
        "ionic_strength": state.ionic_strength,
        **({"ph": state.ph} if "H+" in solvent.species else {}),
        **({"loading": state.loading} if solvent.loading else {}),
        "bubble_pressure": state.pressure_bubble,
        "cp_mass": state.cp_mass,
        **({} if solvent.viscosity is None else {"viscosity": state.visc_d}),
        **({} if solvent.surface_tension is None else {"surface_tension": state.surf_tens}),
        **({"diffusivity": dict(state.diffus_comp.items())} if solvent.diffusivity else {}),
        "flow_mol": dict(state.flow_mol_true.items()),
        "mole_frac": dict(state.mole_frac_true.items()),
        "mass_frac": dict(state.mass_frac_true.items()),
        "molality": dict(state.molality.items()),
        "molarity": dict(state.molarity.items()),
        "activity_coefficient": {j: exp(log) for j, log in state.log_act_coeff.items()},
        "vapor_pressure": dict(state.vapor_pressure.items()),
        "heat_of_absorption": dict(state.heat_of_absorption.items()),
    }


def gas_results(port: Port) -> Tree:
    state = state_at(port)
    fractions = dict(state.mole_frac_comp.items())
    return stream(port) | {"flow_mol_total": state.flow_mol, "mole_frac": fractions}


def heat_per_co2(stripper: Unit) -> Conditional:
    """The reboiler's duty over the mass of CO2 in the overhead, if there is any."""
    mass = stripper.gas_outlet_state[0].flow_mass_comp["CO2"]
    margin = mass - _NO_CO2 * stripper.liquid_inlet_state[0].flow_mass
    words = f"No CO2 leaves {stripper.name}, so there is no heat_per_co2. Raise reboiler_duty."
    heat = stripper.heat_duty[0] / (mass + TINY * MASS_FLOW)
    return Conditional(heat, margin >= 0 * MASS_FLOW, [SoftLimit(margin, lambda: words)])


def contactor_results(unit: Unit, inputs: SolventInputs) -> Tree:
    return {
        "capture": {j: unit.capture[0, j] for j in inputs.captured()},
        "gas_out": gas_results(unit.gas_outlet),
        "liquid_out": liquid_results(unit.liquid_outlet_state[0]),
    }

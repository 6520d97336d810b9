"""What the flowsheets on a power-law network share: its inputs, its packages, and a state."""

import math
from collections.abc import Hashable, Mapping
from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, model_validator

from flowfly.flowsheets.cases.inputs import FlowsheetInputs, In, Number, Section
from flowfly.flowsheets.cases.modeling import new_model
from flowfly.properties import ConstantDensityParameterBlock, PowerLawParameterBlock
from flowfly.properties import reactions as schema
from flowfly.properties.constants import TINY
from flowfly.properties.entries import check_names
from flowfly.properties.kinetics.fluid import COLDEST, MOST_SPECIES, read_species
from flowfly.quantities import to_si
from flowfly.types import Expr, Model, State, Tree, Unit

_LARGEST = 1e30  # of any quantity, so that no product of a few overflows

_LARGEST_LOG = 600.0  # of a rate, likewise

POSITIVE, NOT_NEGATIVE = Field(gt=0, le=_LARGEST), Field(ge=0, le=_LARGEST)

Kelvin = Annotated[float, Field(gt=2 * COLDEST, le=1e6), In("K")]
Concentration = Annotated[float, NOT_NEGATIVE, In("mol/m^3")]
Exponent = Annotated[Number, Field(ge=-100, le=100)]


class ReactionInputs(Section):
    """The units and ranges of a `PowerLawReaction`'s keys, which `read_network` then validates."""

    stoichiometry: dict[str, Number]
    """Coefficients by species, negative for reactants. Fractions are allowed."""
    elementary: StrictBool = False
    """Whether each reactant's order is minus its coefficient. Give this or `orders`."""
    orders: dict[str, Exponent] | None = None
    """Orders by species, catalysts too. One left out is 0."""
    k_ref: Annotated[Number, Field(ge=0)]
    """Rate constant at `temperature_ref`, in (mol/m^3)^(1 − sum of orders)/s."""
    activation_temperature: Annotated[float, Field(ge=0, le=1e7), In("K", difference=True)] = 0.0
    """Activation energy over the gas constant, E/R."""
    temperature_ref: Kelvin | None = None
    """Reference temperature of `k_ref`. It is required if E/R is not 0."""
    heat_of_reaction: Annotated[float, In("J/mol")] = 0.0
    """Heat of reaction per mole of extent, negative if exothermic."""

    @model_validator(mode="before")
    @classmethod
    def _convert_rate_constant(cls, given: object) -> Expr:
        """The unit of `k_ref` depends on the orders."""
        if not isinstance(given, Mapping) or not isinstance(given.get("k_ref"), str):
            return given
        checked = cls.model_validate({**given, "k_ref": 0.0})
        total = sum(schema.rate_orders(checked.stoichiometry, checked.orders).values())
        unit = "1/s" if total == 1 else f"(mol/m^3)^{1 - total:g}/s"
        try:
            return {**given, "k_ref": to_si(given["k_ref"], unit)}
        except ValueError as fault:
            raise ValueError(f"k_ref is {given['k_ref'][:60]!r}, but {fault}.") from None


class NetworkInputs(FlowsheetInputs):
    species: list[str] = Field(max_length=MOST_SPECIES)
    """Labels of the species. A solvent need not be among them."""
    reactions: list[ReactionInputs] = Field(max_length=schema.MOST_REACTIONS)
    density: Annotated[float, POSITIVE, In("kg/m^3")] | None = None
    """Density of the fluid. An isothermal reactor does not need it."""
    cp_mass: Annotated[float, POSITIVE, In("J/kg/K")] | None = None
    """Heat capacity of the fluid. An isothermal reactor does not need it."""

    def network(self) -> dict[int | str, schema.PowerLawReaction]:
        return schema.read_network([r.plain() for r in self.reactions], read_species(self.species))

    def require(self, reason: str, *keys: str) -> None:
        for key in keys:
            if getattr(self, key) is None:
                raise ValueError(f"{key} is required, because {reason}.")

    def check_state(self, key: str, conc: Mapping[str, float], temperature: float) -> None:
        """Refuse a state that names other species, or at which a rate overflows."""
        network = self.network()
        check_names(key, conc, self.species)
        for r, x in network.items():
            logs = [n * math.log(conc[j]) for j, n in x.orders.items() if conc.get(j, 0) > 0]
            logs.append(x.activation_temperature * (1 / (x.temperature_ref or 1) - 1 / temperature))
            if sum(max(log, 0) for log in [*logs, math.log1p(x.k_ref)]) > _LARGEST_LOG:
                raise ValueError(
                    f"The rate of reactions.{r} overflows at {temperature:g} K. Check k_ref and "
                    "orders, and that its activation_temperature is E/R in K."
                )

    def shape(self) -> Hashable:
        """An order of zero leaves its species out of the rate."""
        return tuple(tuple(reaction.orders) for reaction in self.network().values())


class Inlet(Section):
    conc_mol: dict[str, Concentration]
    """Concentrations by species. One left out is 0."""
    temperature: Kelvin
    """Temperature of the feed."""


class ReactorInputs(NetworkInputs):
    inlet: Inlet
    energy_mode: Literal["isothermal", "adiabatic", "cooled"] = "isothermal"
    """`isothermal` (at the inlet temperature), `adiabatic` or `cooled`."""
    coolant_temperature: Kelvin | None = None
    """Temperature of the coolant, if `cooled`. It may be hotter than the fluid."""

    @model_validator(mode="after")
    def _is_a_reactor(self) -> Self:
        self.check_state("inlet.conc_mol", self.inlet.conc_mol, self.inlet.temperature)
        if self.energy_mode == "cooled":
            self.require("the reactor is cooled", "coolant_temperature")
        if self.energy_mode != "isothermal":
            self.require(f"the reactor is {self.energy_mode}", "density", "cp_mass")
        return self

    def fed(self) -> list[str]:
        """The species that have a conversion."""
        given = self.inlet.conc_mol
        return [j for j in self.species if given.get(j) or f"inlet.conc_mol.{j}" in self.varied]

    def shape(self) -> Hashable:
        return super().shape(), tuple(self.fed())


def new_network_model(name: str, inputs: NetworkInputs, *kind: type) -> Model:
    """A model with the packages `fs.fluid` and `fs.network`."""
    m = new_model(name, *kind)
    fs, reactions = m.fs, [reaction.plain() for reaction in inputs.reactions]
    fs.fluid = ConstantDensityParameterBlock(species=inputs.species)
    fs.network = PowerLawParameterBlock(property_package=fs.fluid, reactions=reactions)
    map_inputs(m, inputs, fs.fluid, "density", "cp_mass")
    for r, reaction in enumerate(inputs.reactions):
        for key in ("k_ref", "activation_temperature", "temperature_ref", "heat_of_reaction"):
            if getattr(reaction, key) is not None:
                m.inputs[f"reactions.{r}.{key}"] = fs.network.component(key)[r]
    for (r, j), order in fs.network.order.items():
        m.inputs[f"reactions.{r}.orders.{j}"] = order
    return m


def map_inputs(m: Model, inputs: Section, block: Model, *keys: str) -> None:
    """Map those of these inputs that are given to the block's variables, if it has them."""
    for key in keys:
        variable = block.component(key)
        if getattr(inputs, key) is not None and variable is not None:
            m.inputs[key] = variable[0] if variable.is_indexed() else variable


def reactor_options(m: Model, inputs: ReactorInputs) -> Tree:
    fs = m.fs
    return {
        "property_package": fs.fluid,
        "reaction_package": fs.network,
        "energy_mode": inputs.energy_mode,
    }


def feed_reactor(m: Model, inputs: ReactorInputs, reactor: Unit) -> None:
    inlet = reactor.properties_in[0]
    inlet.pressure.fix()
    inlet.conc_mol_comp.fix(0)
    m.inputs |= {f"inlet.conc_mol.{j}": inlet.conc_mol_comp[j] for j in inputs.inlet.conc_mol}
    m.inputs["inlet.temperature"] = inlet.temperature
    map_inputs(m, inputs, reactor, "coolant_temperature")


def state(inputs: ReactorInputs, inlet: State, temperature: Expr, conc: Mapping[str, Expr]) -> Tree:
    """The results that describe a state in a reactor with this inlet."""
    fed = inlet.conc_mol_comp
    return {
        "temperature": temperature,
        "conc_mol": {j: conc[j] for j in inputs.species},
        "conversion": {j: 1 - conc[j] / (fed[j] + TINY * schema.CONC) for j in inputs.fed()},
    }

"""A power-law network as an IDAES reaction package."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from idaes.core import (
    MaterialFlowBasis,
    ReactionBlockBase,
    ReactionBlockDataBase,
    ReactionParameterBlock,
    declare_process_block_class,
)
from pyomo.common.config import ConfigValue
from pyomo.environ import Expr_if, Expression, Set, Var, units, value

from flowfly.errors import InputError
from flowfly.properties import rate_law
from flowfly.properties.blocks import ENERGY, FLOW, SI_UNITS, TINY, R, StateInitializer
from flowfly.properties.kinetics.fluid import COLDEST, CONC, ConstantDensityParameterData
from flowfly.properties.kinetics.network import Reaction, read_reactions
from flowfly.properties.shomate import ShomateParameterData
from flowfly.properties.species import STANDARD_TEMPERATURE
from flowfly.solver.declare import declare_block

RATE = CONC / units.s
GONE = 1e-30  # mol/m³ that count as none, to a negative order
_UNBALANCED = 1e-6  # share of an element's atoms

PowerLawParameterBlock: Any  # these two are made by the decorators below
PowerLawReactionBlock: Any = None


def _read(options: Mapping[str, Any]) -> dict[Any, Reaction]:
    fluid = options.get("property_package")
    if not isinstance(fluid, ConstantDensityParameterData | ShomateParameterData):
        raise InputError(
            "property_package must be a ConstantDensityParameterBlock or a ShomateParameterBlock."
        )
    reactions = read_reactions(options.get("reactions"), list(fluid.species))
    if isinstance(fluid, ShomateParameterData):
        for name, reaction in reactions.items():
            _check_on_a_gas(f"reactions.{name}", reaction, fluid.species)
    return reactions


def _check_on_a_gas(key: str, reaction: Reaction, species: Mapping[str, Any]) -> None:
    if reaction.heat_of_reaction:
        raise InputError(f"{key} has a heat_of_reaction, but Shomate enthalpies already hold it.")
    for name in (j for j in reaction.orders if not species[j].is_gas):
        raise InputError(
            f"{key} has an order in {name}, which is no gas, and has no concentration."
        )
    atoms: dict[bool, Any] = {True: Counter(), False: Counter()}
    for name, nu in reaction.stoichiometry.items():
        atoms[nu > 0].update({e: abs(nu) * n for e, n in species[name].elements.items()})
    for e in atoms[True] | atoms[False]:
        if abs(atoms[True][e] - atoms[False][e]) > _UNBALANCED * atoms[True][e]:
            raise InputError(f"{key}.stoichiometry does not conserve the element {e}.")


@declare_block("PowerLawParameterBlock", check=_read)
class PowerLawParameterData(ReactionParameterBlock):
    """Reactions at the rates r = k_ref exp[(E/R)(1/T_ref − 1/T)] Π c^order, in mol/(m³ s).

    `k_ref`, `activation_temperature`, `temperature_ref` and `heat_of_reaction` are fixed variables
    by reaction, and `order` by reaction and species, so any of them can be fitted. An elementary
    reaction's orders are constants. The unit of `k_ref` hangs on the orders, so it carries none.

    >>> import pyomo.environ as pyo
    >>> from flowfly.properties import ConstantDensityParameterBlock
    >>> m = pyo.ConcreteModel()
    >>> m.fluid = ConstantDensityParameterBlock(species=["A", "B"])
    >>> cracking = {"stoichiometry": {"A": -1, "B": 2}, "orders": {"A": 0.5}, "k_ref": 0.1}
    >>> m.network = PowerLawParameterBlock(property_package=m.fluid, reactions=[cracking])
    >>> m.network.order[0, "A"].value
    0.5
    """

    CONFIG = ReactionParameterBlock.CONFIG()
    CONFIG.declare("reactions", ConfigValue(description="A list of dicts, or a dict of them"))

    def build(self) -> None:
        super().build()
        self._reaction_block_class = PowerLawReactionBlock
        fluid = self.config.property_package
        self.reactions = reactions = _read(dict(self.config.items()))
        self.rate_reaction_idx = Set(initialize=list(reactions))
        pairs = fluid.get_phase_component_set()
        self.rate_reaction_stoichiometry = {
            (r, p, j): reaction.stoichiometry.get(j, 0) if (p, j) in pairs else 0
            for r, reaction in reactions.items()
            for p in fluid.phase_list
            for j in fluid.component_list
        }

        index = self.rate_reaction_idx
        self.k_ref = Var(index, bounds=(0, None), doc="Rate constant at temperature_ref, in SI")
        self.activation_temperature = Var(index, bounds=(0, None), units=units.K, doc="E/R")
        self.temperature_ref = Var(index, bounds=(COLDEST, None), units=units.K)
        self.heat_of_reaction = Var(index, units=ENERGY, doc="Beyond what the enthalpies hold")
        self.order = Var(
            [(r, j) for r, x in reactions.items() if not x.elementary for j in x.orders]
        )
        for r, reaction in reactions.items():
            self.k_ref[r].fix(reaction.k_ref)
            self.activation_temperature[r].fix(reaction.activation_temperature)
            self.temperature_ref[r].fix(reaction.temperature_ref or STANDARD_TEMPERATURE)
            self.heat_of_reaction[r].fix(reaction.heat_of_reaction)
        for r, j in self.order:
            self.order[r, j].fix(reactions[r].orders[j])

    def orders(self, r: Any) -> Mapping[str, Any]:
        reaction = self.reactions[r]
        return (
            reaction.orders
            if reaction.elementary
            else {j: self.order[r, j] for j in reaction.orders}
        )

    def concentrations(self, state: Any) -> dict[str, Any]:
        """Those that the rates depend on, as pure numbers of mol/m³."""
        needed = dict.fromkeys(j for reaction in self.reactions.values() for j in reaction.orders)
        if isinstance(self.config.property_package, ConstantDensityParameterData):
            return {j: state.conc_mol_comp[j] / CONC for j in needed}
        gas = abs(state.flow_mol_phase["Vap"]) + TINY * FLOW
        per_flow = state.pressure / (R * state.temperature) / gas / CONC
        return {j: state.flow_mol_comp[j] * per_flow for j in needed}

    def rate_constant(self, r: Any, temperature: Any) -> Any:
        activation, reference = self.activation_temperature[r], self.temperature_ref[r]
        return rate_law.arrhenius(self.k_ref[r], activation, temperature, reference)

    def rates(self, state: Any, trace: Mapping[str, Any] | None = None) -> dict[Any, Any]:
        conc = self.concentrations(state)
        return {
            r: self.rate_constant(r, state.temperature)
            * rate_law.conc_term(conc, self.orders(r), trace)
            * RATE
            for r in self.reactions
        }

    def formation(self, rates: Mapping[Any, Any]) -> dict[str, Any]:
        """The net rate at which each species is formed."""
        terms: dict[str, list] = {j: [] for j in self.config.property_package.species}
        for r, reaction in self.reactions.items():
            for j, nu in reaction.stoichiometry.items():
                terms[j].append(nu * rates[r])
        return {j: sum(found) if found else 0.0 * RATE for j, found in terms.items()}

    def heat_release(self, rates: Mapping[Any, Any]) -> Any:
        """Per volume; none where the enthalpies hold the heats of reaction."""
        terms = [self.heat_of_reaction[r] * rate for r, rate in rates.items()]
        return -sum(terms) if terms else 0.0 * ENERGY * RATE

    def inhibitors(self) -> list[str]:
        """The species in which some order is negative."""
        return list(dict.fromkeys(j for (_, j), order in self.order.items() if order.value < 0))

    def overdrawn(self) -> list[str]:
        """The species that some reaction goes on consuming when none is left."""
        consumed = (
            (j, value(self.orders(r).get(j, 0)))
            for r, reaction in self.reactions.items()
            for j, nu in reaction.stoichiometry.items()
            if nu < 0 and self.k_ref[r].value
        )
        return list(dict.fromkeys(j for j, order in consumed if order == 0))

    @classmethod
    def define_metadata(cls, obj: Any) -> None:
        obj.add_default_units(SI_UNITS)
        obj.add_properties({name: {"method": None} for name in ("reaction_rate", "dh_rxn")})


def no_inhibitor(name: str, where: str) -> InputError:
    return InputError(
        f"A reaction has a negative order in {name}, but {where} there is none of it, "
        "so its rate has no value."
    )


class _PowerLawReactionBlock(ReactionBlockBase):
    default_initializer = StateInitializer

    def fix_initialization_states(self) -> None:
        """Every rate is explicit, so there is nothing to fix."""

    def initialize(self, *_: Any, **__: Any) -> None:
        """Nor is there anything to solve."""


@declare_process_block_class("PowerLawReactionBlock", block_class=_PowerLawReactionBlock)
class PowerLawReactionData(ReactionBlockDataBase):
    """The rates at one state, as IDAES's CSTR and PFR ask for them."""

    def build(self) -> None:
        super().build()
        params, index = self.params, self.params.rate_reaction_idx
        self.reaction_rate = Expression(index, initialize=params.rates(self.state_ref))
        self.dh_rxn = Expression(index, initialize=dict(params.heat_of_reaction.items()))

    def get_reaction_rate_basis(self) -> MaterialFlowBasis:
        return MaterialFlowBasis.molar

    def margins(self) -> Iterable[Any]:
        return (margin for _, margin in self._inhibitor_margins())

    def check_solution(self) -> None:
        for name, margin in self._inhibitor_margins():
            if value(margin) < 0:
                raise no_inhibitor(name, f"in {self.state_ref.name}")

    def model_check(self) -> None:
        self.check_solution()

    def _inhibitor_margins(self) -> Iterable[tuple[str, Any]]:
        conc = self.params.concentrations(self.state_ref)
        for (_, j), order in self.params.order.items():
            yield j, Expr_if(order < 0, conc[j] - GONE, 0)

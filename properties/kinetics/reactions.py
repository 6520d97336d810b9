"""A power-law network as an IDAES reaction package."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial

from idaes import core
from idaes.core.base.property_meta import PropertyClassMetadata
from pyomo.common.errors import PyomoException
from pyomo.environ import Expression, Set, Var, units, value

from flowfly.errors import InputError
from flowfly.properties import rate_law
from flowfly.properties.blocks import SI_UNITS, StateInitializer, declare_state
from flowfly.properties.compounds.ideal_gas import FluidSpecies
from flowfly.properties.compounds.species import Species
from flowfly.properties.constants import ENERGY, FLOW, STANDARD_TEMPERATURE, TINY, R
from flowfly.properties.fluid.package import FluidParameterData
from flowfly.properties.kinetics.fluid import COLDEST, ConstantDensityParameterData
from flowfly.properties.kinetics.own_rate import PositiveState
from flowfly.properties.reactions import CONC, RATE, PowerLawReaction, read_network
from flowfly.properties.shomate.package import ShomateParameterData
from flowfly.solver.declare import declare_block, option
from flowfly.solver.limits import Evaluate, HasLimits, Limit
from flowfly.types import Expr, State, Tree

GONE = 1e-30  # mol/m³ below which a species with a negative order counts as absent


def _read(options: Tree) -> dict[int | str, PowerLawReaction]:
    fluid = options.get("property_package")
    if not isinstance(
        fluid, ConstantDensityParameterData | ShomateParameterData | FluidParameterData
    ):
        raise InputError(
            "property_package must be a ConstantDensityParameterBlock, a ShomateParameterBlock or "
            "a FluidParameterBlock."
        )
    reactions = read_network(options.get("reactions"), list(fluid.species))
    for name, reaction in reactions.items():
        if isinstance(fluid, FluidParameterData):
            fluid.require_reactive("the reaction package", reaction.stoichiometry)
        if not isinstance(fluid, ConstantDensityParameterData):
            _check_on_compounds(f"reactions.{name}", reaction, fluid.species)
    return reactions


def _check_on_compounds(
    key: str, reaction: PowerLawReaction, species: Mapping[str, Species | FluidSpecies]
) -> None:
    if reaction.heat_of_reaction:
        raise InputError(f"{key} has a heat_of_reaction, but the enthalpies already hold it.")
    for name in (j for j in reaction.orders if not species[j].is_gas):
        raise InputError(
            f"{key} has an order in {name}, which is no gas, and has no concentration."
        )
    reaction.check_elements(key, species)


@declare_block("PowerLawParameterBlock", check=_read)
class PowerLawParameterData(core.ReactionParameterBlock):
    """A reaction package for power laws with Arrhenius rate constants, and for your own rate laws.

    Its `property_package` is a `ConstantDensityParameterBlock`, a `ShomateParameterBlock` or a
    `FluidParameterBlock`. It serves flowfly's reactors, and IDAES's `CSTR`, `PFR` and
    `StoichiometricReactor`. A power law is irreversible, so enter a reversible one as two.

    Keys of a reaction:
        stoichiometry: the coefficients by species, negative for reactants.
        orders, or elementary=True: the orders by species, or else those of the reactants' moles.
        k_ref, and optionally activation_temperature, temperature_ref and heat_of_reaction.
        rate, in place of the orders: a function of a state that returns the net rate in SI. The
            state has `temperature`, `pressure` and `conc_mol_comp[j]`, and unless its density is
            constant, `mole_frac_comp[j]`, `partial_pressure[j]` and `fugacity[j]`. The result is
            multiplied by the rate constant, whose k_ref is then 1 by default.
        basis: "volume" for a rate per m³ of reactor, or "catalyst" for one per kg of catalyst.

    Variables (fixed, so that any of them can be changed or fitted):
        k_ref[r]: the rate constant at temperature_ref, in SI. Its unit depends on the orders, so
            it carries none.
        activation_temperature[r] (K): E/R.
        temperature_ref[r] (K): the reference temperature.
        heat_of_reaction[r] (J/mol): only at constant density; other enthalpies hold it.
        order[r, j]: the order in a species. Those of an elementary reaction are constants.

    Results of a reaction block:
        reaction_rate[r] (mol/(m³ s)) = k_ref exp[(E/R)(1/T_ref − 1/T)] Π c^order.
        dh_rxn[r] (J/mol): the heat of reaction.

    Example:
        >>> import pyomo.environ as pyo
        >>> from flowfly.properties import ConstantDensityParameterBlock
        >>> m = pyo.ConcreteModel()
        >>> m.fluid = ConstantDensityParameterBlock(species=["A", "B"])
        >>> cracking = {"stoichiometry": {"A": -1, "B": 2}, "orders": {"A": 0.5}, "k_ref": 0.1}
        >>> m.network = PowerLawParameterBlock(property_package=m.fluid, reactions=[cracking])
        >>> m.state = m.fluid.build_state_block([0], defined_state=True)
        >>> m.rates = m.network.build_reaction_block([0], state_block=m.state)
        >>> m.state[0].conc_mol_comp["A"].fix(400)
        >>> round(pyo.value(m.rates[0].reaction_rate[0]), 6)
        2.0
    """

    CONFIG = core.ReactionParameterBlock.CONFIG()
    option(CONFIG, "reactions", "A list of dicts, or a dict of them by name.")

    def build(self) -> None:
        super().build()
        self._reaction_block_class = PowerLawReactionData.indexed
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
        self.heat_of_reaction = Var(index, units=ENERGY, doc="If not in the enthalpies")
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

    def orders(self, r: int | str) -> Mapping[str, Expr]:
        """The orders of a reaction by species: variables, or numbers if it is elementary."""
        reaction = self.reactions[r]
        return {
            j: n if reaction.elementary else self.order[r, j] for j, n in reaction.orders.items()
        }

    def concentrations(self, state: State) -> dict[str, Expr]:
        """The concentrations that the rates depend on, in mol/m³ but without units."""
        needed = dict.fromkeys(j for reaction in self.reactions.values() for j in reaction.orders)
        if not isinstance(self.config.property_package, ShomateParameterData):
            return {j: state.conc_mol_comp[j] / CONC for j in needed}
        gas = abs(state.flow_mol_phase["Vap"]) + TINY * FLOW
        per_flow = state.pressure / (R * state.temperature) / gas / CONC
        return {j: state.flow_mol_comp[j] * per_flow for j in needed}

    def rate_constant(self, r: int | str, temperature: Expr) -> Expr:
        activation, reference = self.activation_temperature[r], self.temperature_ref[r]
        return rate_law.arrhenius(self.k_ref[r], activation, temperature, reference)

    @property
    def has_catalyst(self) -> bool:
        return any(reaction.basis == "catalyst" for reaction in self.reactions.values())

    def rates(
        self, state: State, trace: Mapping[str, Expr] | None = None, bulk_density: Expr = None
    ) -> dict[int | str, Expr]:
        """Per volume of a reactor that holds `bulk_density` of catalyst."""
        conc, rates = self.concentrations(state), {}
        for r, reaction in self.reactions.items():
            constant = self.rate_constant(r, state.temperature)
            if reaction.rate:
                rates[r] = constant * _own_rate(r, reaction.rate, state) * RATE
            else:
                rates[r] = constant * rate_law.conc_term(conc, self.orders(r), trace) * RATE
            if reaction.basis == "catalyst":
                rates[r] *= bulk_density / (units.kg / units.m**3)
        return rates

    def formation(self, rates: Mapping[int | str, Expr]) -> dict[str, Expr]:
        """The net rate at which each species is formed."""
        terms: dict[str, list] = {j: [] for j in self.config.property_package.species}
        for r, reaction in self.reactions.items():
            for j, nu in reaction.stoichiometry.items():
                terms[j].append(nu * rates[r])
        return {j: sum(found) if found else 0.0 * RATE for j, found in terms.items()}

    def heat_release(self, rates: Mapping[int | str, Expr]) -> Expr:
        """The heat released per volume. It is zero if the enthalpies hold the heats of reaction."""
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
            if nu < 0 and self.k_ref[r].value and not reaction.rate
        )
        return list(dict.fromkeys(j for j, order in consumed if order == 0))

    def own_rate_species(self) -> list[str]:
        """The species that a user's own rate law changes, in either direction."""
        return [j for x in self.reactions.values() if x.rate for j in x.stoichiometry]

    @classmethod
    def define_metadata(cls, obj: PropertyClassMetadata) -> None:
        obj.add_default_units(SI_UNITS)
        obj.add_properties({name: {"method": None} for name in ("reaction_rate", "dh_rxn")})


def _own_rate(name: int | str, rate: Callable, state: State) -> Expr:
    """Without units, since a user's constants are plain numbers in SI."""
    try:
        found = rate(PositiveState(state))
    except (AttributeError, KeyError, TypeError, PyomoException) as fault:
        raise InputError(
            f"The rate of reactions.{name} failed with {type(fault).__name__}: {fault}. It may use "
            "the state's properties and species, and Pyomo's exp, log and sqrt, but no `if`."
        ) from fault
    if found is None or isinstance(found, bool | str):
        raise InputError(f"The rate of reactions.{name} returned {found!r}, which is no rate.")
    return found


def no_inhibitor(name: str, where: str) -> InputError:
    return InputError(
        f"A reaction has a negative order in {name}, but {where} there is none of it, "
        "so its rate has no value."
    )


class _PowerLawReactionBlock(core.ReactionBlockBase):
    default_initializer = StateInitializer

    def fix_initialization_states(self) -> None:
        """Every rate is explicit, so there is nothing to fix."""

    def initialize(self, *_: object, **__: object) -> None:
        """Nor is there anything to solve."""


@declare_state("PowerLawReactionBlock", _PowerLawReactionBlock)
class PowerLawReactionData(HasLimits, core.ReactionBlockDataBase):
    """The rates at one state, as IDAES's CSTR and PFR ask for them."""

    def build(self) -> None:
        super().build()
        params, index = self.params, self.params.rate_reaction_idx
        if params.has_catalyst:
            raise InputError(
                f"{params.name} has a rate per kg of catalyst, which IDAES's reactors do not know. "
                "Use a StirredTank or a TubularReactor."
            )
        self.reaction_rate = Expression(index, initialize=params.rates(self.state_ref))
        self.dh_rxn = Expression(index, initialize=dict(params.heat_of_reaction.items()))

    def get_reaction_rate_basis(self) -> core.MaterialFlowBasis:
        return core.MaterialFlowBasis.molar

    def limits(self, value: Evaluate) -> Iterator[Limit]:
        """A species with a negative order must be present."""
        conc = self.params.concentrations(self.state_ref)
        for (_, j), order in self.params.order.items():
            yield Limit(GONE, conc[j], partial(self._absent, j), only_if=value(order) < 0)

    def model_check(self) -> None:
        self.check_solution()

    def _absent(self, name: str, *_: float) -> str:
        return str(no_inhibitor(name, f"in {self.state_ref.name}"))

"""The join between the Shomate package and the fluid package."""

from collections.abc import Iterator
from functools import partial
from operator import sub

from idaes.models.unit_models.translator import TranslatorData
from pyomo.environ import Var, units, value

from flowfly.errors import FlowflyWarning, listing
from flowfly.models.unit import OptionError, PortedUnitData
from flowfly.properties.compounds.gases import gas_of
from flowfly.properties.compounds.table import find_species
from flowfly.properties.constants import ENERGY, FLOW, STANDARD_TEMPERATURE, TINY
from flowfly.properties.entries import check_names
from flowfly.properties.fluid.package import FluidParameterData
from flowfly.properties.shomate.package import ShomateParameterData
from flowfly.solver.declare import declare_block, option
from flowfly.solver.initialize.guesses import guess
from flowfly.solver.initializers import UnitInitializer
from flowfly.solver.limits import Evaluate, HasLimits, Limit
from flowfly.types import Expr, Relation, State, Unit

_NEGLIGIBLE = 1e-9  # fraction of a stream
_SHIFT = 3.0  # K


class TranslatorInitializer(UnitInitializer):
    """Initializes a translator from the enthalpy of its inlet."""

    @staticmethod
    def estimate(unit: Unit) -> None:
        for t in unit.flowsheet().time:
            inlet, outlet, duty = unit.properties_in[t], unit.properties_out[t], unit.heat_duty[t]
            for j, flow in outlet.flow_mol_comp.items():
                guess(flow, value(unit.arriving[t, j]))
            guess(outlet.pressure, inlet.pressure.value)
            if not unit.is_from_shomate:
                inlet.estimate()
            guess(outlet.temperature, inlet.temperature.value)
            if unit.is_from_shomate:
                enthalpy, total = value(unit.enthalpy(inlet) + duty), outlet.flows().sum()
                outlet.estimate(enthalpy / total if duty.fixed and total else None)


@declare_block("PhaseTranslator")
class PhaseTranslatorData(HasLimits, PortedUnitData):
    """Carries a stream from a `ShomateParameterBlock` to a `FluidParameterBlock`, or back.

    Moles, pressure and energy are conserved. The packages differ by the real fluid's departure
    enthalpy, so the temperature shifts, and a shift of more than 3 K gives a warning. Species and
    components are paired by CAS number, by formula, or by `pairs`. A compound that the outlet's
    package lacks must have no flow, and only vapour can go to the Shomate package. Two packages
    that have the same names for their components need no translator: an Arc joins them.

    Ports:
        inlet: on `inlet_property_package`.
        outlet: on `outlet_property_package`.

    Variables:
        heat_duty[t] (W): the heat added. It is fixed at 0.

    Results:
        arriving[t, j] (mol/s): the inlet's flow of each of the outlet's compounds.

    Specification:
        Fix the inlet. To keep the temperature, fix the outlet's and unfix `heat_duty`.

    Equations:
        material_balances: outlet flow = arriving, for each compound.
        enthalpy_balance: enthalpy out = enthalpy in + heat_duty, on one datum.
        pressure_balance: outlet pressure = inlet pressure.

    Example:
        >>> import pyomo.environ as pyo
        >>> from idaes.core import FlowsheetBlock
        >>> from flowfly.properties import ShomateParameterBlock, FluidParameterBlock
        >>> from flowfly.solver import solve
        >>> m = pyo.ConcreteModel()
        >>> m.fs = FlowsheetBlock(dynamic=False)
        >>> m.fs.gas = ShomateParameterBlock(species=["N2", "H2O"])
        >>> m.fs.fluid = FluidParameterBlock(components=["nitrogen", "water"])
        >>> m.fs.join = PhaseTranslator(
        ...     inlet_property_package=m.fs.gas, outlet_property_package=m.fs.fluid
        ... )
        >>> m.fs.join.inlet.flow_mol_comp.fix(1)
        >>> m.fs.join.inlet.temperature.fix(500)
        >>> m.fs.join.inlet.pressure.fix(1e5)
        >>> _ = solve(m)
        >>> round(m.fs.join.outlet.temperature[0].value, -1)
        500.0
    """

    default_initializer, reported = TranslatorInitializer, {"Heat Duty": "heat_duty"}

    # The options are those of IDAES's Translator. Neither package's equations depend on
    # `outlet_state_defined` or `has_phase_equilibrium`.
    CONFIG = TranslatorData.CONFIG()
    CONFIG.get("outlet_state_defined").set_default_value(False)
    CONFIG.get("outlet_state_defined").reset()
    option(CONFIG, "pairs", "The component for each ambiguous Shomate species.", {}, dict)

    def build(self) -> None:
        super().build()
        self._pair_up()
        config, time = self.config, self.flowsheet().time
        source, destination = config.inlet_property_package, config.outlet_property_package
        inlet = self.add_stream(
            "inlet", True, source, "properties_in", **config.inlet_property_package_args
        )
        outlet = self.add_stream(
            "outlet", False, destination, "properties_out", **config.outlet_property_package_args
        )
        names = destination.component_list
        self.heat_duty = Var(time, initialize=0.0, units=units.W)
        self.heat_duty.fix()

        @self.Expression(time, names)
        def arriving(b: Unit, t: float, j: str) -> Expr:
            flows = inlet[t].flow_mol_comp
            return sum((flows[i] for i, to in b.routes.items() if to == j), 0 * FLOW)

        @self.Constraint(time, names, doc="Component material balance")
        def material_balances(b: Unit, t: float, j: str) -> Relation:
            return outlet[t].flow_mol_comp[j] == b.arriving[t, j]

        @self.Constraint(time, doc="Enthalpy balance")
        def enthalpy_balance(b: Unit, t: float) -> Relation:
            return b.enthalpy(outlet[t]) == b.enthalpy(inlet[t]) + b.heat_duty[t]

        self.add_pressure_balance(inlet, outlet)

    def enthalpy(self, state: State) -> Expr:
        """The enthalpy flow of either side, on the fluid package's datum."""
        if isinstance(state.params, FluidParameterData):
            return state.flow_enth
        flows, own = state.flow_mol_comp, state.enth_mol_comp
        return sum(flows[j] * (own[j] - h * ENERGY) for j, h in self._formation.items())

    def _pair_up(self) -> None:
        packages = self.config.inlet_property_package, self.config.outlet_property_package
        self.is_from_shomate = isinstance(packages[0], ShomateParameterData)
        gas, fluid = packages if self.is_from_shomate else packages[::-1]
        if not (isinstance(gas, ShomateParameterData) and isinstance(fluid, FluidParameterData)):
            raise OptionError(
                f"{self.name} joins a ShomateParameterBlock and a FluidParameterBlock."
            )
        components, pairs = fluid.mixture.names, dict(self.config.pairs)
        for name, component in pairs.items():
            check_names("pairs", [name], list(gas.species), "component")
            check_names("pairs", [component], components, "component")
        for name, species in gas.species.items():
            known = gas_of(species)
            alike = [
                j
                for j, c in fluid.compounds.items()
                if c.atoms == species.elements and (known is None or known.cas == c.cas)
            ]
            if alike and name not in pairs and species.phase != "Sol":
                if len(alike) > 1:
                    raise OptionError(f"{name} may be any of {listing(alike)}: say which in pairs.")
                pairs[name] = alike[0]
        for name in pairs.keys() - self.config.pairs.keys():
            phase = gas.species[name].phase
            isomers = [
                j for j in pairs if pairs[j] == pairs[name] and gas.species[j].phase == phase
            ]
            if len(isomers) > 1:
                raise OptionError(
                    f"{listing(isomers)} may each be {pairs[name]}: say in pairs what each is."
                )

        gases = {j: s for j, s in gas.species.items() if s.is_gas}
        self._formation = {}  # what each species' enthalpy has beyond its component's
        for name, component in pairs.items():
            vapor, own = name.removesuffix("(l)"), fluid.compounds[component].ideal_gas
            sides = gases.get(vapor) or find_species(vapor), own
            self._formation[name] = float(sub(*(s.enth_mol(STANDARD_TEMPERATURE) for s in sides)))
        back = {component: name for name, component in pairs.items() if name in gases}
        self.routes = pairs if self.is_from_shomate else back

    def limits(self, value: Evaluate) -> Iterator[Limit]:
        """Nothing may enter that the outlet's package cannot describe."""
        for t, inlet in self.properties_in.items():
            total = value(inlet.flow_mol + TINY * FLOW)
            for j, flow in inlet.flow_mol_comp.items():
                if j not in self.routes:
                    yield Limit(value(flow) / total, _NEGLIGIBLE, partial(self._lacks, j), kind=j)
            if not self.is_from_shomate:
                yield Limit(value(inlet.flow_mol_phase["Liq"]) / total, _NEGLIGIBLE, self._is_wet)
            if self.heat_duty[t].fixed and not self.heat_duty[t].value:
                shift = abs(value(self.properties_out[t].temperature - inlet.temperature))
                taken = value(inlet.flow_mol * (1 if self.is_from_shomate else inlet.vapor_frac))
                only_if = taken > (1 - _NEGLIGIBLE) * total
                yield Limit(shift, _SHIFT, self._shifts, FlowflyWarning, only_if)

    def _shifts(self, shift: float, _: float) -> str:
        return (
            f"{self.name} shifts the temperature by {shift:.3g} K, as the stream is no ideal gas "
            "there. Put the units on both sides on one FluidParameterBlock."
        )

    def _lacks(self, compound: str, *_: float) -> str:
        return f"{self.name} is fed {compound}, which its outlet's package lacks."

    def _is_wet(self, liquid_frac: float, _: float) -> str:
        return (
            f"{self.name} is fed a vapour fraction of {1 - liquid_frac:.6g}, but "
            "only vapour can go to the Shomate package. Put a heater before it."
        )

"""The flash drum."""

from pyomo.environ import Reference

from flowfly.errors import InputError
from flowfly.models.separation.base import SeparationData, Source
from flowfly.models.unit import HEAT_AND_PRESSURE, OptionError
from flowfly.properties.phases.mixture import LIQUID, SECOND_LIQUID, VAPOR
from flowfly.solver.declare import declare_block
from flowfly.solver.initialize.guesses import guess
from flowfly.solver.initializers import UnitInitializer
from flowfly.types import Expr, State, Tree, Unit

_OUTLETS = {VAPOR: "vap_outlet", LIQUID: "liq_outlet", SECOND_LIQUID: "liq2_outlet"}


class FlashInitializer(UnitInitializer):
    """Initializes a flash drum from a stability test and a flash calculation in NumPy."""

    @staticmethod
    def estimate(unit: Unit) -> None:
        volume = unit.control_volume
        for t in unit.flowsheet().time:
            inlet, mixed = volume.properties_in[t], volume.properties_out[t]
            inlet.estimate()
            for j, flow in inlet.flow_mol_comp.items():
                guess(mixed.flow_mol_comp[j], flow.value)
            change = unit.deltaP[t]
            guess(mixed.pressure, inlet.pressure.value + change.value * change.fixed)
            if mixed.pressure.value <= 0:
                raise InputError(
                    f"{change.name} is {change.value:g} Pa, "
                    f"but the inlet has only {inlet.pressure.value:g} Pa to lose."
                )
            guess(mixed.temperature, inlet.temperature.value)
            for name in ("temperature", "pressure"):  # a user may fix either on an outlet instead
                outlets = (unit.component(f"{port}_state") for port in _OUTLETS.values())
                for given in (s[t].component(name) for s in outlets if s is not None):
                    if given.fixed:
                        guess(mixed.component(name), given.value)
            total, duty = inlet.flows().sum(), unit.heat_duty[t]
            mixed.estimate(
                inlet.enth_mol.value + duty.value / total if duty.fixed and total else None
            )
            guess(duty, total * (mixed.enth_mol.value - inlet.enth_mol.value))
            guess(change, mixed.pressure.value - inlet.pressure.value)
        unit.estimate_products()


@declare_block("Flash")
class FlashData(SeparationData):
    """A flash drum, which brings its inlet to equilibrium and separates vapour from liquid.

    It needs a `FluidParameterBlock`. If that allows two liquids, it is also a decanter or a
    three-phase separator. The outlet of an absent phase has no flow.

    Ports:
        inlet: in any number of phases.
        vap_outlet: the vapour.
        liq_outlet: the liquid, or the lighter of two.
        liq2_outlet: the denser liquid or the free water, if the package allows two liquids.

    Variables:
        heat_duty[t] (W): the heat added.
        temperature[t] (K), pressure[t] (Pa): in the drum.
        deltaP[t] (Pa): the pressure of the drum minus that of the inlet.
        quality[t]: the molar vapour fraction, extended below 0 for a subcooled liquid and above 1
            for a superheated vapour.

    Results:
        vapor_frac[t]: the molar vapour fraction, from 0 to 1.

    Specification:
        Fix the inlet, and two of `heat_duty`, `temperature`, `quality`, and `pressure` or `deltaP`.

    Equations:
        control_volume.material_balances: each component's flow in = its flow out.
        control_volume.enthalpy_balances: enthalpy in + heat_duty = enthalpy out.
        control_volume.pressure_balance: inlet pressure + deltaP = pressure.
        vap_outlet_stream, liq_outlet_stream: each outlet is one phase of the equilibrium state.

    Example:
        >>> import pyomo.environ as pyo
        >>> from idaes.core import FlowsheetBlock
        >>> from flowfly.properties import FluidParameterBlock
        >>> from flowfly.solver import solve
        >>> m = pyo.ConcreteModel()
        >>> m.fs = FlowsheetBlock(dynamic=False)
        >>> m.fs.fluid = FluidParameterBlock(components=["propane", "n-pentane"])
        >>> m.fs.drum = Flash(property_package=m.fs.fluid)
        >>> m.fs.drum.inlet.flow_mol_comp.fix(1)
        >>> m.fs.drum.inlet.temperature.fix(330)
        >>> m.fs.drum.inlet.pressure.fix(20e5)
        >>> m.fs.drum.pressure.fix(3e5)
        >>> m.fs.drum.heat_duty.fix(0)
        >>> _ = solve(m)
        >>> round(pyo.value(m.fs.drum.vapor_frac[0]), 2)
        0.33
    """

    default_initializer, reported = FlashInitializer, HEAT_AND_PRESSURE

    def build(self) -> None:
        super().build()
        volume = self.add_control_volume()
        volume.add_material_balances()
        volume.add_total_enthalpy_balances(has_heat_transfer=True)
        volume.add_total_pressure_balances(has_pressure_change=True)

        mixed = volume.properties_out
        self.heat_duty, self.deltaP = Reference(volume.heat[:]), Reference(volume.deltaP[:])
        for name in ("temperature", "pressure", "quality"):
            self.add_component(name, Reference(mixed[:].component(name)))

        @self.Expression(self.flowsheet().time)
        def vapor_frac(b: Unit, t: float) -> Expr:
            return mixed[t].vapor_frac

        kinds = self.config.property_package.mixture.kinds
        if LIQUID not in kinds:
            raise OptionError(f"{self.name} needs a package whose liquid_phases is not 0.")
        for p, name in _OUTLETS.items():
            if p in kinds:
                self.add_product(name, p, lambda t, p=p: _phase_of(mixed[t], p))  # type: ignore[misc]

    def _get_performance_contents(self, time_point: float = 0) -> Tree:
        fraction = {"Vapour Fraction": self.vapor_frac[time_point]}
        return super()._get_performance_contents(time_point) | {"exprs": fraction}


def _phase_of(state: State, p: str) -> Source:
    fractions = [state.phase_mole_frac[p, j] for j in state.component_list]
    conditions = state.temperature, state.pressure, state.enth_mol_phase[p]
    return state.flow_mol_phase[p], fractions, state.equations.root(p), *conditions

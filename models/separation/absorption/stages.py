"""Equilibrium stages: an absorber, a reboiled stripper, and the flash, which is one stage."""

import math
from typing import Any

from pyomo.common.config import Bool, ConfigValue, PositiveInt
from pyomo.environ import Constraint, Reference, Var, log, sqrt, units, value

from flowfly.models.separation.absorption.contactor import ContactorData, ContactorInitializer
from flowfly.models.solvent.base import HEAT, copy_state, enthalpy
from flowfly.properties.blocks import FLOW, TINY
from flowfly.properties.electrolyte.state import TEMPERATURES
from flowfly.properties.electrolyte.totals import weighted
from flowfly.properties.species import STANDARD_TEMPERATURE
from flowfly.solver.declare import declare_block
from flowfly.solver.idioms import negative_part, positive_part
from flowfly.solver.initialize.guesses import guess

_SPARGE, _SOME_VAPOUR, _MOST_DISSOLVED = 1e-3, 0.05, 0.1  # per mole fed
_CLAPEYRON = 5000.0  # K, a solvent's heat of vaporisation over R
_LATENT_HEAT = 6e4  # J/mol, with some to warm the liquid
StageAbsorber: Any  # these two are made by the decorators below
SolventFlash: Any


class StagesInitializer(ContactorInitializer):
    """Starts from stages that exchange nothing, and goes on by continuation."""

    @staticmethod
    def estimate(unit: Any) -> None:
        for t in unit.flowsheet().time:
            (liquid, *liquids), (gas, *gases) = unit.liquids(t), unit.gases(t)
            copy_state(liquid, liquids)
            if gas is not None:
                copy_state(gas, gases)
                guess(unit.pressure[t], gas.pressure.value + unit.deltaP[t].value)
            for k in unit.stages:
                stage_liquid, _, stage_gas, _ = unit.around(t, k)
                for state in (stage_liquid, stage_gas):
                    guess(state.pressure, unit.pressure[t].value)
                for flow in stage_gas.flow_mol_comp.values() if gas is None else ():
                    guess(flow, 0.0)
                guess(unit.boiling[t, k], _SOME_VAPOUR if gas is None else _excess_gas(liquid, gas))
            guess(unit.sparge[t], _SPARGE)
            if gas is None:
                _start_boiling(unit, t)

    @classmethod
    def retry(cls, unit: Any) -> None:
        """A continuation stalls where all stages flip at once, so start on the other side."""
        super().retry(unit)
        for t in unit.flowsheet().time:
            (fed, *liquids), gas = unit.liquids(t), unit.gases(t)[0]
            copy_state(fed, liquids)
            inerts = (j for j in unit.gas_package.names_in("Vap") if j not in unit.solvent.volatile)
            if gas is not None and any(gas.flow_mol_comp[j].value for j in inerts):
                _start_saturated(fed, gas, liquids)
                continue
            guess(unit.sparge[t], 0.0)  # there may be too little heat for any gas to leave
            for k in unit.stages:
                guess(unit.boiling[t, k], -0.5)


def _start_saturated(fed: Any, gas: Any, liquids: list[Any]) -> None:
    """The gas may bring more than the liquid can take."""
    solvent, most = fed.params.solvent, _MOST_DISSOLVED * value(fed.flow_mol)
    taken = {j: min(gas.flow_mol_comp[j].value, most) for j in solvent.volatile}
    for k, gained in solvent.totals.of_amounts(taken).items():
        for state in liquids:
            guess(state.flow_mol_comp[k], fed.flow_mol_comp[k].value + gained)


def _excess_gas(liquid: Any, gas: Any) -> float:
    """V/F − u, if the gas were to stay as it is."""
    volatile = sum(value(gas.mole_frac_comp[j]) for j in liquid.volatile_species)
    return value(gas.flow_mol / (gas.flow_mol + liquid.flow_mol + TINY * FLOW)) - (1 - volatile)


def _start_boiling(unit: Any, t: float) -> None:
    """Without a gas feed, every stage starts near the solvent's boiling point."""
    fed, *liquids = unit.liquids(t)
    if not unit.heat_duty[t].value:
        guess(unit.heat_duty[t], _SOME_VAPOUR * value(fed.flow_mol) * _LATENT_HEAT)
    water = unit.solvent.solvent_species
    if water not in unit.solvent.volatile:
        return
    _refuse_pure_boiling(unit, t)
    for _ in range(3):
        ratio = value(liquids[-1].vapor_pressure[water] / unit.pressure[t])
        kelvin = 1 / (1 / liquids[-1].temperature.value + math.log(ratio) / _CLAPEYRON)
        for state in [*liquids, *unit.gases(t)[1:]]:
            guess(state.temperature, kelvin)
    for state in unit.gases(t)[1:]:
        guess(state.flow_mol_comp[water], _SOME_VAPOUR * value(fed.flow_mol))


def _refuse_pure_boiling(unit: Any, t: float) -> None:
    """A liquid with nothing that stays has no state above its solvent's boiling point."""
    solvent, liquid, given = (
        unit.solvent,
        unit.liquid_outlet_state[t],
        unit.component("temperature"),
    )
    staying = solvent.totals.unchanged_by(solvent.volatile).values()
    if given is None or any(value(weighted(row, liquid.flow_mol_comp)) for row in staying):
        return
    guess(liquid.temperature, given[t].value)
    water = solvent.solvent_species
    pure = value(liquid.vapor_pressure[water] / liquid.mole_frac_true[water])
    if given[t].fixed and unit.pressure[t].fixed and pure > unit.pressure[t].value:
        raise unit.dry()


class StagesData(ContactorData):
    """The equations of a row of equilibrium stages, numbered from 1 at the top.

    A stage's gas has the flows V p*/P. The rest of it, u = 1 − Σ p*/P, is inert, so that u V is the
    flow of inert gas. Without any, either u or V is zero: the stage boils, or has no gas. One
    variable, `boiling` = V/F − u with F all that is fed, describes every one of these cases.
    """

    default_initializer = StagesInitializer

    def add_stages(self, count: int, has_gas_inlet: bool) -> None:
        time, self.stages = self.flowsheet().time, range(1, count + 1)
        self.add_streams(count, has_gas_inlet)
        self.add_gas_equilibria(self)
        self.add_design("heat_duty", 0.0, **HEAT)
        self.add_design("pressure", 101325.0, bounds=(1e-10, None), units=units.Pa)
        self.boiling = Var(time, self.stages, initialize=-0.5, doc="V/F − (1 − Σ p*/P)")
        # Where one stage boils below one that does not, the equations are all but singular. A start
        # passes that by with some inert gas, which its continuation then takes away.
        self.sparge = Var(time, initialize=0.0, bounds=(0, None), doc="Inert gas, per mole fed")
        self.no_sparge = Constraint(time, rule=lambda b, t: b.sparge[t] == 0, doc="no gas is added")
        self._add_phase_equilibrium()
        self._add_material_balances()

    def around(self, t: float, k: int) -> tuple[Any, Any, Any, Any]:
        """The liquid that leaves and that enters a stage, and then the gas likewise."""
        liquids, gases = self.liquids(t), self.gases(t)[::-1]
        return liquids[k], liquids[k - 1], gases[k - 1], gases[k]

    def heat_taken(self, t: float, k: int) -> Any:
        """The enthalpy that leaves a stage, less what enters it."""
        liquid, liquid_in, gas, gas_in = self.around(t, k)
        entering = (enthalpy(state) for state in (liquid_in, gas_in) if state is not None)
        return enthalpy(liquid) + enthalpy(gas) - sum(entering)

    def taken_up(self, t: float, k: int, j: str) -> Any:
        """What a stage's liquid takes from its gas."""
        _, _, gas, gas_in = self.around(t, k)
        entering = 0 if gas_in is None else gas_in.flow_mol_comp[j]
        return entering + self.formed(self, t, self.steps - k, j) - gas.flow_mol_comp[j]

    def generated(self, t: float, total: str) -> Any:
        """What rate reactions make of a total. On a stage they are frozen."""
        return 0

    def profiles(self, t: float = 0) -> dict[str, Any]:
        """Lists for plots: what leaves each stage, from the top."""
        liquids, _, gases, _ = zip(*(self.around(t, k) for k in self.stages), strict=True)
        loading = (
            {"loading": [liquid.loading for liquid in liquids]} if self.solvent.loading else {}
        )
        return {
            "stage": list(self.stages),
            "temperature": [liquid.temperature for liquid in liquids],
            **loading,
            "gas_flow_mol": {j: [g.flow_mol_comp[j] for g in gases] for j in self.solvent.volatile},
        }

    def _vapour(self, t: float, k: int) -> tuple[Any, Any]:
        """V and u."""
        s, (_, _, gas, _) = self.boiling[t, k], self.around(t, k)
        fed = sum(self.component(name)[t].flow_mol for name in self._inlets)
        inerts = (j for j in self.gas_package.names_in("Vap") if j not in self.solvent.volatile)
        inert = sum((gas.flow_mol_comp[j] for j in inerts), 0 * FLOW) / (fed + TINY * FLOW)
        product = inert + self.sparge[t]
        root = sqrt(s**2 + 4 * product + TINY)
        if self.has_gas_inlet:
            return fed * (root + s) / 2, (root - s) / 2
        both = 2 * product / (root + abs(s))  # the same, with the kink written out for optimisers
        return fed * (positive_part(s) + both), negative_part(s) + both

    def _add_phase_equilibrium(self) -> None:
        time, volatile = self.flowsheet().time, self.config.property_package.volatile_species

        @self.Constraint(time, self.stages, volatile, doc="a partial pressure is the liquid's")
        def phase_equilibrium(b: Any, t: float, k: int, j: str) -> Any:
            (liquid, _, gas, _), (vapour, _) = b.around(t, k), b._vapour(t, k)
            return gas.flow_mol_comp[j] == vapour * liquid.vapor_pressure[j] / b.pressure[t]

        @self.Constraint(time, self.stages, doc="the partial pressures add up, or there is no gas")
        def gas_closure(b: Any, t: float, k: int) -> Any:
            (liquid, *_), (_, rest) = b.around(t, k), b._vapour(t, k)
            return log(liquid.pressure_bubble / b.pressure[t] + rest) == 0

        @self.Constraint(time, self.stages, doc="gas and liquid leave a stage equally hot")
        def thermal_equilibrium(b: Any, t: float, k: int) -> Any:
            liquid, _, gas, _ = b.around(t, k)
            return gas.temperature == liquid.temperature

        @self.Constraint(time, self.stages, ["Liq", "Vap"], doc="there is one pressure")
        def pressure_balance(b: Any, t: float, k: int, p: str) -> Any:
            liquid, _, gas, _ = b.around(t, k)
            return (liquid if p == "Liq" else gas).pressure == b.pressure[t]

    def _add_material_balances(self) -> None:
        time, solvent = self.flowsheet().time, self.solvent
        inerts = [j for j in self.gas_package.component_list if j not in solvent.volatile]

        @self.Constraint(time, self.stages, list(solvent.totals.rows), doc="a total is conserved")
        def material_balances(b: Any, t: float, k: int, total: str) -> Any:
            liquid, liquid_in, *_ = b.around(t, k)
            taken = {j: b.taken_up(t, k, j) for j in solvent.volatile}
            gained = weighted(solvent.totals.rows[total], taken) + b.generated(t, total)
            return liquid.flow_mol_comp[total] == liquid_in.flow_mol_comp[total] + gained

        @self.Constraint(time, self.stages, inerts, doc="an inert gas does not dissolve")
        def inert_balances(b: Any, t: float, k: int, j: str) -> Any:
            return b.taken_up(t, k, j) == 0


@declare_block("StageAbsorber")
class StageAbsorberData(StagesData):
    """Counter-current equilibrium stages: liquid enters the top, and gas the bottom.

    `heat_duty` heats the bottom stage, and starts out fixed at zero. If `isothermal`, fix
    `temperature` instead, and `heat_duty` is what all stages together need. The `pressure` is the
    gas's plus `deltaP`, which is fixed at zero. Without `has_gas_inlet` this is a reboiled
    stripper: fix `pressure`, to which the liquid is let down, and `heat_duty`.
    """

    CONFIG = StagesData.CONFIG()
    CONFIG.declare("stages", ConfigValue(1, PositiveInt, "The reboiler counts as one"))
    CONFIG.declare("has_gas_inlet", ConfigValue(True, Bool, "False for a reboiled stripper"))
    CONFIG.declare("isothermal", ConfigValue(False, Bool, "Whether all are at `temperature`"))

    def build(self) -> None:
        super().build()
        time = self.flowsheet().time
        self.add_stages(self.config.stages, self.config.has_gas_inlet)
        if self.config.isothermal:
            self._add_temperature()
        else:
            self.heat_duty.fix()

            @self.Constraint(time, self.stages, doc="energy is conserved")
            def energy_balance(b: Any, t: float, k: int) -> Any:
                return b.heat_taken(t, k) == (b.heat_duty[t] if k == b.steps else 0)

        if self.config.has_gas_inlet:
            self.add_design("deltaP", 0.0, units=units.Pa).fix()
            self.add_capture()

            @self.Constraint(time, doc="the gas sets the pressure")
            def pressure_change(b: Any, t: float) -> Any:
                return b.pressure[t] == b.gas_inlet_state[t].pressure + b.deltaP[t]

    def _add_temperature(self) -> None:
        time = self.flowsheet().time
        self.add_design("temperature", STANDARD_TEMPERATURE, bounds=TEMPERATURES, units=units.K)

        @self.Constraint(time, self.stages, doc="every stage is at the given temperature")
        def isothermal(b: Any, t: float, k: int) -> Any:
            return b.liquids(t)[k].temperature == b.temperature[t]

        @self.Constraint(time, doc="energy is conserved")
        def energy_balance(b: Any, t: float) -> Any:
            return sum(b.heat_taken(t, k) for k in b.stages) == b.heat_duty[t]


@declare_block("SolventFlash")
class SolventFlashData(StagesData):
    """Heats or lets down a liquid, which boils only if its bubble pressure reaches `pressure`.

    Fix the `liquid_inlet`, `pressure`, and one of `heat_duty` and `temperature`. With
    `has_rate_reactions` it is a stirred tank that may boil: fix the liquid's `volume` too.
    """

    CONFIG = StagesData.CONFIG()
    CONFIG.declare("has_rate_reactions", ConfigValue(False, Bool, "Whether it has a volume"))

    def generated(self, t: float, total: str) -> Any:
        if not self.config.has_rate_reactions:
            return 0
        return self.volume[t] * self.liquid_outlet_state[t].generation[total]

    def build(self) -> None:
        super().build()
        if self.config.has_rate_reactions:
            self.add_design("volume", 1.0, bounds=(0, None), units=units.m**3)
        self.add_stages(1, has_gas_inlet=False)
        self.temperature = Reference(self.liquid_outlet_state[:].temperature)

        @self.Constraint(self.flowsheet().time, doc="energy is conserved")
        def energy_balance(b: Any, t: float) -> Any:
            return b.heat_taken(t, 1) == b.heat_duty[t]

"""Equilibrium stages: an absorber, a reboiled stripper, and the flash, which is one stage."""

from operator import attrgetter

from pyomo.common.config import Bool, PositiveInt
from pyomo.environ import Constraint, Expression, Reference, Var, log, sqrt, units

from flowfly.models.solvent.base import HEAT
from flowfly.models.unit import OptionError
from flowfly.properties.constants import FLOW, STANDARD_TEMPERATURE, TINY
from flowfly.properties.electrolyte.state import TEMPERATURES
from flowfly.properties.stoichiometry import weighted
from flowfly.solver.declare import declare_block, option
from flowfly.solver.idioms import negative_part, positive_part
from flowfly.types import Expr, Relation, State, Tree, Unit

from .contactor import ContactorData
from .initial_values import StagesInitializer

_COOLING_WATER = 313.15  # K
CONDENSER_OPTION = "Cool the overhead, and return what condenses with the feed."


class StagesData(ContactorData):
    """The equations of a cascade of equilibrium stages, numbered from 1 at the top.

    A stage's gas has the flows V p*/P. The rest of it, u = 1 − Σ p*/P, is inert, so that u V is the
    flow of inert gas. Without any, either u or V is zero: the stage boils, or has no gas. One
    variable, `boiling` = V/F − u with F all that is fed, describes every one of these cases.
    """

    default_initializer = StagesInitializer
    has_temperature = False  # whether the unit has a variable `temperature` that users may fix

    def add_stages(self, count: int, has_gas_inlet: bool, has_condenser: bool = False) -> None:
        self.add_streams(count, has_gas_inlet, has_condenser)
        self.add_stage_equations(count, has_condenser)

    def add_stage_equations(self, count: int, has_condenser: bool) -> None:
        """For the streams that `stage_streams` gives. A condenser is stage 0."""
        time, self.stages = self.flowsheet().time, range(1, count + 1)
        self.has_condenser = has_condenser
        self.all_stages = range(0 if has_condenser else 1, count + 1)
        self.add_gas_equilibria(self)
        gases = self.gas_package.names_in("Vap")
        self.inert_gases = [j for j in gases if j not in self.solvent.volatile]
        self.add_design("heat_duty", 0.0, **HEAT)
        self.add_design("pressure", 101325.0, bounds=(1e-10, None), units=units.Pa)
        self.boiling = Var(time, self.all_stages, initialize=-0.5, doc="V/F − (1 − Σ p*/P)")
        # Where one stage boils below one that does not, the equations are nearly singular. The
        # initialization avoids that by adding some inert gas, which continuation then takes away.
        self.sparge = Var(time, initialize=0.0, bounds=(0, None), doc="Inert gas, per mole fed")
        self.no_sparge = Constraint(time, rule=lambda b, t: b.sparge[t] == 0, doc="no gas is added")
        if has_condenser:
            self._add_condenser()
        self._add_phase_equilibrium()
        self._add_material_balances()

    def _add_condenser(self) -> None:
        condensate = self.build_states("condensate", self.config.property_package)
        self.condenser_temperature = Reference(condensate[:].temperature)
        self.condenser_temperature[:].set_value(_COOLING_WATER)
        self._design.append("condenser_temperature")
        self.condenser_duty = Expression(
            self.flowsheet().time, rule=lambda b, t: b.enthalpy_change(t, 0), doc="Heat added"
        )

    def add_energy_balances(self) -> None:
        """The stages are adiabatic, but for the `heat_duty` of the last."""

        @self.Constraint(self.flowsheet().time, self.stages, doc="energy is conserved")
        def energy_balance(b: Unit, t: float, k: int) -> Relation:
            return b.enthalpy_change(t, k) == (b.heat_duty[t] if k == b.stages[-1] else 0)

    def stage_streams(self, t: float, k: int) -> tuple[State, State, State, State]:
        """The liquid that leaves and that enters a stage, and then the gas likewise."""
        liquids, gases, below = self.liquids(t), self.gases(t), self.steps - k
        liquid, liquid_in = (liquids[k], liquids[k - 1]) if k else (self.condensate[t], None)
        return liquid, liquid_in, gases[below + 1], gases[below]

    def stage_pressure(self, t: float, k: int) -> Expr:
        return self.pressure[t]

    def liquids_entering(self, t: float, k: int) -> list[State]:
        """The condensate joins the feed."""
        reflux = [self.condensate[t]] if self.has_condenser and k == 1 else []
        return [self.stage_streams(t, k)[1], *reflux] if k else []

    def enthalpy_change(self, t: float, k: int) -> Expr:
        """The enthalpy that leaves a stage, less what enters it."""
        liquid, _, gas, gas_in = self.stage_streams(t, k)
        entering = (s.flow_enth for s in (*self.liquids_entering(t, k), gas_in) if s is not None)
        return liquid.flow_enth + gas.flow_enth - sum(entering)

    def absorbed(self, t: float, k: int, j: str) -> Expr:
        """The flow of a species from a stage's gas into its liquid."""
        _, _, gas, gas_in = self.stage_streams(t, k)
        entering = 0 if gas_in is None else gas_in.flow_mol_comp[j]
        return entering + self.formed(self, t, self.stages[-1] - k, j) - gas.flow_mol_comp[j]

    def generated(self, t: float, total: str) -> Expr:
        """The flow of a total that rate reactions form. On a stage they are frozen."""
        return 0

    def profiles(self, t: float = 0) -> Tree:
        """Lists for plots: what leaves each stage, from the top."""
        liquids, _, gases, _ = zip(*(self.stage_streams(t, k) for k in self.stages), strict=True)
        return {
            "stage": list(self.stages),
            "temperature": [liquid.temperature for liquid in liquids],
            **({"loading": [x.loading for x in liquids]} if self.solvent.loading else {}),
            "gas_flow_mol": {j: [g.flow_mol_comp[j] for g in gases] for j in self.solvent.volatile},
        }

    def _vapor_and_inert(self, t: float, k: int) -> tuple[Expr, Expr]:
        """The gas flow V, and the mole fraction u of it that is inert."""
        s, (_, _, gas, _) = self.boiling[t, k], self.stage_streams(t, k)
        fed = sum(self.component(name)[t].flow_mol for name in self._inlets)
        inert = sum((gas.flow_mol_comp[j] for j in self.inert_gases), 0 * FLOW) / (
            fed + TINY * FLOW
        )
        product = inert + self.sparge[t]
        root = sqrt(s**2 + 4 * product + TINY)
        if self.has_gas_inlet:
            return fed * (root + s) / 2, (root - s) / 2
        both = 2 * product / (root + abs(s))  # the same, as an explicit complementarity
        return fed * (positive_part(s) + both), negative_part(s) + both

    def _add_phase_equilibrium(self) -> None:
        time, volatile = self.flowsheet().time, self.config.property_package.volatile_species

        @self.Constraint(time, self.all_stages, volatile, doc="a partial pressure is the liquid's")
        def phase_equilibrium(b: Unit, t: float, k: int, j: str) -> Relation:
            (liquid, _, gas, _), (vapor, _) = b.stage_streams(t, k), b._vapor_and_inert(t, k)
            return gas.flow_mol_comp[j] == vapor * liquid.vapor_pressure[j] / b.stage_pressure(t, k)

        @self.Constraint(
            time, self.all_stages, doc="the partial pressures add up, or there is no gas"
        )
        def gas_closure(b: Unit, t: float, k: int) -> Relation:
            (liquid, *_), (_, rest) = b.stage_streams(t, k), b._vapor_and_inert(t, k)
            return log(liquid.pressure_bubble / b.stage_pressure(t, k) + rest) == 0

        @self.Constraint(
            time, self.all_stages, doc="gas and liquid leave a stage at one temperature"
        )
        def thermal_equilibrium(b: Unit, t: float, k: int) -> Relation:
            liquid, _, gas, _ = b.stage_streams(t, k)
            return gas.temperature == liquid.temperature

        @self.Constraint(time, self.all_stages, ["Liq", "Vap"], doc="there is one pressure")
        def pressure_balance(b: Unit, t: float, k: int, p: str) -> Relation:
            liquid, _, gas, _ = b.stage_streams(t, k)
            pressure = (liquid if p == "Liq" else gas).pressure
            given = b.stage_pressure(t, k)
            return Constraint.Skip if pressure is given else pressure == given

    def _add_material_balances(self) -> None:
        time, solvent = self.flowsheet().time, self.solvent
        inerts = [j for j in self.gas_package.component_list if j not in solvent.volatile]

        @self.Constraint(
            time, self.all_stages, list(solvent.totals.rows), doc="a total is conserved"
        )
        def material_balances(b: Unit, t: float, k: int, total: str) -> Relation:
            entering = sum(liquid.flow_mol_comp[total] for liquid in b.liquids_entering(t, k))
            taken = {j: b.absorbed(t, k, j) for j in solvent.volatile}
            gained = weighted(solvent.totals.rows[total], taken) + b.generated(t, total)
            return b.stage_streams(t, k)[0].flow_mol_comp[total] == entering + gained

        @self.Constraint(time, self.all_stages, inerts, doc="an inert gas does not dissolve")
        def inert_balances(b: Unit, t: float, k: int, j: str) -> Relation:
            return b.absorbed(t, k, j) == 0


@declare_block("StageAbsorber")
class StageAbsorberData(StagesData):
    """An absorber or a reboiled stripper of counter-current equilibrium stages.

    The liquid enters stage 1 at the top, and the gas the bottom stage. Without `has_gas_inlet` it
    is a stripper, whose bottom stage is the reboiler. Rate reactions are frozen.

    Ports:
        liquid_inlet, liquid_outlet: the solvent.
        gas_inlet (unless it is a stripper), gas_outlet: the gas.

    Variables:
        heat_duty[t] (W): the heat added to the bottom stage, or to all stages if `isothermal`.
        pressure[t] (Pa): the pressure of every stage.
        temperature[t] (K): the temperature of every stage, if `isothermal`.
        condenser_temperature[t] (K): that of the gas outlet and the condensate, if `has_condenser`.
        deltaP[t] (Pa): `pressure` less that of the gas inlet.
        capture[t, j]: the fraction of a volatile species that is absorbed from the gas fed.

    Results:
        profiles(): the temperature (K), loading and gas flows (mol/s) that leave each stage.
        condenser_duty[t] (W): the heat added to a condenser, which is negative.

    Specification:
        Fix the inlets, and `temperature` if `isothermal`. Otherwise `heat_duty` is fixed at zero
        at first, as is `deltaP`. For a stripper, fix `pressure` and set `heat_duty`. Fix any
        `condenser_temperature`.

    Equations, on each stage:
        material_balances: liquid out = liquid in + absorbed, for each total.
        inert_balances: an inert gas is not absorbed.
        phase_equilibrium: y P = p*, for each volatile species.
        gas_closure: the partial pressures add up to P, or else no gas leaves.
        thermal_equilibrium, pressure_balance: both phases leave at one temperature and pressure.
        energy_balance: enthalpy out − enthalpy in = heat added.

    Example:
        >>> import pyomo.environ as pyo
        >>> from idaes.core import FlowsheetBlock
        >>> from flowfly.properties import ElectrolyteParameterBlock, ShomateParameterBlock
        >>> from flowfly.solver import solve
        >>> m = pyo.ConcreteModel()
        >>> m.fs = fs = FlowsheetBlock(dynamic=False)
        >>> fs.gas = ShomateParameterBlock(species=["N2", "NH3", "H2O"])
        >>> fs.liquid = ElectrolyteParameterBlock(solvent="ammonia_hcl", gas_package=fs.gas)
        >>> fs.absorber = StageAbsorber(property_package=fs.liquid, stages=3)
        >>> def specify(port, flows, temperature, pressure=1e5):
        ...     for _, j in port.flow_mol_comp:
        ...         port.flow_mol_comp[0, j].fix(flows.get(j, 0))
        ...     port.temperature.fix(temperature)
        ...     port.pressure.fix(pressure)
        >>> specify(fs.absorber.liquid_inlet, {"H2O": 50}, 298.15)
        >>> specify(fs.absorber.gas_inlet, {"N2": 40, "NH3": 0.5, "H2O": 1}, 298.15)
        >>> _ = solve(m)
        >>> round(fs.absorber.capture[0, "NH3"].value, 2)
        0.85
    """

    CONFIG = StagesData.CONFIG()
    option(CONFIG, "stages", "The number of stages, with any reboiler.", 1, PositiveInt)
    option(CONFIG, "has_gas_inlet", "Set False for a reboiled stripper.", True, Bool)
    option(CONFIG, "has_condenser", CONDENSER_OPTION, False, Bool)
    option(CONFIG, "isothermal", "Hold every stage at `temperature`.", False, Bool)

    def build(self) -> None:
        super().build()
        time = self.flowsheet().time
        if self.config.has_condenser and self.config.isothermal:
            raise OptionError(f"{self.name} is isothermal, and so can have no condenser.")
        self.add_stages(self.config.stages, self.config.has_gas_inlet, self.config.has_condenser)
        if self.config.isothermal:
            self._add_temperature()
        else:
            self.heat_duty.fix()
            self.add_energy_balances()

        if self.config.has_gas_inlet:
            self.add_design("deltaP", 0.0, units=units.Pa).fix()
            self.add_capture()

            @self.Constraint(time, doc="the gas sets the pressure")
            def pressure_change(b: Unit, t: float) -> Relation:
                return b.pressure[t] == b.gas_inlet_state[t].pressure + b.deltaP[t]

    def _add_temperature(self) -> None:
        time, self.has_temperature = self.flowsheet().time, True
        self.add_design("temperature", STANDARD_TEMPERATURE, bounds=TEMPERATURES, units=units.K)

        @self.Constraint(time, self.stages, doc="every stage is at the given temperature")
        def isothermal(b: Unit, t: float, k: int) -> Relation:
            return b.liquids(t)[k].temperature == b.temperature[t]

        @self.Constraint(time, doc="energy is conserved")
        def energy_balance(b: Unit, t: float) -> Relation:
            return sum(b.enthalpy_change(t, k) for k in b.stages) == b.heat_duty[t]


@declare_block("SolventFlash")
class SolventFlashData(StagesData):
    """A flash drum for a solvent, which boils only if its bubble pressure reaches `pressure`.

    With `has_rate_reactions` it is a CSTR whose liquid may boil.

    Ports:
        liquid_inlet, or `inlet` as on a `Flash`: the solvent.
        gas_outlet, or `vap_outlet`: the vapour, whose flow is exactly zero if nothing boils.
        liquid_outlet, or `liq_outlet`: the liquid.

    Variables:
        pressure[t] (Pa), temperature[t] (K): those of both outlets.
        heat_duty[t] (W): the heat added.
        volume[t] (m³): the liquid's volume, with `has_rate_reactions`.

    Specification:
        Fix the inlet, `pressure`, one of `heat_duty` and `temperature`, and any `volume`.

    Equations:
        material_balances: liquid out = liquid in − vapour + volume × generation, for each total.
        phase_equilibrium: y P = p*, for each volatile species.
        gas_closure: Σ p* = P, or else there is no vapour.
        thermal_equilibrium, pressure_balance: both phases leave at one temperature and pressure.
        energy_balance: enthalpy out − enthalpy in = heat_duty.

    Example:
        >>> import pyomo.environ as pyo
        >>> from idaes.core import FlowsheetBlock
        >>> from flowfly.properties import ElectrolyteParameterBlock, ShomateParameterBlock
        >>> from flowfly.solver import solve
        >>> m = pyo.ConcreteModel()
        >>> m.fs = fs = FlowsheetBlock(dynamic=False)
        >>> fs.gas = ShomateParameterBlock(species=["CO2", "H2O"])
        >>> fs.liquid = ElectrolyteParameterBlock(solvent="k2co3", gas_package=fs.gas)
        >>> fs.flash = SolventFlash(property_package=fs.liquid)
        >>> for total, flow in {"H2O": 50, "K+": 2, "CO2": 1.8}.items():
        ...     fs.flash.inlet.flow_mol_comp[0, total].fix(flow)
        >>> fs.flash.inlet.temperature.fix(390)
        >>> fs.flash.inlet.pressure.fix(10e5)
        >>> fs.flash.pressure.fix(1e5)
        >>> fs.flash.heat_duty.fix(0)
        >>> _ = solve(m)
        >>> round(fs.flash.vap_outlet.flow_mol_comp[0, "CO2"].value, 2)
        0.27
    """

    CONFIG = StagesData.CONFIG()
    option(CONFIG, "has_rate_reactions", "Add a `volume` for rate reactions.", False, Bool)

    has_temperature = True
    # The names that `Flash` uses. They are no components, so a stream table shows each port once.
    inlet = property(attrgetter("liquid_inlet"))
    vap_outlet = property(attrgetter("gas_outlet"))
    liq_outlet = property(attrgetter("liquid_outlet"))

    def generated(self, t: float, total: str) -> Expr:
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
        def energy_balance(b: Unit, t: float) -> Relation:
            return b.enthalpy_change(t, 1) == b.heat_duty[t]

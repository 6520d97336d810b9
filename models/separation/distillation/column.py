"""The tray column."""

from typing import Any, NamedTuple

from pyomo.common.config import Bool, ConfigDict
from pyomo.environ import Expr_if, RangeSet, Set, Var, units

from flowfly.models.separation.base import SeparationData, Source
from flowfly.models.unit import OptionError
from flowfly.properties.constants import ENERGY, FLOW, TINY
from flowfly.properties.phases.mixture import LIQUID, VAPOR
from flowfly.properties.phases.model import PRESSURE_RANGE
from flowfly.solver.declare import declare_block, option
from flowfly.types import Array, Expr, State, Tree, Variable

from . import constraints
from .check import check_column
from .initializer import ColumnInitializer
from .specifications import BOTTOMS, DISTILLATE, OF_COLUMN, OF_COMPONENT, PRODUCTS, VENT, End, Spec
from .stage import Stage

CONDENSER_TYPES = ("total", "partial", "mixed", "none")
_ABOUT_CONDENSER = "'total' gives a liquid, 'partial' a vapour, 'mixed' both; or else 'none'."
MOST_TRAYS = 1000
MOST_FRACTIONS = 12_000  # trays times components


class PhaseVariables(NamedTuple):
    """The variables of the liquid, the equilibrium vapour or the actual vapour, by stage."""

    kind: str  # LIQUID or VAPOR
    stages: list[int]
    mole_frac: Variable
    root: Variable | None  # of a cubic equation of state


@declare_block("TrayColumn", check=lambda options: _check(TrayColumnData.CONFIG(options)))
class TrayColumnData(SeparationData):
    """A column of equilibrium stages: for distillation, absorption or stripping.

    Stage 0 is the condenser, 1 to N are the trays from the top, and N + 1 is the reboiler. Either
    end may be left out. It needs a `FluidParameterBlock`, and no initial values. A stage holds one
    liquid. Below, j is a stage, i a component, and p is "distillate" or "bottoms".

    Ports:
        feed, or feed_1, feed_2, ...: each enters its tray whole.
        distillate: a saturated liquid; or a vapour, from a partial condenser or from tray 1.
        vent: the vapour from a "mixed" condenser, whose distillate is a liquid.
        bottoms: the liquid of the last stage.
        side_1, side_2, ...: the side draws.

    Variables:
        pressure[t] (Pa): on the top stage.
        pressure_drop[t] (Pa): from each stage to the one above. It is fixed at 0.
        murphree_efficiency[t, j]: with `has_efficiency`. It is fixed at 1.
        vent_frac[t]: with a mixed condenser, the vent's molar flow over vent plus distillate.
        side_flow_mol[t, k] (mol/s): of side draw k, from 1.
        reflux_ratio[t], boilup_ratio[t]: molar, per distillate and per bottoms.
        condenser_duty[t], reboiler_duty[t] (W): heat added, so the first is negative.
        flow_mol[t, p] (mol/s), flow_mass[t, p] (kg/s), mole_frac[t, p, i], mass_frac[t, p, i].
        recovery[t, p, i]: the fraction of a component's total feed that leaves in a product.
        temperature[t, j] (K).
        liquid_flow_mol[t, j], vapor_flow_mol[t, j] (mol/s): L and V, to the next stage.
        liquid_mole_frac[t, j, i], equilibrium_mole_frac[t, j, i]: x and y*.
        vapor_mole_frac[t, j, i]: y on the trays, with `has_efficiency`. Elsewhere y = y*.

    Results:
        mw_product[t, p] (kg/mol). `profiles()` gives lists by stage.

    Specification:
        Fix the feeds, `pressure` and each `side_flow_mol`. For a condenser and for a reboiler, fix
        one each of: `reflux_ratio`, which may be 0, `boilup_ratio`, `condenser_duty`,
        `reboiler_duty`; a product's `flow_mol`, `flow_mass`, or its port's temperature; a
        component's `mole_frac`, `mass_frac` or `recovery`. For a mixed condenser, also fix
        `vent_frac` or the temperature of the `vent`. A missing end's duty and ratio are 0.

    Equations, with U and W the liquid and the vapour drawn, and f the feed:
        material_balances: L(j−1) x(j−1) + V(j+1) y(j+1) + f = (L + U) x + (V + W) y.
        enthalpy_balances: the same in enthalpies, with a duty on each end stage.
        phase_equilibrium: y* = K x.
        liquid_closure, vapor_closure: Σ x = 1 and Σ y* = 1.
        murphree: y = E y* + (1 − E) y(j+1).
        equation_of_state: each phase of a cubic equation of state is at a root.
        reflux, boilup, bottoms_flow, product_mole_frac, product_flow_mass, product_mass_frac,
            product_recovery: the definitions of the specifications.

    Example:
        >>> import pyomo.environ as pyo
        >>> from idaes.core import FlowsheetBlock
        >>> from flowfly.properties import FluidParameterBlock
        >>> from flowfly.solver import solve
        >>> m = pyo.ConcreteModel()
        >>> m.fs = FlowsheetBlock(dynamic=False)
        >>> m.fs.fluid = FluidParameterBlock(components=["benzene", "toluene"])
        >>> m.fs.column = TrayColumn(
        ...     property_package=m.fs.fluid, number_of_trays=20, feed_trays=[10]
        ... )
        >>> m.fs.column.feed.flow_mol_comp.fix(5)
        >>> m.fs.column.feed.temperature.fix(360)
        >>> m.fs.column.feed.pressure.fix(101325)
        >>> m.fs.column.pressure.fix(101325)
        >>> m.fs.column.mole_frac[0, "distillate", "benzene"].fix(0.99)
        >>> m.fs.column.recovery[0, "distillate", "benzene"].fix(0.98)
        >>> _ = solve(m)
        >>> round(m.fs.column.reflux_ratio[0].value, 1)
        1.8
    """

    default_initializer = ColumnInitializer
    reported = {"Reflux Ratio": "reflux_ratio", "Boil-up Ratio": "boilup_ratio"}
    reported |= {"Condenser Duty": "condenser_duty", "Reboiler Duty": "reboiler_duty"}
    reported |= {"Pressure": "pressure"}

    CONFIG: ConfigDict = SeparationData.CONFIG()
    option(CONFIG, "number_of_trays", "The trays, not counting the condenser and the reboiler.")
    option(CONFIG, "feed_trays", "A list with the tray of each feed, counted from the top.")
    option(CONFIG, "side_draws", "A list of side draws, each as (tray, 'liquid' or 'vapor').", ())
    option(CONFIG, "condenser_type", _ABOUT_CONDENSER, "total")
    option(CONFIG, "has_reboiler", "Set False for an absorber or a rectifier.", True, Bool)
    option(CONFIG, "has_efficiency", "Add a Murphree vapour efficiency to each tray.", False, Bool)

    def build(self) -> None:
        super().build()
        _check(self.config)
        self.initial_profile: Array | None = None  # for the next initialization, if one is known
        kind, self.has_reboiler = self.config.condenser_type, self.config.has_reboiler
        self.has_condenser, self.has_vent = kind != "none", kind == "mixed"
        ends = {DISTILLATE: self.has_condenser, BOTTOMS: self.has_reboiler}
        self.of_column = [name for name, end in OF_COLUMN.items() if ends[end]]  # that may be fixed
        self._add_feeds()
        self._add_stage_variables()
        self._add_specification_variables()
        self._locate_outlets()
        stages = {t: {j: self._stage(t, j) for j in self.stages} for t in self.flowsheet().time}
        constraints.add_mesh_equations(self, stages)
        self.product_states = [self._add_product(name, stages) for name in self.outlets]
        constraints.add_specifications(self, stages)

    def specification(
        self, kind: str, product: str | None = None, component: str | None = None, t: float = 0
    ) -> Variable:
        """The variable to fix for a specification, such as ("recovery", "bottoms", "toluene")."""
        if kind == "temperature":
            return self.component(f"{product}_state")[t].temperature
        if kind in OF_COLUMN:
            return self.component(kind)[t]
        return self.component(kind)[(t, product, component) if component else (t, product)]

    def specifications(self, t: float = 0) -> dict[Spec, Variable]:
        """Every specification that the column can be given, with its variable."""
        specs = Spec.all(self.config.property_package.component_list)
        return {s: self.specification(s.kind, s.product, s.component, t) for s in specs}

    def ends(self, t: float) -> dict[str, End]:
        """The variables from which the specifications are defined, by product."""
        params, first, last = self.config.property_package, self.stages.first(), self.stages.last()
        names = params.component_list
        fed = [sum(state[t].flow_mol_comp[i] for state in self.feed_states) for i in names]
        return {
            p: End(
                self.flow_mol[t, p],
                [self.mole_frac[t, p, i] for i in names],
                self.temperature[t, j],
                returned[t, j] if exists else 0 * FLOW,
                duty[t],
                [Expr_if(flow <= TINY * FLOW, 1 * FLOW, flow) for flow in fed],  # never 0/0
                list(params.mw_comp.values()),
                self.mw_product[t, p],
            )
            for p, j, exists, returned, duty in (
                (DISTILLATE, first, self.has_condenser, self.liquid_flow_mol, self.condenser_duty),
                (BOTTOMS, last, self.has_reboiler, self.vapor_flow_mol, self.reboiler_duty),
            )
        }

    def stage_pressure(self, t: float, j: int) -> Expr:
        """The pressure on a stage."""
        return self.pressure[t] + (j - self.stages.first()) * self.pressure_drop[t]

    def duties(self, t: float) -> list[tuple[Expr, Expr]]:
        """The heat added at each end, with the temperature there."""
        return [(end.duty, end.temperature) for end in self.ends(t).values()]

    def phases_on(self, j: int) -> list[PhaseVariables]:
        """The liquid of a stage, and then its vapours, of which the last is the one that leaves."""
        return [phase for phase in self.phase_variables if phase.stages[0] <= j <= phase.stages[-1]]

    def _add_feeds(self) -> None:
        count = len(self.config.feed_trays)
        names = ["feed"] if count == 1 else [f"feed_{k + 1}" for k in range(count)]
        self.feed_states: list[State] = [self.add_stream(name, True) for name in names]

    def _add_stage_variables(self) -> None:
        time, params = self.flowsheet().time, self.config.property_package
        count, names = self.config.number_of_trays, params.component_list
        first, last = int(not self.has_condenser), count + self.has_reboiler
        self.stages, self.trays = RangeSet(first, last), RangeSet(count)
        self.boiling, self.draws = RangeSet(first + 1, last), RangeSet(len(self.config.side_draws))
        flow = {"initialize": 1.0, "bounds": (0, None), "units": FLOW}
        limits = params.mixture.temperature_range
        self.pressure = Var(time, initialize=101325.0, bounds=PRESSURE_RANGE, units=units.Pa)
        self.pressure_drop = Var(time, initialize=0.0, bounds=(0, None), units=units.Pa)
        self.pressure_drop.fix()
        self.temperature = Var(time, self.stages, initialize=300.0, bounds=limits, units=units.K)
        self.liquid_flow_mol = Var(time, self.stages, **flow, doc="To the stage below")
        self.vapor_flow_mol = Var(time, self.boiling, **flow, doc="To the stage above")
        self.side_flow_mol = Var(time, self.draws, **flow)
        if self.has_vent:
            self.vent_flow_mol = Var(time, [VENT], **flow)
            self.vent_frac = Var(time, initialize=0.05, bounds=(0, 1))
        phases = [("liquid", LIQUID, self.stages), ("equilibrium", VAPOR, self.stages)]
        if self.config.has_efficiency:
            phases.append(("vapor", VAPOR, self.trays))
            self.murphree_efficiency = Var(time, self.trays, initialize=1.0, bounds=(0, 1))
            self.murphree_efficiency.fix()
        self.phase_variables = []
        for name, kind, stages in phases:
            z, root = Var(time, stages, names, initialize=1 / len(names), bounds=(0, None)), None
            self.add_component(f"{name}_mole_frac", z)
            if params.mixture.has_root(kind):
                root = Var(time, stages, initialize=0.0, doc="ln(Z − B)")
                self.add_component(f"{name}_root", root)
            self.phase_variables.append(PhaseVariables(kind, list(stages), z, root))

    def _add_specification_variables(self) -> None:
        time, names = self.flowsheet().time, self.config.property_package.component_list
        self.products = Set(initialize=PRODUCTS)
        positive = {"initialize": 0.5, "bounds": (0, None)}
        self.reflux_ratio, self.boilup_ratio = Var(time, **positive), Var(time, **positive)
        self.condenser_duty = Var(time, initialize=0.0, units=units.W)
        self.reboiler_duty = Var(time, initialize=0.0, units=units.W)
        self.flow_mol = Var(time, self.products, **positive, units=FLOW)
        self.flow_mass = Var(time, self.products, **positive, units=units.kg / units.s)
        for name in OF_COMPONENT:
            self.add_component(name, Var(time, self.products, names, initialize=0.5))

    def _locate_outlets(self) -> None:
        """List the stage and the phase of each outlet, and the variable and index of its flow."""
        top = "vapor" if self.config.condenser_type in ("partial", "none") else "liquid"
        last = self.stages.last()
        self.outlets = {
            DISTILLATE: (self.stages.first(), top, self.flow_mol, DISTILLATE),
            BOTTOMS: (last, "liquid", self.liquid_flow_mol, last),
        }
        for k, (tray, phase) in enumerate(self.config.side_draws, 1):
            self.outlets[f"side_{k}"] = tray, phase, self.side_flow_mol, k
        if self.has_vent:
            self.outlets[VENT] = 0, "vapor", self.vent_flow_mol, VENT

    def _stage(self, t: float, j: int) -> Stage:
        config, mixture = self.config, self.config.property_package.mixture
        drawn: dict[str, Expr] = {"liquid": 0, "vapor": 0}
        for name, (stage, phase, flows, key) in self.outlets.items():
            if stage == j and name != BOTTOMS:  # the bottoms are the last stage's liquid flow
                drawn[phase] += flows[t, key] / FLOW
        feeds = [
            s[t] for s, tray in zip(self.feed_states, config.feed_trays, strict=True) if tray == j
        ]
        return Stage(
            mixture,
            self.temperature[t, j] / units.K,
            self.stage_pressure(t, j) / units.Pa,
            [[phase.mole_frac[t, j, i] for i in mixture.names] for phase in self.phases_on(j)],
            [None if phase.root is None else phase.root[t, j] for phase in self.phases_on(j)],
            liquid_flow=self.liquid_flow_mol[t, j] / FLOW,
            vapor_flow=self.vapor_flow_mol[t, j] / FLOW if j in self.boiling else 0,
            liquid_drawn=drawn["liquid"],
            vapor_drawn=drawn["vapor"],
            feed=[sum(feed.flow_mol_comp[i] / FLOW for feed in feeds) for i in mixture.names],
            feed_enthalpy=sum(feed.flow_enth / units.W for feed in feeds),
        )

    def _add_product(self, name: str, stages: constraints.Stages) -> State:
        j, phase, flows, key = self.outlets[name]

        def source(t: float) -> Source:
            z, properties = stages[t][j].leaving(phase)
            conditions = self.temperature[t, j], self.stage_pressure(t, j)
            return flows[t, key], z, properties.root, *conditions, properties.enth_mol * ENERGY

        return self.add_product(name, VAPOR if phase == "vapor" else LIQUID, source)

    def check_solution(self) -> None:
        """Refuse a false solution. Margins cannot express this, so sweeps solve each point."""
        for t in self.flowsheet().time:
            check_column(self, t)

    def profiles(self, t: float = 0) -> Tree:
        """Lists from the top stage to the bottom one, for results and plots."""
        stages, names = self.stages, self.config.property_package.component_list
        tops = (outlet for name, outlet in self.outlets.items() if name in (DISTILLATE, VENT))
        overhead = [flows[t, key] for _, phase, flows, key in tops if phase == "vapor"]
        return {
            "number": list(stages),
            "temperature": [self.temperature[t, j] for j in stages],
            "pressure": [self.stage_pressure(t, j) for j in stages],
            "liquid_flow_mol": [self.liquid_flow_mol[t, j] for j in stages],
            "vapor_flow_mol": [
                overhead[0] if overhead else 0 * FLOW,
                *(self.vapor_flow_mol[t, j] for j in self.boiling),
            ],
            "liquid_mole_frac": {
                i: [self.liquid_mole_frac[t, j, i] for j in stages] for i in names
            },
            "vapor_mole_frac": {
                i: [self.phases_on(j)[-1].mole_frac[t, j, i] for j in stages] for i in names
            },
        }

    def _get_performance_contents(self, time_point: float = 0) -> Tree:
        found = {"Reflux Ratio": None, "Distillate Flow": self.flow_mol[time_point, DISTILLATE]}
        found |= super()._get_performance_contents(time_point)["vars"]
        draws = {f"Side Draw {k}": self.side_flow_mol[time_point, k] for k in self.draws}
        draws |= {"Vent Fraction": self.vent_frac[time_point]} if self.has_vent else {}
        # Of the many other specifications, those that the user has fixed, or bounded to optimise.
        # The variables of a state block always have bounds.
        chosen = {
            " ".join(filter(None, (spec.kind, spec.product, spec.component))): variable
            for spec, variable in self.specifications(time_point).items()
            if all(variable is not listed for listed in found.values())
            and (variable.fixed or (variable.has_ub() and variable.parent_block() is self))
        }
        return {"vars": found | draws | chosen}


def most_trays(components: int) -> int:
    """The largest number of trays allowed with this many components."""
    return min(MOST_TRAYS, MOST_FRACTIONS // components)


def _check(config: ConfigDict) -> None:
    count, feeds, draws = config.number_of_trays, config.feed_trays, config.side_draws
    most = most_trays(len(getattr(config.property_package, "component_list", "?")))
    if not _is_count(count, most):
        raise OptionError(
            f"number_of_trays is {count!r}, but must be a whole number from 1 to {most}."
        )
    if config.condenser_type not in CONDENSER_TYPES:
        raise OptionError(
            f"condenser_type is {config.condenser_type!r}, but must be one of "
            f"{', '.join(CONDENSER_TYPES)}."
        )
    mixture = getattr(config.property_package, "mixture", None)
    if mixture and (len(mixture.names) < 2 or not mixture.liquids):
        raise OptionError(
            "A column needs two or more components and a liquid phase, so steam does not suit it."
        )
    if not (isinstance(feeds, list | tuple) and feeds and all(_is_count(j, count) for j in feeds)):
        raise OptionError(
            f"feed_trays is {feeds!r}, but must be a list of trays from 1 to {count}."
        )
    for draw in draws if isinstance(draws, list | tuple) else [draws]:
        is_pair = isinstance(draw, list | tuple) and len(draw) == 2
        if not (is_pair and _is_count(draw[0], count) and draw[1] in ("liquid", "vapor")):
            raise OptionError(
                f"side_draws has {draw!r}, but each must be a tray from 1 to {count}, "
                "and 'liquid' or 'vapor'."
            )


def _is_count(given: Any, most: int) -> bool:
    return hasattr(given, "__index__") and not isinstance(given, bool) and 1 <= given <= most

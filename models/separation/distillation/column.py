"""The tray column."""

from typing import Any

from pyomo.common.config import Bool, ConfigValue
from pyomo.environ import Expr_if, RangeSet, Set, Var, units

from flowfly.models.separation.base import SeparationData, Source
from flowfly.models.separation.distillation.column_data import (
    OF_COLUMN,
    OF_COMPONENT,
    OF_PRODUCT,
    PRODUCTS,
)
from flowfly.models.separation.distillation.initializer import ColumnInitializer, check_column
from flowfly.models.separation.distillation.stage import Stage
from flowfly.models.unit import OptionError
from flowfly.properties.blocks import ENERGY, FLOW, TINY
from flowfly.properties.vle.equilibrium import PRESSURE_RANGE
from flowfly.properties.vle.mixture import LIQUID, VAPOR
from flowfly.solver.declare import declare_block

MOST_TRAYS = 1000
MOST_FRACTIONS = 12_000  # trays times components

TrayColumn: Any  # made by the decorator below


@declare_block("TrayColumn", check=lambda options: _check(TrayColumnData.CONFIG(options)))
class TrayColumnData(SeparationData):
    """A distillation column: stage 0 is the condenser, 1 to N the trays, N + 1 the reboiler.

    Its ports are `feed` (or `feed_1`, `feed_2`, ...), `distillate`, `bottoms` and `side_1`, ...
    Fix the feeds, the condenser's `pressure`, each `side_flow_mol`, and any two of:
    `reflux_ratio`, `boilup_ratio`, `condenser_duty`, `reboiler_duty`; a product's temperature,
    `flow_mol` or `flow_mass`; a component's `mole_frac`, `mass_frac` or `recovery` in a product.
    `pressure_drop` per stage is fixed at 0, and with `has_efficiency`, `murphree_efficiency` at 1.

    >>> import pyomo.environ as pyo
    >>> from idaes.core import FlowsheetBlock
    >>> from flowfly.properties import VLEParameterBlock
    >>> from flowfly.solver import solve
    >>> m = pyo.ConcreteModel()
    >>> m.fs = FlowsheetBlock(dynamic=False)
    >>> m.fs.fluid = VLEParameterBlock(components=["benzene", "toluene"])
    >>> m.fs.column = TrayColumn(property_package=m.fs.fluid, number_of_trays=20, feed_trays=[10])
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

    CONFIG: Any = SeparationData.CONFIG()
    CONFIG.declare("number_of_trays", ConfigValue(description="Without condenser and reboiler"))
    CONFIG.declare("feed_trays", ConfigValue(description="The tray of each feed, from the top"))
    CONFIG.declare("side_draws", ConfigValue((), description="Each (tray, 'liquid' or 'vapor')"))
    CONFIG.declare("condenser_type", ConfigValue("total", description="Or partial"))
    CONFIG.declare("has_efficiency", ConfigValue(False, Bool, "Whether trays fall short"))

    def build(self) -> None:
        super().build()
        _check(self.config)
        self.near = None  # a profile for the next start, if one is known
        self._add_feeds()
        self._add_stage_variables()
        self._add_end_variables()
        stages = {t: [self._stage(t, j) for j in self.stages] for t in self.flowsheet().time}
        self._add_stage_laws(stages)
        self._add_products(stages)
        self._add_specifications(stages)

    @property
    def feed_states(self) -> list[Any]:
        return [self.component(f"{name}_state") for name in self._feed_names()]

    @property
    def product_states(self) -> list[Any]:
        """The distillate, the bottoms and the side draws."""
        return [self.component(f"{name}_state") for name in self._products]

    def specification(
        self, kind: str, product: Any = None, component: Any = None, t: float = 0
    ) -> Any:
        """The variable to fix for a specification."""
        if kind == "temperature":
            return self.component(f"{product}_state")[t].temperature
        if kind in OF_COLUMN:
            return self.component(kind)[t]
        return self.component(kind)[(t, product, component) if component else (t, product)]

    def specifications(self, t: float = 0) -> dict[tuple[str, Any, Any], Any]:
        """Each such variable, by its kind, product and component."""
        names = self.config.property_package.component_list
        keys: list[tuple[str, Any, Any]] = [(kind, None, None) for kind in OF_COLUMN]
        keys += [(kind, p, None) for kind in OF_PRODUCT for p in PRODUCTS]
        keys += [(kind, p, j) for kind in OF_COMPONENT for p in PRODUCTS for j in names]
        return {key: self.specification(*key, t) for key in keys}

    def stage_pressure(self, t: float, j: int) -> Any:
        return self.pressure[t] + j * self.pressure_drop[t]

    def leaving_mole_frac(self, j: int) -> Any:
        """The variable that holds the vapour leaving a stage."""
        is_real = self.config.has_efficiency and j in self.trays
        return self.vapor_mole_frac if is_real else self.equilibrium_mole_frac

    def _feed_names(self) -> list[str]:
        count = len(self.config.feed_trays)
        return ["feed"] if count == 1 else [f"feed_{k + 1}" for k in range(count)]

    def _add_feeds(self) -> None:
        for name in self._feed_names():
            self.add_stream(name, defined_state=True)

    def _add_stage_variables(self) -> None:
        time, params = self.flowsheet().time, self.config.property_package
        count, names = self.config.number_of_trays, params.component_list
        self.stages, self.trays = RangeSet(0, count + 1), RangeSet(count)
        self.boiling, self.draws = RangeSet(count + 1), RangeSet(len(self.config.side_draws))
        flow = {"initialize": 1.0, "bounds": (0, None), "units": FLOW}
        limits = params.mixture.temperature_range
        self.pressure = Var(time, initialize=101325.0, bounds=PRESSURE_RANGE, units=units.Pa)
        self.pressure_drop = Var(time, initialize=0.0, bounds=(0, None), units=units.Pa)
        self.pressure_drop.fix()
        self.temperature = Var(time, self.stages, initialize=300.0, bounds=limits, units=units.K)
        self.liquid_flow_mol = Var(time, self.stages, **flow, doc="To the stage below")
        self.vapor_flow_mol = Var(time, self.boiling, **flow, doc="To the stage above")
        self.side_flow_mol = Var(time, self.draws, **flow)
        phases = {"liquid": self.stages, "equilibrium": self.stages}
        if self.config.has_efficiency:
            phases["vapor"] = self.trays
            self.murphree_efficiency = Var(time, self.trays, initialize=1.0, bounds=(0, 1))
            self.murphree_efficiency.fix()
        for name, stages in phases.items():
            fractions = Var(time, stages, names, initialize=1 / len(names), bounds=(0, None))
            self.add_component(f"{name}_mole_frac", fractions)
            if params.mixture.is_cubic:
                self.add_component(
                    f"{name}_root", Var(time, stages, initialize=0.0, doc="ln(Z − B)")
                )

    def _add_end_variables(self) -> None:
        time, names = self.flowsheet().time, self.config.property_package.component_list
        self.products = Set(initialize=PRODUCTS)
        positive = {"initialize": 0.5, "bounds": (0, None)}
        self.reflux_ratio, self.boilup_ratio = Var(time, **positive), Var(time, **positive)
        self.condenser_duty = Var(time, initialize=0.0, units=units.W)
        self.reboiler_duty = Var(time, initialize=0.0, units=units.W)
        self.flow_mol = Var(time, self.products, **positive, units=FLOW)
        self.flow_mass = Var(time, self.products, **positive, units=units.kg / units.s)
        for name in ("mole_frac", "mass_frac", "recovery"):
            self.add_component(name, Var(time, self.products, names, initialize=0.5))

    def _stage(self, t: float, j: int) -> Stage:
        config, mixture = self.config, self.config.property_package.mixture
        kinds = ["liquid", "equilibrium"]
        kinds += ["vapor"] if config.has_efficiency and j in self.trays else []
        fractions = [
            [self.component(f"{k}_mole_frac")[t, j, i] for i in mixture.names] for k in kinds
        ]
        drawn: dict[str, Any] = {"liquid": 0, "vapor": 0}
        for k, (tray, phase) in enumerate(config.side_draws, 1):
            drawn[phase] += self.side_flow_mol[t, k] / FLOW if tray == j else 0
        if j == 0:
            drawn[self._distillate_phase()] = self.flow_mol[t, "distillate"] / FLOW
        feeds = [
            s[t] for s, tray in zip(self.feed_states, config.feed_trays, strict=True) if tray == j
        ]
        return Stage(
            mixture,
            self.temperature[t, j] / units.K,
            self.stage_pressure(t, j) / units.Pa,
            fractions,
            [self.component(f"{k}_root")[t, j] for k in kinds if mixture.is_cubic],
            liquid_flow=self.liquid_flow_mol[t, j] / FLOW,
            vapor_flow=self.vapor_flow_mol[t, j] / FLOW if j else 0,
            liquid_drawn=drawn["liquid"],
            vapor_drawn=drawn["vapor"],
            feed=[sum(feed.flow_mol_comp[i] / FLOW for feed in feeds) for i in mixture.names],
            feed_enthalpy=sum(feed.flow_enth / units.W for feed in feeds),
        )

    def _distillate_phase(self) -> str:
        return "vapor" if self.config.condenser_type == "partial" else "liquid"

    def _add_stage_laws(self, stages: dict[float, list[Stage]]) -> None:
        time, params = self.flowsheet().time, self.config.property_package
        names, last = params.component_list, self.stages.last()
        place = {name: i for i, name in enumerate(names)}

        def neighbours(t: float, j: int) -> tuple[Stage | None, Stage | None]:
            return stages[t][j - 1] if j else None, stages[t][j + 1] if j < last else None

        @self.Constraint(time, self.stages, names, doc="each component is conserved")
        def material_balances(b: Any, t: float, j: int, i: str) -> Any:
            entering, leaving = stages[t][j].material(place[i], *neighbours(t, j))
            return entering == leaving

        @self.Constraint(time, self.stages, doc="energy is conserved")
        def enthalpy_balances(b: Any, t: float, j: int) -> Any:
            entering, leaving = stages[t][j].energy(*neighbours(t, j))
            duty = {0: b.condenser_duty[t], last: b.reboiler_duty[t]}.get(j)
            return entering + (0 if duty is None else duty / units.W) - leaving == 0

        @self.Constraint(
            time, self.stages, names, doc="a component has one fugacity in both phases"
        )
        def phase_equilibrium(b: Any, t: float, j: int, i: str) -> Any:
            fraction, at_equilibrium = stages[t][j].equilibrium(place[i])
            return fraction == at_equilibrium

        @self.Constraint(time, self.stages, doc="the liquid's mole fractions add up to one")
        def liquid_closure(b: Any, t: float, j: int) -> Any:
            return sum(stages[t][j].x) == 1

        @self.Constraint(time, self.stages, doc="the liquid is at its bubble point")
        def vapor_closure(b: Any, t: float, j: int) -> Any:
            return sum(stages[t][j].y_ideal) == 1

        if self.config.has_efficiency:

            @self.Constraint(time, self.trays, names, doc="the vapour falls short of equilibrium")
            def murphree(b: Any, t: float, j: int, i: str) -> Any:
                here, below = stages[t][j : j + 2]
                fraction, reached = here.murphree(place[i], below, b.murphree_efficiency[t, j])
                return fraction == reached

        if params.mixture.is_cubic:
            phases = [
                (j, k) for j in self.stages for k in range(len(stages[time.first()][j].phases))
            ]

            @self.Constraint(time, phases, doc="the cubic holds")
            def equation_of_state(b: Any, t: float, j: int, k: int) -> Any:
                return stages[t][j].phases[k].residual == 0

    def _add_products(self, stages: dict[float, list[Stage]]) -> None:
        def add(name: str, j: int, phase: str, flows: Any, key: Any) -> None:
            def source(t: float) -> Source:
                stage = stages[t][j]
                z, own = (stage.y, stage.vapor) if phase == "vapor" else (stage.x, stage.liquid)
                conditions = self.temperature[t, j], self.stage_pressure(t, j)
                return flows[t, key], z, *conditions, own.enth_mol * ENERGY

            self.add_product(name, VAPOR if phase == "vapor" else LIQUID, source)

        add("distillate", 0, self._distillate_phase(), self.flow_mol, "distillate")
        add("bottoms", self.stages.last(), "liquid", self.liquid_flow_mol, self.stages.last())
        for k, (tray, phase) in enumerate(self.config.side_draws, 1):
            add(f"side_{k}", tray, phase, self.side_flow_mol, k)

    def _add_specifications(self, stages: dict[float, list[Stage]]) -> None:
        """The quantities of which any two may be fixed."""
        time, params = self.flowsheet().time, self.config.property_package
        names, mw, last = params.component_list, params.mw_comp, self.stages.last()

        @self.Constraint(time, doc="the reflux ratio is the reflux per distillate")
        def reflux(b: Any, t: float) -> Any:
            return b.liquid_flow_mol[t, 0] == b.reflux_ratio[t] * b.flow_mol[t, "distillate"]

        @self.Constraint(time, doc="the boil-up ratio is the reboiler's vapour per bottoms")
        def boilup(b: Any, t: float) -> Any:
            return b.vapor_flow_mol[t, last] == b.boilup_ratio[t] * b.flow_mol[t, "bottoms"]

        @self.Constraint(time, doc="the bottoms are the reboiler's liquid")
        def bottoms_flow(b: Any, t: float) -> Any:
            return b.flow_mol[t, "bottoms"] == b.liquid_flow_mol[t, last]

        @self.Constraint(time, self.products, names, doc="a product is its stage's phase")
        def product_mole_frac(b: Any, t: float, p: str, i: str) -> Any:
            stage = stages[t][0 if p == "distillate" else last]
            is_vapor = p == "distillate" and b._distillate_phase() == "vapor"
            return b.mole_frac[t, p, i] == (stage.y if is_vapor else stage.x)[names.ord(i) - 1]

        @self.Expression(time, self.products)
        def mw_product(b: Any, t: float, p: str) -> Any:
            return sum(b.mole_frac[t, p, i] * mw[i] for i in names)

        @self.Constraint(time, self.products, doc="a product's mass is that of its moles")
        def product_flow_mass(b: Any, t: float, p: str) -> Any:
            return b.flow_mass[t, p] == b.flow_mol[t, p] * b.mw_product[t, p]

        @self.Constraint(time, self.products, names, doc="mass fractions follow mole fractions")
        def product_mass_frac(b: Any, t: float, p: str, i: str) -> Any:
            return b.mass_frac[t, p, i] * b.mw_product[t, p] == b.mole_frac[t, p, i] * mw[i]

        @self.Constraint(time, self.products, names, doc="recovery is a share of all that is fed")
        def product_recovery(b: Any, t: float, p: str, i: str) -> Any:
            fed = sum(state[t].flow_mol_comp[i] for state in b.feed_states)
            basis = Expr_if(fed <= TINY * FLOW, 1 * FLOW, fed)
            return b.recovery[t, p, i] * basis == b.flow_mol[t, p] * b.mole_frac[t, p, i]

    def fix_initialization_states(self) -> None:
        for state in self.feed_states:
            state.fix_initialization_states()

    def check_solution(self) -> None:
        for t in self.flowsheet().time:
            check_column(self, t)

    def profiles(self, t: float = 0) -> dict[str, Any]:
        """Lists from the condenser to the reboiler, for results and plots."""
        stages, names = self.stages, self.config.property_package.component_list
        is_partial = self.config.condenser_type == "partial"
        return {
            "temperature": [self.temperature[t, j] for j in stages],
            "pressure": [self.stage_pressure(t, j) for j in stages],
            "liquid_flow_mol": [self.liquid_flow_mol[t, j] for j in stages],
            "vapor_flow_mol": [
                self.flow_mol[t, "distillate"] if is_partial else 0 * FLOW,
                *(self.vapor_flow_mol[t, j] for j in self.boiling),
            ],
            "liquid_mole_frac": {
                i: [self.liquid_mole_frac[t, j, i] for j in stages] for i in names
            },
            "vapor_mole_frac": {
                i: [self.leaving_mole_frac(j)[t, j, i] for j in stages] for i in names
            },
        }

    def _get_performance_contents(self, time_point: float = 0) -> dict[str, Any]:
        found = {
            "Reflux Ratio": self.reflux_ratio[time_point],
            "Distillate Flow": self.flow_mol[time_point, "distillate"],
            "Boil-up Ratio": self.boilup_ratio[time_point],
            "Condenser Duty": self.condenser_duty[time_point],
            "Reboiler Duty": self.reboiler_duty[time_point],
            "Pressure": self.pressure[time_point],
        }
        draws = {f"Side Draw {k}": self.side_flow_mol[time_point, k] for k in self.draws}
        # Of the many other specifications, those that the user has fixed, or bounded to optimise.
        chosen = {
            " ".join(filter(None, key)): variable
            for key, variable in self.specifications(time_point).items()
            if all(variable is not listed for listed in found.values())
            and (variable.fixed or (variable.has_ub() and key[0] != "temperature"))
        }
        return {"vars": found | draws | chosen}


def most_trays(components: int) -> int:
    return min(MOST_TRAYS, MOST_FRACTIONS // components)


def _check(config: Any) -> None:
    count, feeds, draws = config.number_of_trays, config.feed_trays, config.side_draws
    most = most_trays(len(getattr(config.property_package, "component_list", "?")))
    if not _is_count(count, most):
        raise OptionError(
            f"number_of_trays is {count!r}, but must be a whole number from 1 to {most}."
        )
    if config.condenser_type not in ("total", "partial"):
        raise OptionError(
            f"condenser_type is {config.condenser_type!r}, but must be total or partial."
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

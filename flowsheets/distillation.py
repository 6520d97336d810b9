"""A tray column of a given size, at any two specifications."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import Field, StrictBool, ValidationInfo, field_validator, model_validator
from pyomo.environ import Constraint, Var

from flowfly.flowsheets.cases.inputs import Flow, In, Number, Section
from flowfly.flowsheets.cases.modeling import Count
from flowfly.flowsheets.common import fluids
from flowfly.models import TrayColumn
from flowfly.models.separation.distillation import feasibility, specifications
from flowfly.models.separation.distillation.column import most_trays
from flowfly.properties.entries import check_names
from flowfly.quantities import to_si
from flowfly.types import Expr, Model, Tree, Unit

MOST_STREAMS = 50  # feeds, and side draws
_UNITS = dict.fromkeys(specifications.DUTIES, "W") | {
    "flow_mol": "mol/s",
    "flow_mass": "kg/s",
    "temperature": "K",
}

Whole = Annotated[int, In("")]
Efficiency = Annotated[Number, Field(gt=0, le=1)]


class ColumnFeed(fluids.Composition):
    temperature: fluids.FluidTemperature | None = None
    """Temperature of the feed. Give this or `vapor_frac`."""
    vapor_frac: fluids.Fraction | None = None
    """Molar vapour fraction of the feed: 0 at the bubble point and 1 at the dew point."""
    pressure: fluids.FluidPressure | None = None
    """Pressure of the feed. By default it is that of the feed tray."""

    @model_validator(mode="after")
    def _is_a_state(self) -> Self:
        self.exactly(1, "temperature", "vapor_frac")
        return self


class TrayFeed(ColumnFeed):
    tray: Whole
    """The tray that the whole feed enters, counted from the top."""


class SideDraw(Section):
    tray: Whole
    """The tray that the side draw leaves, counted from the top."""
    phase: Literal["liquid", "vapor"]
    """`liquid` or `vapor`."""
    flow_mol: Flow
    """Molar flow of the side draw."""


class Specification(Section):
    type: Literal[*specifications.KINDS]  # type: ignore[valid-type]
    """`reflux_ratio`, `boilup_ratio`, `condenser_duty`, `reboiler_duty`; a product's `flow_mol`,
    `flow_mass`, `temperature`; a component's `mole_frac`, `mass_frac`, `recovery` in a product."""
    value: float
    """The specified value. Heat added is positive, so a condenser's duty is negative."""
    product: Literal["distillate", "bottoms"] | None = None
    """`distillate` or `bottoms`."""
    component: str | None = None
    """The component's name."""

    @field_validator("value", mode="before")
    @classmethod
    def _in_its_unit(cls, given: Any, info: ValidationInfo) -> float:
        kind = info.data.get("type", "")
        return to_si(given, _UNITS.get(kind, ""), name=kind)

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        needs = {
            "product": self.type not in specifications.OF_COLUMN,
            "component": self.type in specifications.OF_COMPONENT,
        }
        for key, is_needed in needs.items():
            if is_needed == (getattr(self, key) is None):
                raise ValueError(f"{self.type} {'needs a' if is_needed else 'takes no'} {key}.")
        is_fraction = self.type in specifications.OF_COMPONENT
        if (self.value < 0 and self.type not in specifications.DUTIES) or (
            is_fraction and self.value > 1
        ):
            allowed = "be from 0 to 1" if is_fraction else "not be negative"
            raise ValueError(f"The value of {self.type} is {self.value:g}, but must {allowed}.")
        return self

    def spec(self) -> specifications.Spec:
        return specifications.Spec(self.type, self.value, self.product, self.component)


class ColumnInputs(fluids.FluidInputs):
    """The inputs that rating and design have in common."""

    condenser_type: Literal["total", "partial"] = "total"
    """`total` gives a saturated liquid distillate. `partial` gives a vapour, and refluxes all
    the liquid."""
    pressure: fluids.FluidPressure
    """Pressure of the top stage."""
    pressure_drop: Annotated[float, Field(ge=0, le=1e6), In("Pa")] = 0.0
    """Rise in pressure from each stage to the one below."""

    def check_size(self, key: str) -> None:
        if len(self.components) < 2:
            raise ValueError("A column needs two or more components, so steam does not suit it.")
        most = most_trays(len(self.components))
        if not 1 <= getattr(self, key) <= most:
            raise ValueError(
                f"{key} is {getattr(self, key)}, but with {len(self.components)} components "
                f"must be from 1 to {most}."
            )


class Inputs(ColumnInputs):
    condenser_type: Literal["total", "partial", "mixed", "none"] = "total"  # type: ignore[assignment]
    """`total` gives a saturated liquid distillate, and `partial` a vapour. `mixed` gives a liquid
    and a `vent`. With `none`, the vapour of tray 1 is the distillate."""
    has_reboiler: StrictBool = True
    """Without a reboiler, the liquid of the last tray is the bottoms."""
    vent_frac: Annotated[Number, Field(gt=0, lt=1)] | None = None
    """For a `mixed` condenser: the vent's molar flow, over vent plus distillate."""
    condenser_temperature: fluids.FluidTemperature | None = None
    """For a `mixed` condenser, in place of `vent_frac`."""
    number_of_trays: Whole
    """Trays, not counting the condenser and the reboiler."""
    feeds: list[TrayFeed] = Field(min_length=1, max_length=MOST_STREAMS)
    side_draws: list[SideDraw] = Field(default=[], max_length=MOST_STREAMS)
    murphree_efficiency: Efficiency | list[Efficiency] = 1.0
    """Murphree vapour efficiency: one for all trays, or a list with one for each."""
    specs: list[Specification] = Field(default=[])

    @field_validator("murphree_efficiency", mode="wrap")
    @classmethod
    def _one_error_message(cls, given: Any, handler: Any) -> Any:
        try:
            return handler(given)
        except ValueError:
            raise ValueError("must be above 0 and at most 1, or a list of such") from None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.mixture()
        self.check_size("number_of_trays")
        count = self.number_of_trays
        for key in ("feeds", "side_draws"):
            for k, stream in enumerate(getattr(self, key)):
                if not 1 <= stream.tray <= count:
                    raise ValueError(
                        f"{key}.{k}.tray is {stream.tray}, but must be from 1 to {count}."
                    )
        for k, feed in enumerate(self.feeds):
            feed.check_names(self.components, f"feeds.{k}.")
        if isinstance(given := self.murphree_efficiency, list) and len(given) != count:
            raise ValueError(f"murphree_efficiency has {len(given)} values for {count} trays.")
        ends = {"distillate": self.condenser_type != "none", "bottoms": self.has_reboiler}
        if len(self.specs) != sum(ends.values()):
            wanted = ("no specification", "one specification", "two specifications")[
                sum(ends.values())
            ]
            raise ValueError(
                f"specs must hold exactly {wanted}, not {len(self.specs)}: one for a condenser, "
                "and one for a reboiler."
            )
        if self.condenser_type == "mixed":
            self.exactly(1, "vent_frac", "condenser_temperature")
        elif self.vent_frac or self.condenser_temperature:
            raise ValueError("vent_frac and condenser_temperature are for condenser_type mixed.")
        for k, spec in enumerate(self.specs):
            if not ends.get(specifications.OF_COLUMN.get(spec.type, ""), True):
                raise ValueError(f"specs.{k} is the {spec.type} of an end that the column lacks.")
            if spec.component is not None:
                check_names(f"specs.{k}.component", [spec.component], self.components, "component")
        specs = [spec.spec() for spec in self.specs]
        feasibility.check_independent(
            specs,
            len(self.components) == 2,
            bool(self.side_draws) or self.condenser_type == "mixed",
        )
        return self


def build(inputs: Inputs) -> Model:
    m = fluids.new_fluid_model("distillation", inputs)
    feeds = {f"feeds.{k}.": (feed.tray, feed) for k, feed in enumerate(inputs.feeds)}
    draws = [(draw.tray, draw.phase) for draw in inputs.side_draws]
    column = add_column(m, inputs, inputs.number_of_trays, feeds, draws)
    m.inputs |= {f"side_draws.{k - 1}.flow_mol": column.side_flow_mol[0, k] for k in column.draws}
    for k, spec in enumerate(inputs.specs):
        m.inputs[f"specs.{k}.value"] = column.specification(spec.type, spec.product, spec.component)
    if inputs.vent_frac:
        m.inputs["vent_frac"] = column.vent_frac[0]
    elif inputs.condenser_temperature:
        m.inputs["condenser_temperature"] = column.vent_state[0].temperature
    return m


def add_column(
    m: Model,
    inputs: Any,
    trays: int,
    feeds: Mapping[str, tuple[int, ColumnFeed]],
    draws: Sequence[tuple[int, str]] = (),
) -> Unit:
    """`m.fs.column`, with all but its specifications. `feeds` are by the prefix of their keys."""
    has_efficiency = inputs.murphree_efficiency != 1 or "murphree_efficiency" in inputs.varied
    m.fs.column = column = TrayColumn(
        property_package=m.fs.properties,
        number_of_trays=trays,
        feed_trays=[tray for tray, _ in feeds.values()],
        side_draws=draws,
        condenser_type=inputs.condenser_type,
        has_reboiler=getattr(inputs, "has_reboiler", True),
        has_efficiency=has_efficiency,
    )
    m.inputs |= {"pressure": column.pressure[0], "pressure_drop": column.pressure_drop[0]}
    at_tray: dict[int, Expr] = {}
    for (prefix, (tray, feed)), states in zip(feeds.items(), column.feed_states, strict=True):
        fluids.specify_flows(m, states[0], feed, prefix)
        fluids.specify_conditions(m, states[0], feed, prefix)
        if feed.pressure is None:
            at_tray[len(at_tray)] = states[0].pressure == column.stage_pressure(0, tray)
    m.fs.feed_pressures = Constraint(list(at_tray), rule=at_tray)

    if isinstance(inputs.murphree_efficiency, list):
        by_tray = column.murphree_efficiency
        m.inputs |= {f"murphree_efficiency.{j - 1}": by_tray[0, j] for j in column.trays}
    elif has_efficiency:
        m.fs.efficiency = m.inputs["murphree_efficiency"] = Var()
        column.murphree_efficiency.unfix()
        m.fs.same_efficiency = Constraint(
            column.trays, rule=lambda fs, j: column.murphree_efficiency[0, j] == fs.efficiency
        )
    return column


def results(m: Model, inputs: ColumnInputs) -> Tree:
    column, names = m.fs.column, inputs.components
    streams = {}
    for (name, (*_, flows, key)), states in zip(
        column.outlets.items(), column.product_states, strict=True
    ):
        state = states[0]
        fractions = dict(zip(names, state.source[0], strict=True))
        if name in specifications.PRODUCTS:
            fractions = {i: column.mole_frac[0, name, i] for i in names}
        streams[name] = fluids.fluid_stream(state, flows[0, key], fractions)
        streams[name] |= fluids.phase_properties(state, state.config.product_phase)
    for p in specifications.PRODUCTS:
        streams[p]["recovery"] = {i: column.recovery[0, p, i] for i in names}
    liquids = [(True, list(column.liquid_mole_frac[0, j, :])) for j in column.stages]
    fed = [sum(state[0].flow_mol_comp[i] for state in column.feed_states) for i in names]
    draws = [streams.pop(f"side_{k}") for k in column.draws]
    return {
        **{kind: column.specification(kind) for kind in specifications.OF_COLUMN},
        **fluids.method_results(m.fs.properties.mixture, fed, liquids),
        **streams,
        "side_draws": draws,
        "stages": column.profiles() | {"number": [Count(j) for j in column.stages]},
    }

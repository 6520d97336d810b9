"""The column with the fewest trays that meets two key specifications at a given reflux."""

from collections.abc import Sequence
from typing import Literal, Self

import numpy as np
from idaes.models.unit_models import Feed
from pydantic import Field, model_validator
from pyomo.environ import Constraint

from flowfly.errors import InputError
from flowfly.flowsheets import distillation
from flowfly.flowsheets.cases.inputs import Number
from flowfly.flowsheets.cases.modeling import new_input
from flowfly.flowsheets.common.fluids import Fraction, fluid_stream, new_fluid_model
from flowfly.flowsheets.distillation import ColumnFeed, ColumnInputs, Efficiency, Whole, add_column
from flowfly.models.separation.distillation.column_data import ColumnData
from flowfly.models.separation.distillation.design import Design
from flowfly.models.separation.distillation.specifications import PRODUCTS, Spec
from flowfly.properties.entries import check_names
from flowfly.properties.fluid.flash import flash
from flowfly.properties.fluid.saturation import flash_at_quality
from flowfly.properties.phases.mixture import Mixture
from flowfly.types import Array, Model, Numeric, Tree

_KINDS = {"mass": "mass_frac", "mole": "mole_frac", "recovery": "recovery"}
_KEYS = ("heavy_key_in_distillate", "light_key_in_bottoms")
_NONKEYS = ("nonkey_slip", "distributed_fraction")


class Inputs(ColumnInputs):
    feed: ColumnFeed
    light_key: str
    """The more volatile key. Other components may lie between the keys."""
    heavy_key: str
    """The less volatile key."""
    heavy_key_in_distillate: Number = Field(gt=0, lt=1)
    """Fraction of the heavy key in the distillate, on the chosen `basis`."""
    light_key_in_bottoms: Number = Field(gt=0, lt=1)
    """Fraction of the light key in the bottoms, on the chosen `basis`."""
    basis: Literal["mass", "mole", "recovery"] = "mass"
    """Whether those two are `mass` fractions, `mole` fractions, or `recovery` of the key's feed."""
    reflux_ratio: Number = Field(gt=0, le=1000)
    """The highest reflux ratio allowed."""
    murphree_efficiency: Efficiency = 1.0
    """Murphree vapour efficiency of every tray."""
    feed_location: Literal["optimal", "key_ratio"] = "optimal"
    """`optimal` takes the feed tray of least reflux; `key_ratio` the one whose liquid has the
    keys most nearly in the feed's ratio."""
    nonkey_slip: Fraction = 0.0
    """For the estimate: the fraction of each light non-key that leaves in the bottoms, and of
    each heavy non-key that leaves in the distillate."""
    distributed_fraction: Fraction = 0.5
    """For the estimate: the fraction of each component between the keys that goes overhead."""
    max_trays: Whole = 300
    """The largest number of trays to try."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        mixture = self.mixture()
        self.check_size("max_trays")
        self.feed.check_names(self.components, "feed.")
        flows = dict(zip(self.components, self.feed.component_flows(mixture), strict=True))
        for key in ("light_key", "heavy_key"):
            check_names(key, [name := getattr(self, key)], self.components, "component")
            if not flows[name]:
                raise ValueError(f"{key} is {name!r}, but the feed holds none of that.")
        if self.light_key == self.heavy_key:
            raise ValueError(
                f"light_key and heavy_key are both {self.light_key!r}, but must differ."
            )
        if self.heavy_key_in_distillate + self.light_key_in_bottoms >= 1:
            raise ValueError(f"{' and '.join(_KEYS)} must add up to less than 1.")
        return self

    def shape(self) -> str:
        """Every input affects the number of trays, and so the structure of the model."""
        return repr(self)


def build(inputs: Inputs) -> Model:
    m = new_fluid_model("distillation_design", inputs)
    mixture, kind = m.fs.properties.mixture, _KINDS[inputs.basis]
    fed = inputs.feed.component_flows(mixture)
    log_k = _volatilities(inputs, mixture, fed)
    specs = [
        Spec(kind, inputs.heavy_key_in_distillate, "distillate", inputs.heavy_key),
        Spec(kind, inputs.light_key_in_bottoms, "bottoms", inputs.light_key),
    ]
    design = Design(
        lambda trays, feed_tray: _column_data(inputs, mixture, fed, trays, feed_tray),
        specs,
        inputs.reflux_ratio,
        inputs.max_trays,
        by_key_ratio=inputs.feed_location == "key_ratio",
    ).run(guess=2 * _fenske_trays(inputs, mixture, fed, log_k))

    column = add_column(m, inputs, design.trays, {"feed.": (design.feed_tray, inputs.feed)})
    column.initial_profile = design.profile
    for key, spec in zip(_KEYS, specs, strict=True):
        m.inputs[key] = column.specification(kind, spec.product, spec.component)
    _add_estimate(m, inputs, log_k)
    return m


def results(m: Model, inputs: Inputs) -> Tree:
    config = m.fs.column.config
    return {
        "number_of_trays": config.number_of_trays,
        "feed_tray": config.feed_trays[0],
        **distillation.results(m, inputs),
        "estimate": {p: fluid_stream(m.fs.estimate[p].properties[0]) for p in PRODUCTS},
    }


def _volatilities(inputs: Inputs, mixture: Mixture, fed: Array) -> dict[str, float]:
    """ln K of each component at the feed's bubble point."""
    bubble = flash_at_quality(mixture, fed / fed.sum(), 0.0, pressure=inputs.pressure)
    log_k = dict(zip(mixture.names, bubble.log_k.tolist(), strict=True))
    if log_k[inputs.light_key] <= log_k[inputs.heavy_key]:
        raise InputError(
            f"light_key is {inputs.light_key!r}, but that is no more volatile than the heavy_key, "
            f"{inputs.heavy_key!r}."
        )
    return log_k


def _overhead(
    inputs: Inputs,
    mixture: Mixture,
    log_k: dict[str, float],
    fed: Numeric,
    fractions: Sequence[Numeric],
) -> dict[str, Numeric]:
    """The moles of each component in the distillate, by an overall balance on the chosen basis."""
    heavy_frac, light_frac, slip, between = fractions
    light, heavy = inputs.light_key, inputs.heavy_key
    weights = {c.name: c.mw if inputs.basis == "mass" else 1.0 for c in mixture.compounds}
    feed = {j: flow * weights[j] for j, flow in zip(mixture.names, fed, strict=True)}
    top = {
        j: feed[j] * (1 - slip if k > log_k[light] else slip if k < log_k[heavy] else between)
        for j, k in log_k.items()
        if j not in (light, heavy)
    }
    if inputs.basis == "recovery":
        top |= {light: (1 - light_frac) * feed[light], heavy: heavy_frac * feed[heavy]}
    else:
        total = sum(feed.values())
        rate = sum(top.values()) + feed[light] - light_frac * total
        rate = rate / (1 - heavy_frac - light_frac)
        top |= {light: feed[light] - light_frac * (total - rate), heavy: heavy_frac * rate}
    return {j: top[j] / weights[j] for j in mixture.names}


def _fenske_trays(inputs: Inputs, mixture: Mixture, fed: Array, log_k: dict[str, float]) -> float:
    """The minimum number of trays for the estimated split, by the Fenske equation."""
    fractions = [getattr(inputs, key) for key in (*_KEYS, *_NONKEYS)]
    top, odds = _overhead(inputs, mixture, log_k, fed, fractions), []
    for name in (inputs.light_key, inputs.heavy_key):
        recovery = top[name] / fed[mixture.names.index(name)]
        if not 0 < recovery < 1:
            raise InputError(
                f"{_KEYS[0]} = {fractions[0]:g} and {_KEYS[1]} = {fractions[1]:g} do not suit "
                f"this feed: by balance, a product would hold a negative flow of the key {name}."
            )
        odds.append(recovery / (1 - recovery))
    volatility = log_k[inputs.light_key] - log_k[inputs.heavy_key]
    return np.log(odds[0] / odds[1]) / volatility / inputs.murphree_efficiency


def _column_data(
    inputs: Inputs, mixture: Mixture, fed: Array, trays: int, feed_tray: int
) -> ColumnData:
    feed, pressure = inputs.feed, inputs.pressure + inputs.pressure_drop * np.arange(trays + 2)
    z, at = fed / fed.sum(), feed.pressure or float(pressure[feed_tray])
    if feed.vapor_frac is None:
        state = flash(mixture, z, feed.temperature or 0.0, at)
    else:
        state = flash_at_quality(mixture, z, feed.vapor_frac, pressure=at)
    feeds = [(feed_tray, fed, state.enth_mol(), state.quality)]
    vapor_overhead = float(inputs.condenser_type == "partial")
    return ColumnData(mixture, vapor_overhead, pressure, inputs.murphree_efficiency, feeds)


def _add_estimate(m: Model, inputs: Inputs, log_k: dict[str, float]) -> None:
    """The estimated products, each saturated at the condenser's pressure."""
    fs, fed = m.fs, m.fs.column.feed_state[0].flow_mol_comp
    fractions = [*(m.inputs[key] for key in _KEYS), *(new_input(m, key) for key in _NONKEYS)]
    top = _overhead(inputs, fs.properties.mixture, log_k, fed.values(), fractions)
    fs.estimate = Feed(PRODUCTS, property_package=fs.properties)
    rule = {}
    for p in PRODUCTS:
        state, is_top = fs.estimate[p].properties[0], p == "distillate"
        state.quality.fix(float(is_top and inputs.condenser_type == "partial"))
        rule[p, "pressure"] = state.pressure == fs.column.pressure[0]
        for j, flow in state.flow_mol_comp.items():
            rule[p, j] = flow == (top[j] if is_top else fed[j] - top[j])
    fs.estimated_split = Constraint(list(rule), rule=rule, doc="the estimate's overall balance")

"""The equations of a tubular reactor on one mesh. A new mesh replaces them all."""

from typing import Any

import numpy as np
from pyomo.environ import Block, Expr_if, Var, units

from flowfly.models.axial.radau import (
    COEFFICIENTS,
    GRADIENTS,
    POINTS,
    SLOPES,
    START,
    WEIGHTS,
    Profile,
    edges_of,
    nodes_of,
)
from flowfly.models.reactors.kinetic.base import ADIABATIC, COOLED, ISOTHERMAL
from flowfly.models.reactors.kinetic.collocation import SMOOTHING, Collocation, Tube
from flowfly.models.reactors.kinetic.hot_spot import add_hot_spot
from flowfly.properties.blocks import FLOW
from flowfly.solver.compile.values import CachedValues
from flowfly.solver.initialize.guesses import guess
from flowfly.types import Array


class Elements:
    """Radau collocation at one time point. Its components are in `block`, a part of `unit`."""

    def __init__(self, unit: Any, t: float, block: Block, widths: Array) -> None:
        self.unit, self.t, self.block, self.widths = unit, t, block, widths
        self._inlet, self._outlet = unit.properties_in[t], unit.properties_out[t]
        self._mode, self._nodes = unit.config.energy_mode, range(POINTS * widths.size)
        self._tapers = np.interp(nodes_of(widths).ravel(), *unit.taper).tolist()
        # The quantities that are balanced: each species, and enthalpy unless T is held.
        self._balanced = range(len(unit.species) + (self._mode != ISOTHERMAL))
        self._add_states()
        self._add_transport()
        self._add_balances()
        self._add_outlet()
        self._add_hot_spot()

    def _add_states(self) -> None:
        unit, block = self.unit, self.block
        options = dict(unit.config.property_package_args) | {"defined_state": False}
        block.properties = unit.config.property_package.build_state_block(self._nodes, **options)
        self._states = list(block.properties.values())
        for state in self._states:
            for amount in unit.unknowns(state)[:-1]:
                amount.setlb(None)  # a polynomial may dip below zero, within the tolerance
        kept = [*unit.unchanged(self._inlet), *["temperature"] * (self._mode == ISOTHERMAL)]

        @block.Constraint(self._nodes, kept)
        def continuity(b: Any, n: int, name: str) -> Any:
            return b.properties[n].component(name) == self._inlet.component(name)

    def _add_transport(self) -> None:
        """What passes each node: by the flow, less by dispersion down the gradient."""
        unit, block = self.unit, self.block
        carried = self._passing = [unit.carried(state) for state in self._states]
        if not unit.config.has_dispersion:
            return
        mixing = unit.mixing_lengths(self.t)
        block.flow_mol = Var(self._nodes, unit.species, initialize=1.0, units=FLOW)
        block.flow_enth = Var(
            self._nodes if self._mode != ISOTHERMAL else [], initialize=0.0, units=units.W
        )
        self._passing = [
            [
                *(block.flow_mol[n, j] for j in unit.species),
                block.flow_enth[n] if self._mode != ISOTHERMAL else carried[n][-1],
            ]
            for n in self._nodes
        ]

        @block.Constraint(self._nodes, self._balanced, doc="dispersion runs down the gradient")
        def dispersion(b: Any, n: int, i: int) -> Any:
            e, k = divmod(n, POINTS)
            own, following = (
                [q[i] for q in carried[POINTS * f : POINTS * (f + 1)]] for f in (e, e + 1)
            )
            gradient = _dot(GRADIENTS[k, :-1], own)
            if k == POINTS - 1:  # there is no gradient at the outlet: what passes is what is there
                ahead = _dot(START, following) if following else self._passing[n][i]
                gradient += float(GRADIENTS[k, -1]) * ahead
            reach = mixing[i] * (self._tapers[n] / float(self.widths[e]))
            return self._passing[n][i] == carried[n][i] - reach * gradient

    def _add_balances(self) -> None:
        unit, t, block = self.unit, self.t, self.block
        passing = [unit.carried(self._inlet), *self._passing]
        added = [
            unit.added(t, s, taper) for s, taper in zip(self._states, self._tapers, strict=True)
        ]

        @block.Constraint(self._nodes, self._balanced, doc="a flow grows by what is added to it")
        def balances(b: Any, n: int, i: int) -> Any:
            e, k = divmod(n, POINTS)
            flows = [flow[i] for flow in passing[POINTS * e : POINTS * (e + 1) + 1]]
            return _dot(SLOPES[k + 1], flows) == float(self.widths[e]) * added[n][i]

        self._add_duty([flow[-1] for flow in passing], [gain[-1] for gain in added])

    def _add_duty(self, enthalpies: list[Any], added: list[Any]) -> None:
        """The heat through the wall, summed element by element, which keeps every row short."""
        unit, block = self.unit, self.block
        count = 1 if self._mode == ADIABATIC else self.widths.size
        block.heat = Var(range(count - 1), initialize=0.0, units=units.W)
        so_far = [0 * units.W, *block.heat.values(), unit.heat_duty[self.t]]

        @block.Constraint(range(count), doc=f"the tube is {self._mode}")
        def heat_transfer(b: Any, e: int) -> Any:
            nodes, weights = self._nodes[POINTS * e : POINTS * (e + 1)], self.widths[e] * WEIGHTS
            heat = 0 * units.W
            if self._mode == COOLED:
                walls = [unit.wall_heat(self.t, self._states[n], self._tapers[n]) for n in nodes]
                heat = _dot(weights, walls)
            elif self._mode == ISOTHERMAL and unit.has_constant_density:
                heat = -_dot(weights, [added[n] for n in nodes])
            elif self._mode == ISOTHERMAL:
                heat = enthalpies[nodes.stop] - enthalpies[nodes.start]
            return so_far[e + 1] == so_far[e] + heat

    def _add_outlet(self) -> None:
        unit, block, leaving = self.unit, self.block, self._passing[-1]
        left = unit.carried(self._outlet)

        @block.Constraint(range(len(left)), doc="what passes the last node leaves")
        def outflow(b: Any, i: int) -> Any:
            if i < len(unit.species):
                return left[i] == Expr_if(leaving[i] >= 0 * FLOW, leaving[i], 0 * FLOW)
            if self._mode == ISOTHERMAL or not unit.config.has_dispersion:
                return self._outlet.temperature == self._states[-1].temperature
            return left[i] == leaving[i]

        # The points through which the profile is drawn. With dispersion, it starts with a jump.
        inside = [unit.unknowns(state) for state in self._states]
        start = unit.unknowns(self._inlet)
        for i, length in enumerate(unit.mixing_lengths(self.t)):
            start[i] = Expr_if(length > 0, _dot(START, [y[i] for y in inside[:POINTS]]), start[i])
        self._points = [start, *inside[:-1], unit.unknowns(self._outlet)]

    def _add_hot_spot(self) -> None:
        temperatures = [point[-1] for point in self._points]
        if self._mode == ISOTHERMAL:
            highest, self.hot_share = self._inlet.temperature, 0.0
        else:
            highest, self.hot_share = add_hot_spot(self.block, self.widths, temperatures)

        @self.block.Constraint(doc="the hot spot is the profile's maximum")
        def hot_spot(b: Any) -> Any:
            return self.unit.temperature_max[self.t] == highest

    def element_at(self, share: float) -> int:
        return min(
            max(int(np.searchsorted(edges_of(self.widths), share)) - 1, 0), self.widths.size - 1
        )

    def at(self, share: Any, low: int, high: int) -> list[Any]:
        """The profile at a share of the length, which lies in one of these elements."""
        edges = edges_of(self.widths).tolist()
        if low < high:
            middle = (low + high) // 2
            sides = zip(self.at(share, low, middle), self.at(share, middle + 1, high), strict=True)
            return [Expr_if(share <= edges[middle + 1], before, after) for before, after in sides]
        x = (share - edges[low]) / float(self.widths[low])
        weights = [
            sum(c * x**p if p else c for p, c in enumerate(row))
            for row in COEFFICIENTS.T[1:].tolist()
        ]
        first, *others = self._points[POINTS * low : POINTS * (low + 1) + 1]
        return [
            y + sum(w * (point[i] - y) for w, point in zip(weights, others, strict=True))
            for i, y in enumerate(first)
        ]

    def read(self, tube: Tube) -> Profile:
        values = np.array([self.unit.point(state) for state in self._states])
        return tube.profile(self.widths, values.reshape(self.widths.size, POINTS, -1))

    def write(self, tube: Tube, profile: Profile) -> None:
        """Give every variable its value in this profile, which is on this mesh."""
        unit, block = self.unit, self.block
        for state, point in zip(self._states, profile.points[1:], strict=True):
            unit.move(state, point, self._inlet)
        leaving = profile.points[-1]
        if unit.config.has_dispersion:
            flows = tube.flows(profile).values
            passing = Collocation(tube, self.widths, SMOOTHING * tube.sizes(profile)).passing(flows)
            leaving = leaving + (passing - flows)[-1, -1]
            numbers = (passing * tube.capacity).reshape(len(self._nodes), -1).tolist()
            for n in self._nodes:
                for i in self._balanced:
                    guess(self._passing[n][i], numbers[n][i])
        unit.move(self._outlet, np.maximum(leaving, 0), self._inlet)
        for name in ("heat_transfer", "slope", "running_maximum", "hot_spot"):
            explicit, values = block.component(name), CachedValues()
            for equation in explicit.values() if explicit is not None else ():
                variable, expression = equation.expr.args
                guess(variable, values(expression))


def _dot(weights: Array, terms: list[Any]) -> Any:
    return sum(w * term for w, term in zip(weights.tolist(), terms, strict=True))

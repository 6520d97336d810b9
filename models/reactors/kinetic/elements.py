"""The equations of a tubular reactor on one mesh. A new mesh replaces them all."""

import numpy as np
from pyomo.environ import Expr_if, Var, units

from flowfly.models.axial import radau
from flowfly.models.axial.radau import POINTS, Profile, RadauMesh, dot
from flowfly.models.edits import ConstraintRecord
from flowfly.properties.constants import FLOW
from flowfly.solver.compile.values import CachedValues
from flowfly.solver.initialize.guesses import guess
from flowfly.types import Expr, Model, Relation, Unit

from .base import ADIABATIC, COOLED, ISOTHERMAL
from .boundary_value import BoundaryValueProblem
from .collocation import Collocation
from .hot_spot import add_hot_spot


class Elements:
    """Radau collocation at one time point. Its components are in `block`, a part of `unit`."""

    def __init__(self, unit: Unit, t: float, block: Model, mesh: RadauMesh) -> None:
        self.unit, self.t, self.block, self.mesh = unit, t, block, mesh
        self._inlet, self._outlet = unit.properties_in[t], unit.properties_out[t]
        self._mode, self._nodes = unit.config.energy_mode, range(POINTS * len(mesh))
        self._tapers = unit.taper(mesh.positions().ravel()).tolist()
        # The quantities that are balanced: species, any pressure, and enthalpy unless T is held.
        self._balanced = range(len(unit.unknowns(self._inlet)) - (self._mode == ISOTHERMAL))
        self._add_states()
        self._add_transport()
        self._add_balances()
        self._add_outlet()
        self._add_hot_spot()
        self.built = ConstraintRecord(block)

    def _add_states(self) -> None:
        unit, block = self.unit, self.block
        options = unit.inner_state_options
        block.properties = unit.config.property_package.build_state_block(self._nodes, **options)
        self._states = list(block.properties.values())
        for state in self._states:
            for amount in unit.unknowns(state)[: len(unit.species)]:
                amount.setlb(None)  # a polynomial may dip below zero, within the tolerance
        kept = [*unit.unchanged(self._states[0]), *["temperature"] * (self._mode == ISOTHERMAL)]

        @block.Constraint(self._nodes, kept)
        def continuity(b: Model, n: int, name: str) -> Relation:
            return b.properties[n].component(name) == getattr(self._inlet, name)

    def _add_transport(self) -> None:
        """The total flow at each node: that by convection, and that by dispersion."""
        unit, block = self.unit, self.block
        convected = self._total = [unit.flow_terms(state) for state in self._states]
        if not unit.config.has_dispersion:
            return
        inverse_peclet = unit.inverse_peclet(self.t)
        block.flow_mol = Var(self._nodes, unit.species, initialize=1.0, units=FLOW)
        heated = self._nodes if self._mode != ISOTHERMAL else []
        block.flow_enth = Var(heated, initialize=0.0, units=units.W)
        self._total = [
            [*(block.flow_mol[n, j] for j in unit.species), block.flow_enth[n] if heated else q[-1]]
            for n, q in enumerate(convected)
        ]

        @block.Constraint(self._nodes, self._balanced, doc="Dispersion runs down the gradient")
        def dispersion(b: Model, n: int, i: int) -> Relation:
            e, k = divmod(n, POINTS)
            flows = [q[i] for q in convected[POINTS * e : POINTS * (e + 2)]]
            own, following = flows[:POINTS], flows[POINTS:]
            gradient = dot(radau.GRADIENTS[k, :-1], own)
            if k == POINTS - 1:  # beyond the outlet there is no gradient, and only convection
                ahead = dot(radau.LEFT_EDGE, following) if following else self._total[n][i]
                gradient += float(radau.GRADIENTS[k, -1]) * ahead
            coefficient = inverse_peclet[i] * (self._tapers[n] / float(self.mesh.widths[e]))
            return self._total[n][i] == convected[n][i] - coefficient * gradient

    def _add_balances(self) -> None:
        unit, t, block = self.unit, self.t, self.block
        total = [unit.flow_terms(self._inlet), *self._total]
        sources = [unit.source_terms(t, self._states[n], self._tapers[n]) for n in self._nodes]

        @block.Constraint(self._nodes, self._balanced, doc="A flow grows by its source")
        def balances(b: Model, n: int, i: int) -> Relation:
            e, k = divmod(n, POINTS)
            flows = [flow[i] for flow in total[POINTS * e : POINTS * (e + 1) + 1]]
            return (
                dot(radau.DERIVATIVES[k + 1], flows) == float(self.mesh.widths[e]) * sources[n][i]
            )

        self._add_duty([flow[-1] for flow in total], [gain[-1] for gain in sources])

    def _add_duty(self, enthalpies: list[Expr], sources: list[Expr]) -> None:
        """The heat through the wall, summed element by element, which keeps each equation short."""
        unit, block = self.unit, self.block
        count = 1 if self._mode == ADIABATIC else len(self.mesh)
        block.heat = Var(range(count - 1), initialize=0.0, units=units.W)
        so_far = [0 * units.W, *block.heat.values(), unit.heat_duty[self.t]]

        @block.Constraint(range(count), doc=f"The reactor is {self._mode}")
        def heat_transfer(b: Model, e: int) -> Relation:
            nodes = self._nodes[POINTS * e : POINTS * (e + 1)]
            heat, weights = 0 * units.W, self.mesh.widths[e] * radau.WEIGHTS
            if self._mode == COOLED:
                walls = [unit.wall_heat(self.t, self._states[n], self._tapers[n]) for n in nodes]
                heat = dot(weights, walls)
            elif self._mode == ISOTHERMAL and unit.has_constant_density:
                heat = -dot(weights, [sources[n] for n in nodes])
            elif self._mode == ISOTHERMAL:
                heat = enthalpies[nodes.stop] - enthalpies[nodes.start]
            return so_far[e + 1] == so_far[e] + heat

    def _add_outlet(self) -> None:
        unit, block, leaving = self.unit, self.block, self._total[-1]
        left = unit.flow_terms(self._outlet)

        @block.Constraint(range(len(left)), doc="The total flow at the last node leaves")
        def outflow(b: Model, i: int) -> Relation:
            if i < len(unit.species):
                return left[i] == Expr_if(leaving[i] >= 0 * FLOW, leaving[i], 0 * FLOW)
            if i == len(left) - 1 and (self._mode == ISOTHERMAL or not unit.config.has_dispersion):
                return self._outlet.temperature == self._states[-1].temperature
            return left[i] == leaving[i]

        # The points through which the profile is drawn. With dispersion, it jumps at the inlet.
        inside = [unit.unknowns(state) for state in self._states]
        first = unit.unknowns(self._inlet)
        for i, inverse_peclet in enumerate(unit.inverse_peclet(self.t)):
            edge = dot(radau.LEFT_EDGE, [y[i] for y in inside[:POINTS]])
            first[i] = Expr_if(inverse_peclet > 0, edge, first[i])
        self._points = [first, *inside[:-1], unit.unknowns(self._outlet)]

    def _add_hot_spot(self) -> None:
        temperatures = [point[-1] for point in self._points]
        if self._mode == ISOTHERMAL:
            highest, self.hot_fraction = self._inlet.temperature, 0.0
        else:
            highest, self.hot_fraction = add_hot_spot(self.block, self.mesh, temperatures)

        @self.block.Constraint(doc="The hot spot is the profile's maximum")
        def hot_spot(b: Model) -> Relation:
            return self.unit.temperature_max[self.t] == highest

    def at(self, z: Expr, low: int, high: int) -> list[Expr]:
        """The profile at a fraction of the length, which lies in one of these elements."""
        edges = self.mesh.edges.tolist()
        if low < high:
            middle = (low + high) // 2
            sides = zip(self.at(z, low, middle), self.at(z, middle + 1, high), strict=True)
            return [Expr_if(z <= edges[middle + 1], before, after) for before, after in sides]
        x = (z - edges[low]) / float(self.mesh.widths[low])
        powers = [1, *(x**p for p in range(1, POINTS + 1))]
        weights = [dot(row, powers) for row in radau.COEFFICIENTS.T[1:]]
        first, *others = self._points[POINTS * low : POINTS * (low + 1) + 1]
        return [
            y + sum(w * (point[i] - y) for w, point in zip(weights, others, strict=True))
            for i, y in enumerate(first)
        ]

    def require_one_phase(self) -> None:
        for n in self._nodes[POINTS // 2 :: POINTS // 2]:
            place = f"at {100 * self.mesh.positions().flat[n]:.3g} % of the length"
            self.unit.require_one_phase(self.t, self._states[n], place)
        self.unit.require_one_phase(self.t, self._outlet, "at its outlet")

    def read(self, bvp: BoundaryValueProblem) -> Profile:
        """The profile that the variables hold."""
        values = np.array([self.unit.point(state) for state in self._states])
        return bvp.profile(self.mesh, values.reshape(len(self.mesh), POINTS, -1))

    def write(self, bvp: BoundaryValueProblem, profile: Profile) -> None:
        """Give every variable its value in this profile, which is on this mesh."""
        unit, block = self.unit, self.block
        for state, point in zip(self._states, profile.points[1:], strict=True):
            unit.set_point(state, point, self._inlet)
        leaving = profile.points[-1]
        if unit.config.has_dispersion:
            flows = bvp.flows(profile).values
            total = Collocation(bvp, self.mesh, bvp.trace(profile)).total_flows(flows)
            leaving = leaving + (total - flows)[-1, -1]
            numbers = (total * bvp.capacity).reshape(len(self._nodes), -1).tolist()
            for n in self._nodes:
                for i in self._balanced:
                    guess(self._total[n][i], numbers[n][i])
        unit.set_point(self._outlet, np.maximum(leaving, 0), self._inlet)
        if unit.has_pressure_change:
            guess(unit.deltaP[self.t], self._outlet.pressure.value - self._inlet.pressure.value)
        for name in ("heat_transfer", "slope", "running_maximum", "hot_spot"):
            explicit, values = block.component(name), CachedValues()
            for equation in explicit.values() if explicit is not None else ():
                variable, expression = equation.expr.args
                guess(variable, values(expression))

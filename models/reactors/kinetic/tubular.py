"""The tubular reactor."""

import math
import warnings
from functools import partial
from typing import Any

import numpy as np
from pyomo.common.config import Bool, ConfigValue
from pyomo.environ import Block, Expression, Param, Var, units, value

from flowfly.errors import FlowflyWarning, InputError
from flowfly.models.axial.geometry import first_mesh, read_area
from flowfly.models.axial.radau import Profile, edges_of
from flowfly.models.reactors.kinetic.accuracy import (
    Solution,
    distance,
    is_beyond_doubt,
    refuse,
    resolve,
)
from flowfly.models.reactors.kinetic.base import COOLED, ISOTHERMAL, KineticReactorData
from flowfly.models.reactors.kinetic.collocation import SMOOTHING, Collocation, Tube
from flowfly.models.reactors.kinetic.elements import Elements
from flowfly.models.reactors.kinetic.profile_sampler import ProfileSampler
from flowfly.models.unit import OptionError
from flowfly.properties.entries import read_number
from flowfly.properties.rate_law import TRACE
from flowfly.solver.declare import declare_block
from flowfly.solver.hooks import RebuildRequired
from flowfly.solver.initialize.guesses import guess
from flowfly.solver.initializers import UnitInitializer

TubularReactor: Any  # made by the decorator below


class TubeInitializer(UnitInitializer):
    """Starts a tube from a march along it, or with dispersion, from its start-up."""

    @staticmethod
    def estimate(unit: Any) -> None:
        if unit.diameter.fixed:
            guess(unit.area, math.pi / 4 * unit.diameter.value**2)
        guess(unit.diameter, math.sqrt(4 / math.pi * unit.area.value))
        for t in unit.flowsheet().time:
            unit.start(t)


@declare_block("TubularReactor")
class TubularReactorData(KineticReactorData):
    """A tube in plug flow, or with axial dispersion and Danckwerts ends. It keeps its own mesh.

    Fix the inlet, `length`, and `diameter` or `area`. If it is cooled, fix also
    `heat_transfer_coefficient` and `coolant_temperature`; with dispersion, `dispersion` and, unless
    it is isothermal, `thermal_conductivity`. It gives `heat_duty`, `temperature_max`,
    `hot_spot_position`, and the profile through `add_probe`.

    >>> import pyomo.environ as pyo
    >>> from idaes.core import FlowsheetBlock
    >>> from flowfly.properties import ConstantDensityParameterBlock, PowerLawParameterBlock
    >>> from flowfly.solver import solve
    >>> m = pyo.ConcreteModel()
    >>> m.fs = FlowsheetBlock(dynamic=False)
    >>> m.fs.fluid = ConstantDensityParameterBlock(species=["A", "B"])
    >>> decay = {"stoichiometry": {"A": -1, "B": 1}, "elementary": True, "k_ref": 0.5}
    >>> m.fs.network = PowerLawParameterBlock(property_package=m.fs.fluid, reactions=[decay])
    >>> m.fs.tube = TubularReactor(property_package=m.fs.fluid, reaction_package=m.fs.network)
    >>> m.fs.tube.inlet.fix()
    >>> m.fs.tube.length.fix(4)
    >>> m.fs.tube.area.fix(1)
    >>> _ = solve(m)
    >>> round(m.fs.tube.outlet.conc_mol_comp[0, "A"].value, 6)
    0.135335
    """

    default_initializer = TubeInitializer

    CONFIG = KineticReactorData.CONFIG()
    CONFIG.declare("has_dispersion", ConfigValue(False, Bool, "For a fluid of constant density"))
    CONFIG.declare("area", ConfigValue(description="A cross-section to fix, or [[z, area], ...]"))
    CONFIG.declare("mesh", ConfigValue(2, description="To try first: a count, or the widths"))
    CONFIG.declare("tolerance", ConfigValue(1e-5, float, "Relative to a quantity's largest value"))

    def build(self) -> None:
        super().build()
        config, time = self.config, self.flowsheet().time
        if config.has_dispersion and not self.has_constant_density:
            raise OptionError(
                f"{self.name} has_dispersion, which needs a fluid of constant density."
            )
        if not 1e-9 <= config.tolerance <= 1e-3:
            raise OptionError(f"{self.name} has a tolerance outside 1e-9 to 1e-3.")
        self._add_geometry()
        if config.energy_mode == COOLED:
            per_area = units.W / units.m**2 / units.K
            self.heat_transfer_coefficient = Var(
                time, initialize=1.0, bounds=(0, None), units=per_area
            )
        if config.has_dispersion:
            diffusive, conductive = units.m**2 / units.s, units.W / units.m / units.K
            self.dispersion = Var(self.species, initialize=0.0, bounds=(0, None), units=diffusive)
            if config.energy_mode != ISOTHERMAL:
                self.thermal_conductivity = Var(initialize=0.0, bounds=(0, None), units=conductive)
        self.temperature_max = Var(time, initialize=298.15, units=units.K)
        self.hot_spot_position = Expression(time, initialize=0.0)
        self.trace = Param(time, self.species, initialize=TRACE, mutable=True, doc="in mol/m³")
        self.cells = Block(time)
        self._elements: dict[float, Elements] = {}
        self._probes: dict[float, list[ProfileSampler]] = {t: [] for t in time}
        self._length_varies = self._is_started = False
        for t in time:
            self._discretise(t, first_mesh(self.name, config.mesh, self.taper[0]))

    def _add_geometry(self) -> None:
        self.length = Var(initialize=1.0, bounds=(0, None), units=units.m)
        self.area = Var(
            initialize=math.pi / 4, bounds=(0, None), units=units.m**2, doc="At the inlet"
        )
        self.diameter = Var(initialize=1.0, bounds=(0, None), units=units.m, doc="At the inlet")
        length, area, self.taper = read_area(self.name, self.config.area)
        for variable, number in ((self.length, length), (self.area, area)):
            if number is not None:
                variable.fix(number)

        @self.Constraint(doc="the tube is round")
        def cross_section(b: Any) -> Any:
            return b.area == math.pi / 4 * b.diameter**2

    # The physics at one point, whose cross-section is `taper` times that at the inlet.

    def added(self, t: float, state: Any, taper: Any) -> list[Any]:
        """What each flow would gain, were the whole tube like this point."""
        volume = self.length * self.area * taper
        trace = {j: self.trace[t, j] for j in self.species}
        added = [volume * made for made in self.generated(state, trace)]
        if self.config.energy_mode == COOLED:
            added[-1] += self.wall_heat(t, state, taper)
        return added

    def wall_heat(self, t: float, state: Any, taper: Any) -> Any:
        wall = math.pi * taper**0.5 * self.diameter * self.length
        return (
            self.heat_transfer_coefficient[t]
            * wall
            * (self.coolant_temperature[t] - state.temperature)
        )

    def mixing_lengths(self, t: float) -> list[Any]:
        """One over the Peclet number of each species, and unless it is isothermal, of heat."""
        if not self.config.has_dispersion:
            return []
        inlet, diffusivities = self.properties_in[t], list(self.dispersion.values())
        if self.config.energy_mode != ISOTHERMAL:
            diffusivities.append(self.thermal_conductivity / (inlet.dens_mass * inlet.cp_mass))
        slowness = self.area / (inlet.flow_vol * self.length)
        return [diffusivity * slowness for diffusivity in diffusivities]

    # The profile

    def mesh(self, t: float = 0) -> list[float]:
        """The widths of the present elements, as shares of the length."""
        return self._elements[t].widths.tolist()

    def profiles(self, t: float = 0) -> dict[str, Any]:
        """Lists along the tube for plots, at ten points in each of the present elements."""
        elements = self._elements[t]
        edges = edges_of(elements.widths)
        shares = [*np.linspace(edges[:-1], edges[1:], 10, endpoint=False).T.ravel().tolist(), 1.0]
        points = [elements.at(share, *[elements.element_at(share)] * 2) for share in shares]
        *amounts, temperatures = map(list, zip(*points, strict=True))
        name = "conc_mol" if self.has_constant_density else "flow_mol"
        return {
            "position": [share * self.length for share in shares],
            "temperature": temperatures,
            name: dict(zip(self.species, amounts, strict=True)),
        }

    def add_probe(self, name: str, positions: Any, relative: bool = False, t: float = 0) -> None:
        """Add a block of this name for the profile at these positions, whatever the mesh.

        They are in m, or if `relative`, shares of the length. With k counting them, the block has
        the Expressions `temperature[k]`, and `conc_mol_comp[k, j]` or `flow_mol_comp[k, j]`.
        """
        places = [read_number("positions", z, 0, or_equal=True) for z in positions]
        block, count = Block(concrete=True), range(len(places))
        self.add_component(name, block)
        block.temperature = Expression(count, initialize=0.0)
        amounts = "conc_mol_comp" if self.has_constant_density else "flow_mol_comp"
        block.add_component(amounts, Expression(count, self.species, initialize=0.0))
        self._probes[t].append(ProfileSampler(block, places, relative))
        self._probes[t][-1].aim(self._elements[t], self._length_varies)

    def _discretise(self, t: float, widths: Any) -> None:
        self.cells[t].clear()
        self._elements[t] = elements = Elements(self, t, self.cells[t], widths)
        self.hot_spot_position[t] = elements.hot_share * self.length
        for probe in self._probes[t]:
            probe.aim(elements, self._length_varies)

    # Starting and checking

    def _tube(self, t: float) -> Tube:
        def compiled() -> Any:
            taper = Param(initialize=1.0, mutable=True)
            taper.construct()
            added = self.added(t, self.properties_out[t], taper)
            return self.compile(t, added, [taper, *(self.trace[t, j] for j in self.species)])

        self.require_flow(t)
        if not self.length.value * self.area.value > 0:
            raise InputError(f"{self.name} needs a length and a diameter or area above 0.")
        local = self._memo.latest("local", t, compiled)
        local.read()
        inlet = self.properties_in[t]
        feed, mixing = self.point(inlet), np.zeros(len(self.species) + 1)
        for i, length in enumerate(self.mixing_lengths(t)):
            mixing[i] = value(length)
        molarity = 1.0 if self.has_constant_density else 1 / value(inlet.flow_vol)
        return Tube(local, feed, mixing, *self.taper, molarity, self.limits())

    def _resolve(self, tube: Tube) -> Solution:
        key = [array.tobytes() for array in (tube.feed, tube.mixing, tube.local.constants)]
        return self._memo.latest("solution", key, lambda: resolve(tube, self.config.tolerance))

    def _adopt(self, t: float, tube: Tube, profile: Profile, rebuild: bool = False) -> None:
        self._is_started = True
        self._length_varies |= not self.length.fixed
        if rebuild or not np.array_equal(profile.widths, self._elements[t].widths):
            self._discretise(t, profile.widths)
        for j, size in zip(self.species, tube.sizes(profile).tolist(), strict=False):
            self.trace[t, j] = SMOOTHING * size * tube.molarity
        self._elements[t].write(tube, profile)

    def start(self, t: float) -> None:
        """Give the profile its values, on the present mesh if that serves and else on a new one."""
        tube, elements = self._tube(t), self._elements[t]
        solution = self._resolve(tube)
        trace = np.array([*(self.trace[t, j].value / tube.molarity for j in self.species), 1e-8])
        y = Collocation(tube, elements.widths, trace).solve(
            solution.profile.on(elements.widths).values
        )
        if y is not None:
            profile = tube.profile(elements.widths, y)
            # Once it has a mesh of its own, any solution on that is start enough, as in a recycle.
            allowed = 0.1 if self._is_started else self.config.tolerance / 2
            if distance(tube, profile, solution.finer) <= allowed:
                return elements.write(tube, profile)
        raise RebuildRequired(
            f"{self.name} has no mesh that suits its inputs.",
            lambda: self._adopt(t, tube, solution.profile),
        )

    def check_solution(self) -> None:
        for t in self.flowsheet().time:
            self._check_profile(t)
            if not all(probe.is_aimed(self._elements[t]) for probe in self._probes[t]):
                message = f"The length of {self.name} has moved its probes."
                raise RebuildRequired(message, partial(self._follow, t))

    def _check_profile(self, t: float) -> None:
        tube, tolerance = self._tube(t), self.config.tolerance
        profile = self._elements[t].read(tube)
        refuse(tube, tube.feed[None], 0.0, "at the inlet")
        if is_beyond_doubt(tube, profile, tolerance):
            return refuse(tube, profile.points, tolerance * profile.sizes[:-1], "along the tube")
        solution = self._resolve(tube)
        if not distance(tube, profile, solution.finer) <= tolerance / 2:
            raise RebuildRequired(
                f"The profile of {self.name} is inexact, or not the one that start-up reaches.",
                lambda: self._adopt(t, tube, solution.profile),
            )
        if not solution.has_settled:
            message = (
                f"The start-up of {self.name} was not seen to settle. It may oscillate about this "
                "steady profile, or end at another."
            )
            warnings.warn(message, FlowflyWarning, stacklevel=1)
        return None

    def _follow(self, t: float) -> None:
        self._length_varies, tube = True, self._tube(t)
        self._adopt(t, tube, self._elements[t].read(tube), rebuild=True)

    def _get_performance_contents(self, time_point: float = 0) -> dict[str, Any]:
        return self._performance(
            time_point,
            length="Length",
            diameter="Diameter",
            area="Area",
            heat_transfer_coefficient="Heat Transfer Coefficient",
            temperature_max="Hot Spot",
        )

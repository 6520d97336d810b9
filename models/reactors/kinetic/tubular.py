"""The tubular reactor."""

import math
import warnings
from collections.abc import Iterable
from functools import partial

import numpy as np
from pyomo.common.config import Bool
from pyomo.environ import Block, Expression, Param, Var, units, value

from flowfly.errors import FlowflyWarning, InputError
from flowfly.models.axial.geometry import add_geometry, declare_area
from flowfly.models.axial.radau import Profile, RadauMesh
from flowfly.models.unit import OptionError
from flowfly.properties.entries import read_number
from flowfly.properties.rate_law import TRACE
from flowfly.solver.declare import declare_block, option
from flowfly.solver.hooks import RebuildRequired
from flowfly.solver.initialize.guesses import guess
from flowfly.solver.initializers import UnitInitializer
from flowfly.types import Expr, Relation, State, Tree, Unit

from . import accuracy, packed_bed
from .base import COOLED, ISOTHERMAL, KineticReactorData
from .boundary_value import BoundaryValueProblem
from .collocation import Collocation
from .elements import Elements
from .point_balances import PointBalances
from .profile_sampler import ProfileSampler

_DISPERSION = "Add axial dispersion of matter and heat. It needs a fluid of constant density."
_ERGUN = "Add the pressure drop of a packed bed, by Ergun's equation. It needs plug flow."
_MESH = "The mesh to try first: a number of equal elements, or their fractions of the length."
_TOLERANCE = "The error allowed in the profile, as a fraction of each quantity's largest value."


class TubularInitializer(UnitInitializer):
    """Initializes a tubular reactor by integration, or with dispersion, from its start-up."""

    @staticmethod
    def estimate(unit: Unit) -> None:
        if unit.diameter.fixed:
            guess(unit.area, math.pi / 4 * unit.diameter.value**2)
        guess(unit.diameter, math.sqrt(4 / math.pi * unit.area.value))
        if unit.config.reaction_package.has_catalyst:
            volume = value(packed_bed.bed_volume(unit))
            if unit.catalyst_mass.fixed and volume:
                guess(unit.bulk_density, unit.catalyst_mass.value / volume)
            guess(unit.catalyst_mass, unit.bulk_density.value * volume)
        for t in unit.flowsheet().time:
            unit.estimate_inlet(t)
            unit.start(t)


@declare_block("TubularReactor")
class TubularReactorData(KineticReactorData):
    """A tubular reactor in plug flow or with axial dispersion, which refines its own mesh.

    A network of reactions runs in a fluid of constant density or, in plug flow, in an ideal gas
    or in one phase of a real fluid. With dispersion, the ends have Danckwerts's boundary
    conditions. The block `cells` is replaced with the mesh, so its constraints must not be edited.

    Ports:
        inlet, outlet: streams on a `ConstantDensityParameterBlock`, a `ShomateParameterBlock` or a
            `FluidParameterBlock`.

    Variables:
        length (m), diameter (m), area (m²): the size; the last two are those at the inlet.
        heat_duty[t] (W): the heat added.
        temperature_max[t] (K): the temperature of the hot spot.
        heat_transfer_coefficient[t] (W/m²/K), coolant_temperature[t] (K): if it is cooled.
        dispersion[j] (m²/s): the axial dispersion coefficient of each species, if it has any.
        thermal_conductivity (W/m/K): the effective axial one, with dispersion unless isothermal.
        catalyst_mass (kg), bulk_density (kg/m³ of bed): if a rate is per kg of catalyst.
        particle_diameter (m), voidage, viscosity (Pa s), deltaP[t] (Pa): with
            `has_pressure_change`.

    Results:
        hot_spot_position[t] (m): where the temperature is highest.
        add_probe(), profiles(): the state along the reactor.

    Specification:
        Fix the inlet, `length`, and `diameter` or `area`. Fix also whichever the options add of
        `heat_transfer_coefficient`, `coolant_temperature`, `dispersion`, `thermal_conductivity`,
        `particle_diameter`, `voidage` and `viscosity`, and one of `catalyst_mass` and
        `bulk_density`.

    Equations:
        cross_section: area = π diameter²/4.
        continuity: the volume flow is constant at constant density, and by default the pressure.
        catalyst_loading: catalyst_mass = bulk_density × volume.
        cells.balances: dN/dz = area × rate of formation, for the total flow N of each species.
            That of enthalpy gains the heat of reaction, and U π diameter (T coolant − T). Ergun's
            equation is −dP/dz = [150 μ (1 − ε)/d + 1.75 G] u (1 − ε)/(ε³ d), at the mass flux G.
        cells.dispersion: N = flow − area × dispersion × dc/dz, and likewise for enthalpy.
        cells.heat_transfer: heat_duty is the integral of the heat added.
        cells.outflow: the total flow at the end is that of the outlet.
        cells.hot_spot: temperature_max is the maximum of the continuous profile.

    Example:
        A first-order reaction with k = 0.5/s and a residence time of 4 s leaves 1/e² of A.

        >>> import pyomo.environ as pyo
        >>> from idaes.core import FlowsheetBlock
        >>> from flowfly.properties import ConstantDensityParameterBlock, PowerLawParameterBlock
        >>> from flowfly.solver import solve
        >>> m = pyo.ConcreteModel()
        >>> m.fs = fs = FlowsheetBlock(dynamic=False)
        >>> fs.fluid = ConstantDensityParameterBlock(species=["A", "B"])
        >>> decay = {"stoichiometry": {"A": -1, "B": 1}, "elementary": True, "k_ref": 0.5}
        >>> fs.network = PowerLawParameterBlock(property_package=fs.fluid, reactions=[decay])
        >>> fs.pfr = TubularReactor(property_package=fs.fluid, reaction_package=fs.network, area=1)
        >>> fs.pfr.inlet.fix()
        >>> fs.pfr.length.fix(4.0)
        >>> fs.pfr.add_probe("middle", [2])
        >>> _ = solve(m)
        >>> round(fs.pfr.outlet.conc_mol_comp[0, "A"].value, 6)
        0.135335
        >>> round(pyo.value(fs.pfr.middle.conc_mol_comp[0, "A"]), 4)
        0.3679
        >>> sum(fs.pfr.mesh()), pyo.value(fs.pfr.profiles()["position"][-1])
        (1.0, 4.0)
    """

    default_initializer = TubularInitializer

    CONFIG = KineticReactorData.CONFIG()
    option(CONFIG, "has_dispersion", _DISPERSION, False, Bool)
    option(CONFIG, "has_pressure_change", _ERGUN, False, Bool)
    declare_area(CONFIG)
    option(CONFIG, "mesh", _MESH, 2)
    option(CONFIG, "tolerance", _TOLERANCE, 1e-5, float)

    def build(self) -> None:
        super().build()
        config, time = self.config, self.flowsheet().time
        if config.has_dispersion and not self.has_constant_density:
            raise OptionError(
                f"{self.name} has_dispersion, which needs a fluid of constant density."
            )
        if config.has_dispersion and config.has_pressure_change:
            raise OptionError(f"{self.name} has_pressure_change, which needs plug flow.")
        if not 1e-9 <= config.tolerance <= 1e-3:
            raise OptionError(f"{self.name} has a tolerance outside 1e-9 to 1e-3.")
        self._add_geometry()
        if config.reaction_package.has_catalyst:
            packed_bed.add_catalyst(self)
        if config.has_pressure_change:
            packed_bed.add_pressure_change(self)
        if config.energy_mode == COOLED:
            per_area = units.W / units.m**2 / units.K
            self.add_design("heat_transfer_coefficient", 1.0, bounds=(0, None), units=per_area)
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
        self._length_varies = self._has_own_mesh = False
        for t in time:
            self._discretize(t, RadauMesh.from_option(self.name, config.mesh, self.taper.knots))

    def _add_geometry(self) -> None:
        self.taper = add_geometry(self, initial_area=math.pi / 4)
        self.diameter = Var(initialize=1.0, bounds=(0, None), units=units.m, doc="At the inlet")

        @self.Constraint(doc="The cross-section is circular")
        def cross_section(b: Unit) -> Relation:
            return b.area == math.pi / 4 * b.diameter**2

    # The physics at one point, whose cross-section is `taper` times that at the inlet.

    def source_terms(self, t: float, state: State, taper: Expr) -> list[Expr]:
        """What each flow would gain, were the whole reactor like this point."""
        volume = self.length * self.area * taper
        trace = {j: self.trace[t, j] for j in self.species}
        generated = self.generation_terms(state, trace, self.component("bulk_density"))
        sources = [volume * made for made in generated]
        if self.has_pressure_change:
            gradient = packed_bed.pressure_gradient(self, state, self.area * taper)
            sources.insert(-1, self.length * gradient)
        if self.config.energy_mode == COOLED:
            sources[-1] += self.wall_heat(t, state, taper)
        return sources

    def inner_state(self, t: float) -> State:
        return self.cells[t].properties[0]

    def wall_heat(self, t: float, state: State, taper: Expr) -> Expr:
        wall = math.pi * taper**0.5 * self.diameter * self.length
        difference = self.coolant_temperature[t] - state.temperature
        return self.heat_transfer_coefficient[t] * wall * difference

    def inverse_peclet(self, t: float) -> list[Expr]:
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
        """The present mesh, as the option `mesh` takes it to restore a saved solution.

        Args:
            t: the time point.

        Returns:
            The widths of the elements, as fractions of the length.
        """
        return self._elements[t].mesh.widths.tolist()

    def profiles(self, t: float = 0) -> Tree:
        """The state along the reactor, for plots. It is valid until the mesh changes.

        Args:
            t: the time point.

        Returns:
            Lists of expressions at ten points in each element: `position` (m), `temperature` (K),
            and by species `conc_mol` (mol/m³), or for a gas `flow_mol` (mol/s). With a pressure
            drop there is `pressure` (Pa).
        """
        elements = self._elements[t]
        fractions = np.append(elements.mesh.positions(np.arange(10) / 10), 1.0).tolist()
        places = zip(fractions, elements.mesh.element_at(fractions).tolist(), strict=True)
        points = [elements.at(z, e, e) for z, e in places]
        *amounts, temperatures = map(list, zip(*points, strict=True))
        name = "conc_mol" if self.has_constant_density else "flow_mol"
        return {
            "position": [z * self.length for z in fractions],
            "temperature": temperatures,
            **({"pressure": amounts.pop()} if self.has_pressure_change else {}),
            name: dict(zip(self.species, amounts, strict=True)),
        }

    def add_probe(
        self, name: str, positions: Iterable[float], relative: bool = False, t: float = 0
    ) -> None:
        """Add a block of expressions for the state at some positions, whatever the mesh.

        With k counting the positions, the block has `temperature[k]`, and `conc_mol_comp[k, j]` or
        for a gas `flow_mol_comp[k, j]`. The example of `TubularReactor` shows its use.

        Args:
            name: the name of the new block.
            positions: the distances from the inlet, in m.
            relative: whether they are fractions of the length instead.
            t: the time point.

        Raises:
            InputError: a position is negative. `solve` refuses one beyond the outlet.
        """
        places = [read_number("positions", z, 0, or_equal=True) for z in positions]
        block, count = Block(concrete=True), range(len(places))
        self.add_component(name, block)
        block.temperature = Expression(count, initialize=0.0)
        amounts = "conc_mol_comp" if self.has_constant_density else "flow_mol_comp"
        block.add_component(amounts, Expression(count, self.species, initialize=0.0))
        self._probes[t].append(ProfileSampler(block, places, relative))
        self._probes[t][-1].attach(self._elements[t], self._length_varies)

    def _discretize(self, t: float, mesh: RadauMesh) -> None:
        self.cells[t].clear()
        self._elements[t] = elements = Elements(self, t, self.cells[t], mesh)
        self.hot_spot_position[t] = elements.hot_fraction * self.length
        for probe in self._probes[t]:
            probe.attach(elements, self._length_varies)

    # Initialization and checking

    def _problem(self, t: float) -> BoundaryValueProblem:
        def compiled() -> PointBalances:
            taper, unused = (Param(initialize=1.0, mutable=True) for _ in range(2))
            taper.construct()
            unused.construct()
            traces = [
                *(self.trace[t, j] for j in self.species),
                *[unused] * self.has_pressure_change,
            ]
            sources = self.source_terms(t, self.inner_state(t), taper)
            return self.compile(t, sources, [taper, *traces])

        self._elements[t].built.require_unedited(
            "The reactor checks its profile against its own equations, and replaces them with its "
            "mesh. Use its options, and constrain its outlet or a probe instead."
        )
        self.require_flow(t)
        if not self.length.value * self.area.value > 0:
            raise InputError(f"{self.name} needs a length and a diameter or area above 0.")
        balances, inlet = self._cache.latest("terms", t, compiled).read(), self.properties_in[t]
        feed, given = self.point(inlet), list(map(value, self.inverse_peclet(t)))
        inverse_peclet = np.append(given, np.zeros(feed.size - len(given)))
        molarity = 1.0 if self.has_constant_density else 1 / value(inlet.flow_vol)
        domain = self.rate_domain(t)
        return BoundaryValueProblem(balances, feed, inverse_peclet, self.taper, molarity, domain)

    def _resolve(self, bvp: BoundaryValueProblem) -> accuracy.Solution:
        key = [array.tobytes() for array in (bvp.feed, bvp.inverse_peclet, bvp.balances.constants)]
        return self._cache.latest(
            "solution", key, lambda: accuracy.resolve(bvp, self.config.tolerance)
        )

    def _adopt(
        self, t: float, bvp: BoundaryValueProblem, profile: Profile, rebuild: bool = False
    ) -> None:
        self._has_own_mesh = True
        self._length_varies |= not self.length.fixed
        if rebuild or profile.mesh != self._elements[t].mesh:
            self._discretize(t, profile.mesh)
        for j, trace in zip(self.species, bvp.trace(profile).tolist(), strict=False):
            self.trace[t, j] = trace * bvp.molarity
        self._elements[t].write(bvp, profile)

    def start(self, t: float) -> None:
        """Give the profile its initial values from the inputs. `solve` and the Initializer call it.

        Args:
            t: the time point.

        Raises:
            RebuildRequired: the present mesh does not serve. Its `apply()` builds one that does.
            InputError: the inputs can have no profile, or the constraints in `cells` were edited.
        """
        bvp, elements = self._problem(t), self._elements[t]
        solution = self._resolve(bvp)
        trace = np.full(bvp.feed.size, 1e-8)
        trace[: len(self.species)] = [self.trace[t, j].value / bvp.molarity for j in self.species]
        profile = Collocation(bvp, elements.mesh, trace).solve_near(solution.profile)
        # Once it has a mesh of its own, any solution on that will do for now, as in a recycle.
        allowed = 0.1 if self._has_own_mesh else self.config.tolerance / 2
        if profile and accuracy.distance(bvp, profile, solution.finer) <= allowed:
            return elements.write(bvp, profile)
        raise RebuildRequired(
            f"{self.name} has no mesh that suits its inputs.",
            lambda: self._adopt(t, bvp, solution.profile),
        )

    def check_solution(self) -> None:
        """Check the profile against a finer solution, and ask for a new mesh if it is inexact."""
        for t in self.flowsheet().time:
            self._check_profile(t)
            self._elements[t].require_one_phase()
            if not all(probe.is_valid(self._elements[t]) for probe in self._probes[t]):
                message = f"The length of {self.name} has moved its probes."
                raise RebuildRequired(message, partial(self._move_probes, t))

    def _check_profile(self, t: float) -> None:
        bvp, tolerance = self._problem(t), self.config.tolerance
        profile = self._elements[t].read(bvp)
        bvp.domain.check(bvp.feed[None], 0.0, "at the inlet")
        if accuracy.is_unique_and_accurate(bvp, profile, tolerance):
            return bvp.check(profile, tolerance)
        solution = self._resolve(bvp)
        if not accuracy.distance(bvp, profile, solution.finer) <= tolerance / 2:
            raise RebuildRequired(
                f"The profile of {self.name} is inexact, or not the one that start-up reaches.",
                lambda: self._adopt(t, bvp, solution.profile),
            )
        if not solution.has_settled:
            message = (
                f"The start-up of {self.name} was not seen to settle. It may oscillate about this "
                "steady profile, or end at another."
            )
            warnings.warn(message, FlowflyWarning, stacklevel=1)
        return None

    def _move_probes(self, t: float) -> None:
        self._length_varies, bvp = True, self._problem(t)
        self._adopt(t, bvp, self._elements[t].read(bvp), rebuild=True)

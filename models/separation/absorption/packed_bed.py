"""What a packing gives a column: its transfer coefficients, pressure drop and flooding."""

import math
from collections.abc import Iterator
from functools import partial

from pyomo.core.expr.numeric_expr import MaxExpression
from pyomo.environ import Constraint, Expr_if, Expression, Var, units, value
from scipy.optimize import brentq

from flowfly.errors import FlowflyWarning, listing
from flowfly.models.unit import OptionError
from flowfly.properties.constants import GAS_CONSTANT as R
from flowfly.properties.constants import MASS_FLOW, TINY
from flowfly.properties.electrolyte.gas_transport import GasConstants, GasTransport
from flowfly.properties.electrolyte.solvent import Solvent
from flowfly.properties.electrolyte.transport import diffusing_gases
from flowfly.solver.compile.values import CachedValues
from flowfly.solver.limits import Limit
from flowfly.types import Expr, Tree, Unit, Variable

from .packings import Fluid, Packing, enhancement_factor, read_packing
from .transfer import HA, KGA, Coefficients, Contact

_DESIGN, _NEAR_FLOODING = 0.7, 0.8  # fractions of the gas velocity at flooding
FAR_PAST_FLOODING = 1.5  # where even a column that has not converged is known to flood


def check_solvent(solvent: Solvent) -> None:
    """Refuse a solvent that lacks what the correlations of a packing need."""
    lacks = {
        "viscosity": solvent.viscosity is None,
        "diffusivity": not solvent.diffusivity or solvent.film.keys() - diffusing_gases(solvent),
        "film": not solvent.film,
    }
    if lacking := [key for key, is_lacking in lacks.items() if is_lacking]:
        raise OptionError(
            f"A packing needs what this solvent does not define: {listing(lacking)}. Add that to "
            "the solvent, or give kga and ha in place of the packing."
        )


class Films:
    """The gas and liquid films at one height of a packing, in SI and without units."""

    def __init__(self, at: Contact, packing: Packing, constants: GasConstants) -> None:
        self._mixture, self._transport = at.liquid.mixture, at.liquid.transport
        self._packing, self._gas = packing, GasTransport(at.gas, constants)
        area, density, gas = at.area / units.m**2, self._mixture.density, self._gas
        velocity = (abs(at.liquid.flow_mass / MASS_FLOW) + TINY) / (density * area)
        self.liquid = Fluid(velocity, density, self._transport.viscosity / density)
        self.gas = Fluid(gas.flow * gas.molar_volume / area, gas.density, gas.kinematic_viscosity)
        self.holdup = packing.holdup(self.liquid)
        self.gradient, self.flooding = packing.hydraulics(self.liquid, self.gas)

        self.enhancement: dict[str, Expr] = {}
        wetted = packing.wetted_area(self.liquid, self._transport.surface_tension)
        gas_film = packing.gas_film(self.gas, self.holdup) / (R * gas.kelvin)
        self.ha = wetted * gas_film * gas.thermal_diffusivity ** (2 / 3) * gas.pressure * gas.cp_mol
        self.kga: dict[str, Expr] = {}
        for j in self._mixture.solvent.volatile:
            resistance = 1 / (gas_film * gas.diffusivity(j) ** (2 / 3))
            if j in self._mixture.solvent.film:
                resistance += self._liquid_resistance(j)
            self.kga[j] = wetted / resistance

    def _liquid_resistance(self, j: str) -> Expr:
        """H/(E k_L)."""
        mixture, transport = self._mixture, self._transport
        diffusivity, henry = transport.diffusivity(j), mixture.henry(j)
        film = self._packing.liquid_film(self.liquid, self.holdup, diffusivity)
        bulk = mixture.positive_molarity(j)
        mean = (bulk + self._gas.fractions[j] * self._gas.pressure / henry) / 2
        reaction = mixture.solvent.film[j].stoichiometry
        depletion = sum(
            (nu / reaction[j]) ** 2
            * transport.diffusivity_ratio(j, i)
            * (bulk if nu > 0 else mean)
            / mixture.positive_molarity(i)
            for i, nu in reaction.items()
            if i not in (j, mixture.water)
        )
        hatta_squared = transport.film_rate_constant(j) * diffusivity / film**2
        self.enhancement[j] = enhancement_factor(hatta_squared, depletion)
        return henry / (self.enhancement[j] * film)


class PackedBed:
    """The packing of a `PackedColumn`. It adds its variables and equations to that unit."""

    def __init__(self, column: Unit) -> None:
        self._column, given, gas = column, read_packing(column.config.packing), column.gas_package
        check_solvent(column.solvent)
        masses = {j: value(gas.mw_comp[j]) for j in gas.names_in("Vap")}
        self._constants = GasConstants(gas.species, masses)
        self._films: dict[float, list[Films]] = {}

        column.packing_factor = Var(bounds=(0, None), units=1 / units.m)
        for name in ("c_liquid", "c_gas", "area_factor"):
            column.add_component(name, Var(bounds=(0, None)))
        for name, variable in self.variables.items():
            variable.fix(getattr(given, name))
        column.diameter = Var(initialize=1.0, bounds=(0, None), units=units.m)
        column.cross_section = Constraint(
            expr=column.area == math.pi / 4 * column.diameter**2, doc="the column is round"
        )
        column.flooding = Expression(column.flowsheet().time, doc="The largest in the column")

    @property
    def variables(self) -> dict[str, Variable]:
        """The packing's constants, by their keys in its table."""
        names = {key: key for key in Packing._fields} | {"specific_area": "packing_area"}
        return {key: self._column.component(name) for key, name in names.items()}

    def coefficients(self, t: float, edges: list[Contact]) -> list[Coefficients]:
        """Those at the edges of the present cells."""
        column, packing = self._column, self._packing()
        self._films[t] = [Films(at, packing, self._constants) for at in edges]
        column.flooding[t] = MaxExpression([films.flooding for films in self._films[t]])
        # Beyond flooding the gradient is held, so that a column can be solved and then refused.
        most = packing.flooding_gradient
        return [
            Coefficients(
                {j: kga * KGA for j, kga in films.kga.items()},
                films.ha * HA,
                Expr_if(films.gradient < most, films.gradient, most) * units.Pa / units.m,
                films.holdup / column.void_fraction,
            )
            for films in self._films[t]
        ]

    def profiles(self, t: float) -> Tree:
        """`enhancement` is a list, or with several films a list for each gas."""
        edges = self._films[t]
        by_gas = {j: [films.enhancement[j] for films in edges] for j in edges[0].enhancement}
        return {
            "enhancement": by_gas if len(by_gas) > 1 else next(iter(by_gas.values())),
            "holdup": [films.holdup for films in edges],
            "flooding": [films.flooding for films in edges],
        }

    def limits(self, most: float = 1.0) -> Iterator[Limit]:
        """A column that floods is refused, and one that is near flooding gives a warning."""
        for t, flooding in self._column.flooding.items():
            yield Limit(flooding, most, partial(self._floods, t))
            if most == 1:
                yield Limit(
                    flooding, _NEAR_FLOODING, self._is_near, FlowflyWarning, only_if=flooding <= 1
                )

    def _is_near(self, *_: float) -> str:
        return (
            f"{self._column.name} is near flooding: its gas passes {_NEAR_FLOODING:.0%} of the "
            "velocity at which it floods. Give it a larger diameter."
        )

    def _floods(self, t: float, flooding: float, _: float) -> str:
        number, diameter = CachedValues(), self._column.diameter.value
        packing = Packing(*map(number, self._packing()))
        worst = max(self._films[t], key=lambda films: number(films.flooding))
        phases = [Fluid(*map(number, phase)) for phase in (worst.liquid, worst.gas)]

        def excess(ratio: float) -> float:
            slower = (phase._replace(velocity=phase.velocity / ratio**2) for phase in phases)
            return math.log(packing.hydraulics(*slower)[1] / _DESIGN)

        enough = diameter * brentq(excess, 1, 1 + math.sqrt(flooding / _DESIGN), maxiter=500)
        return (
            f"{self._column.name} floods: its gas has {flooding:.3g} times the velocity at which "
            f"that sets in. A diameter of {enough:.3g} m in place of {diameter:.3g} m would bring "
            f"that to about {_DESIGN}."
        )

    def _packing(self) -> Packing:
        per_metre = ("specific_area", "packing_factor")
        return Packing(*(x * units.m if k in per_metre else x for k, x in self.variables.items()))

"""The catalyst in a tubular reactor, and the pressure drop over its bed."""

import numpy as np
from pyomo.environ import Var, units
from scipy.integrate import trapezoid

from flowfly.types import Expr, Relation, State, Unit

_VISCOUS, _INERTIAL = 150.0, 1.75  # Ergun (1952)


def add_catalyst(unit: Unit) -> None:
    unit.bulk_density = Var(initialize=1000.0, bounds=(0, None), units=units.kg / units.m**3)
    unit.catalyst_mass = Var(initialize=1.0, bounds=(0, None), units=units.kg)

    @unit.Constraint(doc="The catalyst fills the reactor")
    def catalyst_loading(b: Unit) -> Relation:
        return b.catalyst_mass == b.bulk_density * bed_volume(b)


def bed_volume(unit: Unit) -> Expr:
    mean_taper = trapezoid(np.asarray(unit.taper.ratios), unit.taper.knots)
    return float(mean_taper) * unit.area * unit.length


def add_pressure_change(unit: Unit) -> None:
    inlet, outlet = unit.properties_in, unit.properties_out
    unit.particle_diameter = Var(initialize=3e-3, bounds=(1e-9, None), units=units.m)
    unit.voidage = Var(initialize=0.4, bounds=(1e-3, 1))
    unit.viscosity = Var(initialize=2e-5, bounds=(0, None), units=units.Pa * units.s)
    unit.deltaP = Var(inlet.index_set(), initialize=0.0, units=units.Pa)

    @unit.Constraint(inlet.index_set(), doc="deltaP is the change of pressure")
    def pressure_balance(b: Unit, t: float) -> Relation:
        return b.deltaP[t] == outlet[t].pressure - inlet[t].pressure


def pressure_gradient(unit: Unit, state: State, area: Expr) -> Expr:
    """dP/dz by Ergun's equation."""
    velocity, mass_flux = state.flow_vol / area, state.flow_mass / area
    solid, size = 1 - unit.voidage, unit.particle_diameter
    friction = _VISCOUS * unit.viscosity * solid / size + _INERTIAL * mass_flux
    return -friction * velocity * solid / (unit.voidage**3 * size)

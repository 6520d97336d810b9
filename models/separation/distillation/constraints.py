"""The tray column's constraints: the MESH equations, and the definitions of its specifications.

MESH stands for material balances, equilibrium, summation and heat balances.
"""

from operator import eq

from pyomo.environ import Constraint, units

from flowfly.properties.phases.mixture import VAPOR
from flowfly.types import Expr, Relation, Unit

from .specifications import BOTTOMS, DISTILLATE, DUTIES, VENT, Spec
from .stage import Sides, Stage

Stages = dict[float, dict[int, Stage]]  # by time and number


def add_mesh_equations(column: Unit, stages: Stages) -> None:
    """Add the equations of `Stage` for every stage."""
    time, params = column.flowsheet().time, column.config.property_package
    names, reboiler = params.component_list, column.trays.last() + 1
    index = params.mixture.names.index

    def neighbors(t: float, j: int) -> tuple[Stage | None, Stage | None]:
        return stages[t].get(j - 1), stages[t].get(j + 1)

    @column.Constraint(time, column.stages, names, doc="Component material balance")
    def material_balances(b: Unit, t: float, j: int, i: str) -> Relation:
        return eq(*stages[t][j].material(index(i), *neighbors(t, j)))

    @column.Constraint(time, column.stages, doc="Enthalpy balance")
    def enthalpy_balances(b: Unit, t: float, j: int) -> Relation:
        entering, leaving = stages[t][j].energy(*neighbors(t, j))
        duty = {0: b.condenser_duty[t], reboiler: b.reboiler_duty[t]}.get(j)
        return entering + (0 if duty is None else duty / units.W) - leaving == 0

    @column.Constraint(time, column.stages, names, doc="Phase equilibrium, y* = K x")
    def phase_equilibrium(b: Unit, t: float, j: int, i: str) -> Relation:
        return eq(*stages[t][j].equilibrium(index(i)))

    @column.Constraint(time, column.stages, doc="Summation of the liquid's mole fractions")
    def liquid_closure(b: Unit, t: float, j: int) -> Relation:
        return sum(stages[t][j].x) == 1

    @column.Constraint(time, column.stages, doc="Summation of y*: the bubble point")
    def vapor_closure(b: Unit, t: float, j: int) -> Relation:
        return sum(stages[t][j].y_equilibrium) == 1

    if column.config.has_efficiency:

        @column.Constraint(time, column.trays, names, doc="Murphree vapour efficiency")
        def murphree(b: Unit, t: float, j: int, i: str) -> Relation:
            here, below = stages[t][j], stages[t].get(j + 1)
            efficiency = b.murphree_efficiency[t, j] if below else 1  # no vapour enters from below
            return eq(*here.murphree(index(i), below or here, efficiency))

    if params.mixture.has_root(VAPOR):
        each = ((j, k, p) for j in column.stages for k, p in enumerate(column.phases_on(j)))
        phases = [(j, k) for j, k, phase in each if phase.root is not None]

        @column.Constraint(time, phases, doc="Each phase is at a root of the cubic")
        def equation_of_state(b: Unit, t: float, j: int, k: int) -> Relation:
            return stages[t][j].phases[k].residual == 0


def add_specifications(column: Unit, stages: Stages) -> None:
    """Add the definitions, from `End.ratio`, of the variables that may be fixed."""
    time, params = column.flowsheet().time, column.config.property_package
    names, products, index = params.component_list, column.products, params.mixture.names.index

    @column.Expression(time, products, doc="Molar mass of a product")
    def mw_product(b: Unit, t: float, p: str) -> Expr:
        return sum(b.mole_frac[t, p, i] * params.mw_comp[i] for i in names)

    ends = {t: column.ends(t) for t in time}

    def sides(kind: str, t: float, p: str | None = None, i: str | None = None) -> Sides:
        """The variable times the denominator, and the numerator."""
        numerator, denominator = Spec(kind, 0, p, i).ratio(ends[t], params.mixture.names)
        return column.specification(kind, p, i, t) * denominator, numerator

    @column.Constraint(time, doc="Reflux = reflux ratio × distillate")
    def reflux(b: Unit, t: float) -> Relation:
        return (
            eq(*reversed(sides("reflux_ratio", t))) if b.has_condenser else b.reflux_ratio[t] == 0
        )

    @column.Constraint(time, doc="Boil-up = boil-up ratio × bottoms")
    def boilup(b: Unit, t: float) -> Relation:
        return eq(*reversed(sides("boilup_ratio", t))) if b.has_reboiler else b.boilup_ratio[t] == 0

    if missing := [name for name in DUTIES if name not in column.of_column]:

        @column.Constraint(time, missing, doc="An end that the column lacks has no duty")
        def no_duty(b: Unit, t: float, name: str) -> Relation:
            return b.component(name)[t] == 0

    if column.has_vent:

        @column.Constraint(time, doc="The vent is a fraction of the overhead products")
        def vent_flow(b: Unit, t: float) -> Relation:
            vent = b.vent_flow_mol[t, VENT]
            return vent == b.vent_frac[t] * (vent + b.flow_mol[t, DISTILLATE])

    @column.Constraint(time, doc="The bottoms are the last stage's liquid")
    def bottoms_flow(b: Unit, t: float) -> Relation:
        return b.flow_mol[t, BOTTOMS] == b.liquid_flow_mol[t, b.stages.last()]

    @column.Constraint(time, products, names, doc="A product has the composition of its stage")
    def product_mole_frac(b: Unit, t: float, p: str, i: str) -> Relation:
        j, phase, *_ = b.outlets[p]
        return b.mole_frac[t, p, i] == stages[t][j].leaving(phase)[0][index(i)]

    for kind, sets in (("flow_mass", []), ("mass_frac", [names]), ("recovery", [names])):
        rule = {key: eq(*sides(kind, *key)) for key in column.component(kind)}
        definition = Constraint(time, products, *sets, rule=rule, doc=f"Definition of {kind}")
        column.add_component(f"product_{kind}", definition)

"""The tray column's constraints: the MESH equations, and the definitions of its specifications.

MESH stands for material balances, equilibrium, summation and heat balances.
"""

from operator import eq

from pyomo.environ import Constraint, units

from flowfly.types import Expr, Relation, Unit

from .specifications import BOTTOMS, Spec
from .stage import Sides, Stage

Stages = dict[float, list[Stage]]  # from the top, at each time


def add_mesh_equations(column: Unit, stages: Stages) -> None:
    """Add the equations of `Stage` for every stage."""
    time, params = column.flowsheet().time, column.config.property_package
    names, last = params.component_list, column.stages.last()
    index = params.mixture.names.index

    def neighbors(t: float, j: int) -> tuple[Stage | None, Stage | None]:
        return stages[t][j - 1] if j else None, stages[t][j + 1] if j < last else None

    @column.Constraint(time, column.stages, names, doc="Component material balance")
    def material_balances(b: Unit, t: float, j: int, i: str) -> Relation:
        return eq(*stages[t][j].material(index(i), *neighbors(t, j)))

    @column.Constraint(time, column.stages, doc="Enthalpy balance")
    def enthalpy_balances(b: Unit, t: float, j: int) -> Relation:
        entering, leaving = stages[t][j].energy(*neighbors(t, j))
        duty = {0: b.condenser_duty[t], last: b.reboiler_duty[t]}.get(j)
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
            here, below = stages[t][j : j + 2]
            return eq(*here.murphree(index(i), below, b.murphree_efficiency[t, j]))

    if params.mixture.is_cubic:
        phases = [(j, k) for j in column.stages for k in range(len(column.phases_on(j)))]

        @column.Constraint(time, phases, doc="Each phase is at a root of the cubic")
        def equation_of_state(b: Unit, t: float, j: int, k: int) -> Relation:
            return stages[t][j].phases[k].residual == 0


def add_specifications(column: Unit, stages: Stages) -> None:
    """Add the definitions, from `End.ratio`, of the variables of which any two may be fixed."""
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
        return eq(*reversed(sides("reflux_ratio", t)))

    @column.Constraint(time, doc="Boil-up = boil-up ratio × bottoms")
    def boilup(b: Unit, t: float) -> Relation:
        return eq(*reversed(sides("boilup_ratio", t)))

    @column.Constraint(time, doc="The bottoms are the reboiler's liquid")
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

"""Setting initial values without touching what is fixed."""

from pyomo.environ import value

from flowfly.types import Port, Variable


def guess(variable: Variable, number: float) -> None:
    """Give a variable an initial value, unless it is fixed.

    >>> import pyomo.environ as pyo
    >>> m = pyo.ConcreteModel()
    >>> m.free, m.given = pyo.Var(), pyo.Var()
    >>> m.given.fix(1)
    >>> guess(m.free, 2), guess(m.given, 2)
    (None, None)
    >>> m.free.value, m.given.value
    (2.0, 1)
    """
    if not variable.fixed:
        variable.set_value(float(number), skip_validation=True)


def copy_port(source: Port, destination: Port) -> None:
    """Guess that a stream equals another, as far as they have the same members."""
    for name, member in destination.vars.items():
        for index in member if name in source.vars else ():
            if index in source.vars[name] and member[index].is_variable_type():
                guess(member[index], value(source.vars[name][index], exception=False) or 0.0)

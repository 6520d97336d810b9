"""Pyomo expressions as CasADi expressions.

A call into CasADi costs far more than a step of Python. So expressions are first gathered in a
graph of integers, which is then converted by one vector operation for each depth and operator.
"""

import sys
from collections.abc import Callable, Sequence
from itertools import groupby
from typing import Any

import casadi as ca
import numpy as np
from pyomo.core import expr as ex
from pyomo.environ import value

from flowfly.errors import InputError
from flowfly.solver.compat.external import is_text, stand_in_for
from flowfly.solver.compat.pyomo_internals import external_function_of, is_unit_of_measure
from flowfly.types import Component, Expr, Variable

_FUNCTIONS = {
    name: getattr(ca, f"OP_{name.upper()}")
    for name in (
        *("exp", "log", "sqrt", "ceil", "floor"),
        *("sin", "cos", "tan", "asin", "acos", "atan"),
        *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
    )
} | {"abs": ca.OP_FABS}
_OPERATORS = {
    ex.ProductExpression: ca.OP_MUL,
    ex.DivisionExpression: ca.OP_DIV,
    ex.PowExpression: ca.OP_POW,
    ex.NegationExpression: ca.OP_NEG,
    ex.EqualityExpression: ca.OP_EQ,
    ex.numeric_expr.MaxExpression: ca.OP_FMAX,
    ex.numeric_expr.MinExpression: ca.OP_FMIN,
}
_LEAF = -1  # in place of an operator or an operand
_DEEPEST = 200_000  # levels of nesting in one expression


class ExpressionGraph:
    """A directed acyclic graph of expressions, in which equal sub-expressions are one node."""

    def __init__(self, has_branches: bool = False) -> None:
        # With branches, abs(v) is sign(v + offset) v. Here is the offset's node for each such v.
        self.offsets: dict[int, int] | None = {} if has_branches else None
        self.variables: dict[int, Variable] = {}  # by node, as are the next two
        self.parameters: dict[int, Component] = {}
        self.constants: dict[int, float] = {}
        self.named: list[tuple[Expr, Expr]] = []  # each named Expression, with its content
        self._nodes: list[tuple[int, int, int]] = []
        self._depths: list[int] = []
        self._calls: dict[int, tuple[ca.Function, list[int]]] = {}
        self._by_content: dict[Any, int] = {}
        self._by_id: dict[int, int] = {}
        self._roots: list[Expr] = []  # kept alive, so that no id is used twice
        self._handlers: dict[type, Callable[[Expr], int]] = {}

    def add(self, expression: Expr, minus: Expr | None = None) -> int:
        """The node that stands for `expression`, or for `expression - minus`."""
        self._roots += expression, minus
        limit = sys.getrecursionlimit()
        sys.setrecursionlimit(max(limit, _DEEPEST))
        try:
            node = self._visit(expression)
            return node if minus is None else self.apply(ca.OP_SUB, node, self._visit(minus))
        finally:
            sys.setrecursionlimit(limit)

    def symbol(self) -> int:
        """A new node for a variable that is not Pyomo's."""
        return self._leaf(self.variables, None)

    def constant(self, number: float) -> int:
        node = self._by_content.get(number)
        if node is None:
            node = self._by_content[number] = self._leaf(self.constants, float(number))
        return node

    def apply(self, op: int, a: int, b: int = _LEAF) -> int:
        """The node for one of CasADi's operators on one node or two."""
        key = (op, a, b)
        node = self._by_content.get(key)
        if node is None:
            depths = self._depths
            node = self._by_content[key] = len(depths)
            self._nodes.append(key)
            depths.append(1 + (depths[a] if b == _LEAF or depths[a] > depths[b] else depths[b]))
        return node

    def fold(self, op: int, nodes: list[int]) -> int:
        """The node for a binary operator on any number of nodes."""
        while len(nodes) > 1:  # in pairs, to keep the graph shallow
            odd = nodes[-1:] if len(nodes) % 2 else []
            nodes = [self.apply(op, *two) for two in zip(nodes[::2], nodes[1::2], strict=False)]
            nodes += odd
        return nodes[0] if nodes else self.constant(0)

    def elementary(self, name: str, argument: int) -> int:
        """The node for a function that Pyomo has under this name."""
        if name == "log10":
            return self.apply(ca.OP_DIV, self.apply(ca.OP_LOG, argument), self.constant(np.log(10)))
        if name == "abs" and self.offsets is not None and argument in self.variables:
            if argument not in self.offsets:
                self.offsets[argument] = self._leaf({}, None)
            shifted = self.apply(ca.OP_ADD, argument, self.offsets[argument])
            return self.apply(ca.OP_MUL, self.apply(ca.OP_SIGN, shifted), argument)
        if name not in _FUNCTIONS:
            raise InputError(f"the function {name}")
        return self.apply(_FUNCTIONS[name], argument)

    def choose(self, condition: int, then: int, otherwise: int) -> int:
        return self.apply(
            ca.OP_ADD,
            self.apply(ca.OP_IF_ELSE_ZERO, condition, then),
            self.apply(ca.OP_IF_ELSE_ZERO, self.apply(ca.OP_NOT, condition), otherwise),
        )

    def call(self, function: ca.Function, arguments: list[int]) -> int:
        """The node for a CasADi function of the vector of these nodes."""
        if len(arguments) != function.nnz_in(0):
            raise InputError(f"the external function {function.name()} with the wrong arguments")
        if not arguments:
            return self.constant(float(function(ca.DM(0, 1))))
        key = (id(function), *arguments, None)
        if key not in self._by_content:
            node = self._by_content[key] = len(self._nodes)
            self._calls[node] = function, arguments
            self._nodes.append((ca.OP_CALL, _LEAF, _LEAF))
            self._depths.append(1 + max(self._depths[argument] for argument in arguments))
        return self._by_content[key]

    def to_casadi(self, roots: list[int]) -> tuple[ca.SX, ca.SX, ca.SX]:
        """The symbols (variables, parameters, offsets), the roots, and the size of their terms."""
        inputs = [*self.variables, *self.parameters, *(self.offsets or {}).values()]
        steps = [n for n, node in enumerate(self._nodes) if node[0] != _LEAF]
        steps.sort(key=self._stage)
        order = [*inputs, *self.constants, *steps]
        place = np.empty(len(order), dtype=int)
        place[order] = np.arange(len(order))
        operands = place[np.array(self._nodes, dtype=int).reshape(-1, 3)[steps, 1:]]

        symbols = ca.SX.sym("z", len(inputs))
        leaves = ca.vertcat(symbols, ca.DM(list(self.constants.values())))
        values = ca.vertcat(leaves, ca.SX.zeros(len(steps)))
        sizes = ca.fabs(values)
        done, offset = 0, leaves.numel()
        for (_, op, unary), group in groupby(steps, self._stage):
            nodes = list(group)
            stop = done + len(nodes)
            first, second = operands[done:stop].T.tolist()
            a = values.nz[first]
            if op == ca.OP_CALL:
                calls = (self._calls[node] for node in nodes)
                result = ca.vertcat(*(f(values.nz[place[at].tolist()]) for f, at in calls))
            else:
                result = ca.SX.unary(op, a) if unary else ca.SX.binary(op, a, values.nz[second])
            values.nz[offset + done : offset + stop] = result
            sizes.nz[offset + done : offset + stop] = _size(op, result, a, sizes, first, second)
            done = stop
        wanted = place[roots].tolist()
        return symbols, ca.vec(values.nz[wanted]), ca.vec(sizes.nz[wanted])

    def complementarities(self) -> list[int]:
        """The places of the variables whose `abs` is taken, which marks a complementarity."""
        places = {node: j for j, node in enumerate(self.variables)}
        return [places[node] for node in self.offsets or ()]

    def _stage(self, node: int) -> tuple[int, int, bool]:
        op, _, second = self._nodes[node]
        return self._depths[node], op, second == _LEAF

    def _visit(self, item: Expr) -> int:
        kind = type(item)
        if kind is float or kind is int:
            return self.constant(item)
        node = self._by_id.get(id(item))
        if node is None:
            if kind not in self._handlers:
                self._handlers[kind] = self._handler(item)
            node = self._by_id[id(item)] = self._handlers[kind](item)
        return node

    def _handler(self, item: Expr) -> Callable[[Expr], int]:
        """The method that adds every item of this one's type."""
        if not hasattr(item, "is_expression_type") or is_unit_of_measure(item):
            return lambda number: self.constant(value(number))
        if item.is_named_expression_type():
            return self._named
        if item.is_variable_type():
            return lambda variable: self._leaf(self.variables, variable)
        if not item.is_expression_type():
            return lambda parameter: self._leaf(self.parameters, parameter)
        for kind, op in _OPERATORS.items():
            if isinstance(item, kind):
                return lambda e: self._combine(op, e.args)
        special: dict[type, Callable[[Expr], int]] = {
            ex.SumExpression: lambda e: self._combine(ca.OP_ADD, e.args),
            ex.UnaryFunctionExpression: lambda e: self.elementary(
                e.getname(), self._visit(e.arg(0))
            ),
            ex.Expr_ifExpression: lambda e: self.choose(*map(self._visit, e.args)),
            ex.ExternalFunctionExpression: self._external,
            ex.InequalityExpression: lambda e: self._below(e.arg(0), e.arg(1), e.strict),
            ex.RangedExpression: self._between,
        }
        for kind, handler in special.items():
            if isinstance(item, kind):
                return handler
        raise InputError(f"an expression of type {type(item).__name__}")

    def _leaf(self, kind: dict[int, Expr], item: Expr) -> int:
        kind[len(self._nodes)] = item
        self._nodes.append((_LEAF, _LEAF, _LEAF))
        self._depths.append(0)
        return len(self._nodes) - 1

    def _combine(self, op: int, args: Sequence[Expr]) -> int:
        if len(args) == 2:
            return self.apply(op, self._visit(args[0]), self._visit(args[1]))
        nodes = [self._visit(arg) for arg in args]
        return self.apply(op, nodes[0]) if op == ca.OP_NEG else self.fold(op, nodes)

    def _named(self, item: Expr) -> int:
        content = item.arg(0)
        if content is None:
            raise InputError(f"the empty expression {item.name}")
        self.named.append((item, content))
        return self._visit(content)

    def _external(self, item: Expr) -> int:
        function = stand_in_for(external_function_of(item), item.args)
        if function is None:
            raise InputError(f"the external function {item.getname()}")
        return self.call(function, [self._visit(a) for a in item.args if not is_text(a)])

    def _below(self, low: Expr, high: Expr, strict: bool) -> int:
        return self._combine(ca.OP_LT if strict else ca.OP_LE, (low, high))

    def _between(self, item: Expr) -> int:
        (low, middle, high), strict = item.args, item.strict
        halves = self._below(low, middle, strict[0]), self._below(middle, high, strict[1])
        return self.apply(ca.OP_AND, *halves)


def _size(op: int, result: ca.SX, a: ca.SX, sizes: ca.SX, first: list, second: list) -> ca.SX:
    """The size a result would have if none of its terms cancelled: what a residual is judged by."""
    if op in (ca.OP_ADD, ca.OP_SUB):
        return sizes.nz[first] + sizes.nz[second]
    if op == ca.OP_MUL:
        return sizes.nz[first] * sizes.nz[second]
    if op == ca.OP_NEG:
        return sizes.nz[first]
    if op == ca.OP_IF_ELSE_ZERO:
        return ca.SX.binary(op, a, sizes.nz[second])
    # An absolute error in a logarithm is a relative error in its argument.
    return ca.fabs(result) + (op == ca.OP_LOG)

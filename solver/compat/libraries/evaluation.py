"""Passing values and derivatives between CasADi functions and plain Python."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import casadi as ca
import numpy as np

from flowfly.solver.compile.evaluator import Evaluator

_SHIFT = 2.0**500  # makes a whole number of any float of ordinary size


def frozen(x: ca.SX) -> ca.SX:
    """The same values, with derivatives that are exactly zero."""
    return ca.floor(x * _SHIFT) / _SHIFT


def with_derivatives(f: ca.SX, x: ca.SX) -> ca.SX:
    """The value, the gradient, and the Hessian's upper triangle by columns, as one vector."""
    hessian, gradient = ca.hessian(f, x)
    return ca.densify(ca.vertcat(f, gradient, *(hessian[i, j] for i, j in _triangle(x.numel()))))


def evaluate_fgh(function: ca.Function, arguments: list, order: int) -> tuple:
    """As Pyomo's `evaluate_fgh`, in which a string argument has places too, filled with NaN."""
    places = [i for i, argument in enumerate(arguments) if not isinstance(argument, str)]
    numbers = np.array([[arguments[i] for i in places]], dtype=float)
    f, *derivatives = _evaluator(function, order > 0)(numbers)[0][0].tolist()
    if not order:
        return f, None, None
    first = dict(zip(places, derivatives, strict=False))
    pairs = [(places[i], places[j]) for i, j in _triangle(len(places))]
    second = dict(zip(pairs, derivatives[len(places) :], strict=True))
    gradient = [first.get(i, np.nan) for i in range(len(arguments))]
    return f, gradient, [second.get(pair, np.nan) for pair in _triangle(len(arguments))]


def from_python(name: str, size: int, evaluate: Callable[..., Sequence[float]]) -> ca.Function:
    """A CasADi function of a Python one that returns what `with_derivatives` would.

    It is the Taylor polynomial about its own argument, so two derivatives of it are exact.
    """
    x = ca.SX.sym("x", size)
    callback = _Callback(name, size, evaluate)
    _CALLBACKS.append(callback)
    f, *derivatives = ca.vertsplit(frozen(callback(frozen(x))))
    step = x - frozen(x)
    terms = [step[i] for i in range(size)]
    terms += [step[i] * step[j] / (1 + (i == j)) for i, j in _triangle(size)]
    return ca.Function(name, [x], [f + ca.dot(ca.vertcat(*derivatives), ca.vertcat(*terms))])


@cache
def _evaluator(function: ca.Function, derivatives: bool) -> Evaluator:
    x = ca.SX.sym("x", function.nnz_in(0))
    f = ca.densify(function(x))
    return Evaluator([x], [with_derivatives(f, x) if derivatives else f])


def _triangle(size: int) -> list[tuple[int, int]]:
    return [(i, j) for j in range(size) for i in range(j + 1)]


class _Callback(ca.Callback):
    """A Python function of a vector. CasADi asks for its derivatives even though none is used."""

    def __init__(self, name: str, size: int, evaluate: Callable[..., Sequence[float]]) -> None:
        super().__init__()
        self._sizes, self._evaluate = (size, 1 + size + len(_triangle(size))), evaluate
        self.construct(name, {})

    def get_sparsity_in(self, _: int) -> ca.Sparsity:
        return ca.Sparsity.dense(self._sizes[0])

    def get_sparsity_out(self, _: int) -> ca.Sparsity:
        return ca.Sparsity.dense(self._sizes[1])

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Any, results: Any) -> int:
        np.frombuffer(results[0])[:] = self._evaluate(*np.frombuffer(arguments[0]).tolist())
        return 0

    def has_forward(self, _: int) -> bool:
        return True

    has_reverse = has_forward

    def get_forward(self, count: int, name: str, *names_and_options: Any) -> ca.Function:
        return self._zero(name, count, *self._sizes, *names_and_options)

    def get_reverse(self, count: int, name: str, *names_and_options: Any) -> ca.Function:
        return self._zero(name, count, *self._sizes[::-1], *names_and_options)

    def _zero(self, name: str, count: int, seeds: int, results: int, *rest: Any) -> ca.Function:
        inputs = [*(ca.SX.sym("x", size) for size in self._sizes), ca.SX.sym("s", seeds, count)]
        return ca.Function(name, inputs, [ca.SX.zeros(results, count)], *rest)


_CALLBACKS: list[_Callback] = []  # CasADi does not keep them alive

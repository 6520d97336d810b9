"""Evaluating a CasADi function at many points with NumPy, one instruction at a time.

CasADi's own `map` goes point by point, and is several times slower on thousands of points.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import casadi as ca
import numpy as np

from flowfly.types import Array

WIDTH = 2048  # points in one pass


class VectorizedFunction:
    """A CasADi function on up to `WIDTH` points at once.

    Successive calls mostly take the same branches of each `if`. So a branch that no point took in
    the last call is skipped, and the call is repeated in full if it proves to be needed.
    """

    def __init__(self, f: ca.Function) -> None:
        self._inputs = [np.zeros((f.nnz_in(i), WIDTH)) for i in range(f.n_in())]
        self._outputs = [np.zeros((f.nnz_out(i), WIDTH)) for i in range(f.n_out())]
        self._steps: list[Callable[[], Any]] = []
        self._operands: list[list[int]] = []  # the steps whose results each step reads
        self._output_steps: set[int] = set()
        self._untaken: set[int] = set()  # the branches that no point took, when last reached
        self._translate(f)
        self._skipped: set[int] = set()
        self._live_steps, self._passes, self._repeats = self._steps, 0, 0

    @np.errstate(all="ignore")
    def run(self, arguments: list[Array], results: list[Array]) -> None:
        count = len(arguments[0])
        for buffer, argument in zip(self._inputs, arguments, strict=True):
            buffer[:, :count], buffer[:, count:] = argument.T, argument[-1:].T
        for step in self._live_steps:
            step()
        self._passes += 1
        if not self._skipped <= self._untaken:  # a skipped branch was wanted after all
            self._repeats += 1
            for step in self._steps:
                step()
        wanted = self._untaken if self._repeats < 3 + self._passes / 3 else set()
        if wanted != self._skipped:
            self._skip(wanted)
        for buffer, result in zip(self._outputs, results, strict=True):
            result[:] = buffer[:, :count].T

    def _skip(self, branches: set[int]) -> None:
        live, self._skipped = set(self._output_steps), set(branches)
        for k in reversed(range(len(self._steps))):
            if k in live:
                live.update(self._operands[k][:1] if k in branches else self._operands[k])
        self._live_steps = [step for k, step in enumerate(self._steps) if k in live]

    def _translate(self, f: ca.Function) -> None:
        registers = list(np.zeros((f.sz_w(), WIDTH)))
        holds: dict[int, tuple[Array, int]] = {}  # each register's array, and the step that made it
        for k in range(f.n_instructions()):
            op, (place, *entry), step = (
                f.instruction_id(k),
                f.instruction_output(k),
                len(self._steps),
            )
            if op == ca.OP_CONST:
                holds[place] = np.array(f.instruction_constant(k)), -1
                continue
            sources = f.instruction_input(k)
            if op == ca.OP_INPUT:
                holds[place] = self._inputs[sources[0]][sources[1]], -1
                continue
            operands, needs = zip(*(holds[source] for source in sources), strict=True)
            self._operands.append(list(needs))
            if op == ca.OP_OUTPUT:
                self._output_steps.add(step)
                self._steps.append(partial(np.copyto, self._outputs[place][entry[0]], *operands))
                continue
            operation = _OPERATIONS.get(op) or _by_casadi(op)
            operation = partial(self._branch, step) if op == ca.OP_IF_ELSE_ZERO else operation
            self._steps.append(partial(operation, *operands, registers[place]))
            holds[place] = registers[place], step

    def _branch(self, step: int, condition: Array, then: Array, out: Array) -> None:
        taken = np.count_nonzero(condition != 0)
        if not taken:
            self._untaken.add(step)
            out.fill(0.0)
        else:
            self._untaken.discard(step)
            out[:] = then if taken == WIDTH else np.where(condition, then, 0.0)


def _by_casadi(op: int) -> Callable:
    """For the operations that are seldom met."""

    def operation(*arrays: Array) -> None:
        *operands, out = arrays
        apply = ca.DM.unary if len(operands) == 1 else ca.DM.binary
        out[:] = apply(op, *map(ca.DM, operands)).full().ravel()

    return operation


_OPERATIONS: dict[int, Callable] = {
    ca.OP_ADD: np.add,
    ca.OP_SUB: np.subtract,
    ca.OP_MUL: np.multiply,
    ca.OP_DIV: np.divide,
    ca.OP_NEG: np.negative,
    ca.OP_SQ: np.square,
    ca.OP_INV: np.reciprocal,
    ca.OP_TWICE: lambda a, out: np.add(a, a, out),
    ca.OP_POW: np.power,
    ca.OP_CONSTPOW: np.power,
    ca.OP_SQRT: np.sqrt,
    ca.OP_EXP: np.exp,
    ca.OP_LOG: np.log,
    ca.OP_TANH: np.tanh,
    ca.OP_FABS: np.absolute,
    ca.OP_SIGN: np.sign,
    ca.OP_FMAX: lambda a, b, out: np.fmax(a, b, out=out),
    ca.OP_FMIN: lambda a, b, out: np.fmin(a, b, out=out),
    ca.OP_LT: np.less,
    ca.OP_LE: np.less_equal,
    ca.OP_EQ: np.equal,
    ca.OP_NOT: lambda a, out: np.equal(a, 0.0, out),
    ca.OP_AND: np.logical_and,
}

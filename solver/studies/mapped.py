"""A compiled function, evaluated at many points in one call."""

from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np

from flowfly.solver.program import Array

_BLOCKS = (256, 16, 1)  # points in one call to CasADi
_LANES, _FEWEST = 1024, 350  # points in one pass of arrays, and the fewest for which that pays
_WORTH_TRANSLATING = 4000  # points in all


class Mapped:
    """Takes and returns arrays with one row for each point."""

    def __init__(self, symbols: list[ca.SX], results: list[ca.SX]) -> None:
        self._function = ca.Function("f", symbols, [ca.densify(result) for result in results])
        self._widths = [result.numel() for result in results]
        self._buffers: dict[int, Any] = {}
        self._arrays: _OnArrays | None = None
        self._count = 0

    def __call__(self, *arguments: Array) -> list[Array]:
        count, done = len(arguments[0]), 0
        results = [np.empty((count, width)) for width in self._widths]
        self._count += count
        while count - done >= _FEWEST and self._count >= _WORTH_TRANSLATING:
            self._arrays = self._arrays or _OnArrays(self._function)
            part = slice(done, done := min(count, done + _LANES))
            self._arrays.run([a[part] for a in arguments], [r[part] for r in results])
        for size in _BLOCKS:
            while count - done >= size:
                part = slice(done, done := done + size)
                self._run(size, [a[part] for a in arguments], [r[part] for r in results])
        return results

    def _run(self, size: int, arguments: list[Array], results: list[Array]) -> None:
        if size not in self._buffers:
            self._buffers[size] = self._function.map(size).buffer()
        (buffer, run), arguments = self._buffers[size], list(map(np.ascontiguousarray, arguments))
        for bind, arrays in ((buffer.set_arg, arguments), (buffer.set_res, results)):
            for i, array in enumerate(arrays):
                bind(i, array.data)
        run()


class _OnArrays:
    """CasADi's own instructions, each run across many points: thrice as fast as point by point."""

    def __init__(self, f: ca.Function) -> None:
        self._inputs = [np.zeros((f.nnz_in(i), _LANES)) for i in range(f.n_in())]
        self._outputs = [np.zeros((f.nnz_out(i), _LANES)) for i in range(f.n_out())]
        registers = list(np.zeros((f.sz_w(), _LANES)))
        holds: dict[int, Any] = {}  # an input or a constant is read where it is
        self._steps: list[tuple[Callable, tuple]] = []
        for k in range(f.n_instructions()):
            op, target = f.instruction_id(k), f.instruction_output(k)
            if op == ca.OP_CONST:
                holds[target[0]] = np.array(f.instruction_constant(k))
                continue
            sources = f.instruction_input(k)
            if op == ca.OP_INPUT:
                holds[target[0]] = self._inputs[sources[0]][sources[1]]
            elif op == ca.OP_OUTPUT:
                result = self._outputs[target[0]][target[1]]
                self._steps.append((np.copyto, (result, holds[sources[0]])))
            else:
                operands = [holds[source] for source in sources]
                holds[target[0]] = registers[target[0]]
                self._steps.append(
                    (_OPERATIONS.get(op) or _by_casadi(op), (*operands, holds[target[0]]))
                )

    @np.errstate(all="ignore")
    def run(self, arguments: list[Array], results: list[Array]) -> None:
        count = len(arguments[0])
        for lanes, argument in zip(self._inputs, arguments, strict=True):
            lanes[:, :count] = argument.T
        for operation, operands in self._steps:
            operation(*operands)
        for lanes, result in zip(self._outputs, results, strict=True):
            result[:] = lanes[:, :count].T


def _by_casadi(op: int) -> Callable:
    """For the operations that are seldom met."""

    def operation(*arrays: Array) -> None:
        *operands, out = arrays
        apply = ca.DM.unary if len(operands) == 1 else ca.DM.binary
        out[:] = apply(op, *map(ca.DM, operands)).full().ravel()

    return operation


def _if_else_zero(condition: Array, then: Array, out: Array) -> None:
    count = np.count_nonzero(condition)  # neighbours mostly take the same branch
    out[:] = then if count == _LANES else np.where(condition, then, 0.0) if count else 0.0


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
    ca.OP_IF_ELSE_ZERO: _if_else_zero,
}

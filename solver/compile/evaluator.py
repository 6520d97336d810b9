"""Evaluating CasADi expressions on NumPy arrays, with no conversion between the two."""

from collections.abc import Callable
from threading import Lock
from typing import Any

import casadi as ca
import numpy as np

from flowfly.solver.compile.vectorized import WIDTH, VectorizedFunction
from flowfly.types import Array

BoundEvaluator = Callable[[], list[Array]]

_MOST_BUFFERS = 200
_FEWEST = 500  # points for which a vectorized pass pays
_WORTH_TRANSLATING = 8000  # points so far, with those at hand counted twice


class Evaluator:
    """A function from vectors of symbols to the nonzeros of some results.

    With `vectorize`, it is translated to NumPy operations once it has met enough points.
    """

    def __init__(self, symbols: list[ca.SX], results: list[ca.SX], vectorize: bool = False) -> None:
        self._function = ca.Function("f", symbols, results)
        self._widths = [result.nnz() for result in results]
        self._buffers: dict[tuple[int, ...], Any] = {}
        self._vectorized: VectorizedFunction | None = None
        # A call back into Python, as of a Helmholtz function, has no vectorized form.
        self._count = 0 if vectorize and not self._function.find_functions() else -np.inf

    def __call__(self, *arguments: Array) -> list[Array]:
        """The results at many points. Each array has a row for each point.

        Unless vectorized, a later argument may be one-dimensional, and then holds for all points.
        """
        count, done = len(arguments[0]), 0
        results = [np.empty((count, width)) for width in self._widths]
        self._count += count
        while count - done >= _FEWEST and self._count + count >= _WORTH_TRANSLATING:
            self._vectorized = self._vectorized or VectorizedFunction(self._function)
            part = slice(done, done := min(count, done + WIDTH))
            self._vectorized.run([a[part] for a in arguments], [r[part] for r in results])
        if done < count:
            rest = [np.ascontiguousarray(a[done:], float) for a in arguments]
            self._run(count - done, rest, [r[done:] for r in results])
        return results

    def bind(self, *arguments: Array) -> BoundEvaluator:
        """A function for one point, which reads these arrays in place.

        It evaluates only if they have changed, and then overwrites its earlier results.
        """
        results, last = [np.zeros(width) for width in self._widths], None
        buffer, run = self._function.buffer()
        _attach(buffer, arguments, results)

        def evaluate(_alive: object = buffer) -> list[Array]:
            nonlocal last
            if (present := [array.tobytes() for array in arguments]) != last:
                run()
                last = present
            return results

        return evaluate

    def _run(self, count: int, arguments: list[Array], results: list[Array]) -> None:
        shared = [i for i, argument in enumerate(arguments) if argument.ndim == 1]
        key = count, *shared
        # A buffer is taken out while in use, so threads never share one.
        buffer, run = taken = (
            self._buffers.pop(key, None)
            or self._function.map("f", "serial", count, shared, []).buffer()
        )
        _attach(buffer, arguments, results)
        run()
        if len(self._buffers) >= _MOST_BUFFERS:
            self._buffers.clear()
        self._buffers[key] = taken


def on_floats(symbols: ca.SX, results: ca.SX) -> Callable[..., list[float]]:
    """A function of a few floats, at the least cost for each call."""
    function = ca.Function("f", [symbols], [ca.cse(ca.densify(results))])
    arguments, values, lock = np.zeros(symbols.numel()), np.zeros(results.numel()), Lock()
    buffer, run = function.buffer()
    _attach(buffer, [arguments], [values])

    def evaluate(*numbers: float, _alive: object = (function, buffer)) -> list[float]:
        with lock:
            arguments[:] = numbers
            run()
            return values.tolist()

    return evaluate


def _attach(buffer: Any, arguments: Any, results: list[Array]) -> None:
    for i, array in enumerate(arguments):
        buffer.set_arg(i, array.data)
    for i, array in enumerate(results):
        buffer.set_res(i, array.data)

"""A compiled function, evaluated at many points in one call."""

from typing import Any

import casadi as ca
import numpy as np

from flowfly.solver.program import Array

_BLOCKS = (256, 16, 1)  # points in one call to CasADi


class Mapped:
    """Takes and returns arrays with one row for each point."""

    def __init__(self, symbols: list[ca.SX], results: list[ca.SX]) -> None:
        self._function = ca.Function("f", symbols, [ca.densify(result) for result in results])
        self._widths = [result.numel() for result in results]
        self._buffers: dict[int, Any] = {}

    def __call__(self, *arguments: Array) -> list[Array]:
        arguments = tuple(map(np.ascontiguousarray, arguments))
        count, done = len(arguments[0]), 0
        results = [np.empty((count, width)) for width in self._widths]
        for size in _BLOCKS:
            while done + size <= count:
                if size not in self._buffers:
                    self._buffers[size] = self._function.map(size).buffer()
                buffer, run = self._buffers[size]
                for bind, arrays in ((buffer.set_arg, arguments), (buffer.set_res, results)):
                    for i, array in enumerate(arrays):
                        bind(i, array[done : done + size].data)
                run()
                done += size
        return results

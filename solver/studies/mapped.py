"""A compiled function, evaluated at many points in one call."""

from typing import Any

import casadi as ca
import numpy as np

from flowfly.solver.program import Array
from flowfly.solver.studies.lanes import LANES, Lanes

_BLOCKS = (256, 16, 1)  # points in one call to CasADi
_FEWEST = 500  # points for which a pass over all the lanes pays
_WORTH_TRANSLATING = 8000  # points so far, with those at hand counted twice


class Mapped:
    """Takes and returns arrays with one row for each point."""

    def __init__(self, symbols: list[ca.SX], results: list[ca.SX]) -> None:
        self._function = ca.Function("f", symbols, [ca.densify(result) for result in results])
        self._widths = [result.numel() for result in results]
        self._buffers: dict[int, Any] = {}
        self._lanes: Lanes | None = None
        self._count = 0

    def __call__(self, *arguments: Array) -> list[Array]:
        count, done = len(arguments[0]), 0
        results = [np.empty((count, width)) for width in self._widths]
        self._count += count
        while count - done >= _FEWEST and self._count + count >= _WORTH_TRANSLATING:
            self._lanes = self._lanes or Lanes(self._function)
            part = slice(done, done := min(count, done + LANES))
            self._lanes.run([a[part] for a in arguments], [r[part] for r in results])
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

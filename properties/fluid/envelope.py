"""The bubble and dew lines of a mixture in numbers, by continuation up to its critical region."""

from contextlib import suppress

import numpy as np

from flowfly.errors import InputError
from flowfly.properties.fluid.result import FlashResult
from flowfly.properties.fluid.saturation import QualityLine, flash_at_quality
from flowfly.properties.phases.mixture import Mixture
from flowfly.types import Array

_STARTS = (1e5, 1e6, 1e4, 5e6)  # Pa
_HIGHEST_PRESSURE = 5e7  # Pa; a bubble line with hydrogen rises without end
_WEIGHTS = np.array([8.0, 1.0])  # of ln T and ln P in the length of a step
_LONGEST, _SHORTEST, _MOST_POINTS = 0.2, 2e-3, 200


@np.errstate(all="ignore")
def saturation_line(mixture: Mixture, z: Array, quality: float) -> list[FlashResult]:
    """States of this vapour fraction, from 1 bar upward. There may be none."""
    found: list[FlashResult] = []
    for pressure in _STARTS:
        with suppress(InputError):
            found = [flash_at_quality(mixture, z, quality, pressure=pressure)]
            break
    step, tangent = _LONGEST, np.append(0 * z, [0.0, 1.0])
    while found and step > _SHORTEST and len(found) < _MOST_POINTS:
        last = _point(found[-1])
        ahead = last + step * tangent
        # The one of T and P that changes faster is given, so the line may turn back in the other.
        given = int(np.argmax(np.abs(tangent[-2:]) * _WEIGHTS))
        line = QualityLine(mixture, z, quality, seeks_temperature=bool(given))
        result = line.solve(np.delete(ahead, z.size + given), float(np.exp(ahead[z.size + given])))
        length = np.linalg.norm((_point(result) - last)[-2:] * _WEIGHTS) if result else np.inf
        if result is None or length > 3 * step:
            step /= 2
        elif result.pressure > _HIGHEST_PRESSURE or result.pressure < found[0].pressure / 2:
            break
        else:
            found.append(result)
            step, tangent = min(1.5 * step, _LONGEST), (_point(result) - last) / length
    return found


def _point(result: FlashResult) -> Array:
    return np.append(result.log_k, np.log([result.temperature, result.pressure]))

"""The correlations of a packing, against the library `fluids` and their limiting cases."""

import math

import pytest
from fluids.packed_tower import Robbins
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from flowfly.models.separation.absorption.packings import (
    PACKINGS,
    Fluid,
    Packing,
    enhancement_factor,
)


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.sampled_from(sorted(PACKINGS)), st.floats(1e-4, 0.03), st.floats(0.05, 4))
def test_the_gradient_is_robbins_and_at_flooding_kister_and_gills(name, liquid_speed, gas_speed):
    packing, liquid = Packing(**dict(PACKINGS[name])), Fluid(liquid_speed, 1050, 2e-6)
    gradient, flooding = packing.hydraulics(liquid, Fluid(gas_speed, 1.2, 1.5e-5))

    def robbins(speed):
        per_foot = 0.3048 * packing.packing_factor
        return Robbins(1050 * liquid_speed, 1.2 * speed, 1050, 1.2, 2.1e-3, H=1, Fpd=per_foot)

    assert gradient == approx(robbins(gas_speed), rel=1e-5)
    at_flooding = 94 * (0.3048 * packing.packing_factor) ** 0.7
    assert robbins(gas_speed / flooding) == approx(at_flooding, rel=1e-5)


@pytest.mark.parametrize(
    "hatta, depletion, expected",
    [(0, 0.1, 1), (50, 0, math.hypot(1, 50)), (1e7, 0.02, 51)],
    ids=["physical", "pseudo-first order", "instantaneous"],
)
def test_the_enhancement_factor_has_its_limits(hatta, depletion, expected):
    assert enhancement_factor(hatta**2, depletion) == approx(expected, rel=1e-4)

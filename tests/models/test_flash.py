import pyomo.environ as pyo
import pytest

from flowfly import InputError
from flowfly.models import Flash
from flowfly.solver import solve
from helpers import feed
from vle_helpers import ALKANES, FluidBattery, assert_unit_closes, fluid_flowsheet


def drum(**options):
    m, package = fluid_flowsheet(**options)
    m.fs.unit = Flash(**package)
    feed(m.fs.unit.inlet, 340, 25e5, dict.fromkeys(ALKANES, 1))
    return m


class TestAdiabaticFlash(FluidBattery):
    def build(self):
        m = drum()
        m.fs.unit.deltaP.fix(-20e5)
        m.fs.unit.heat_duty.fix(0)
        return m


class TestFlashAtAVapourFraction(FluidBattery):
    def build(self):
        m = drum(property_method="raoult_pr")
        m.fs.unit.temperature.fix(320)
        m.fs.unit.quality.fix(0.6)
        return m


def test_a_solved_flash_follows_its_inputs_through_every_regime():
    m = drum()
    unit = m.fs.unit
    path = [(330, 6e5, None), (380, 6e5, 1), (300, 90e5, 0), (600, 90e5, 1), (330, 6e5, None)]
    for temperature, pressure, fraction in path:
        unit.temperature.fix(temperature)
        unit.pressure.fix(pressure)
        solve(m)
        assert_unit_closes(unit, unit.heat_duty[0].value)
        found = pyo.value(unit.vapor_frac[0])
        assert (
            0.1 < found < 0.9 if fraction is None else found == pytest.approx(fraction, abs=1e-12)
        )


def test_a_duty_and_a_temperature_give_the_pressure():
    m = drum()
    m.fs.unit.temperature.fix(310)
    m.fs.unit.heat_duty.fix(0)
    solve(m)
    assert_unit_closes(m.fs.unit, 0)
    assert 0 < pyo.value(m.fs.unit.vapor_frac[0]) < 1


def test_more_pressure_than_there_is_cannot_be_lost():
    m = drum()
    m.fs.unit.deltaP.fix(-30e5)
    m.fs.unit.heat_duty.fix(0)
    with pytest.raises(InputError, match="to lose"):
        solve(m)

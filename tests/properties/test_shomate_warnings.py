"""A stream that ideal gases and pure liquids cannot describe gives a warning."""

import pytest
from idaes.models.unit_models import Feed, Pump

from flowfly import FlowflyWarning
from flowfly.flowsheets import run, sweep
from flowfly.models import GasCompressor
from flowfly.solver import solve
from fluid_helpers import warnings_of
from helpers import feed, flowsheet

AMMONIA = {"feeds": [{"flow_mol": {"N2": 1, "H2": 3}, "temperature": 700}], "species": ["NH3"]}


def said_of(flows, temperature, pressure):
    m, package = flowsheet(list(flows))
    m.fs.feed = Feed(**package)
    feed(m.fs.feed.outlet, temperature, pressure, flows)
    return warnings_of(lambda: solve(m))


@pytest.mark.parametrize(
    ("flows", "temperature", "pressure", "words"),
    [
        ({"N2": 0.9, "H2O": 0.1}, 298.15, 1e5, "would condense"),
        ({"H2O": 1}, 298.15, 10e5, "name it H2O(l)"),
        ({"H2O": 1}, 368, 1e5, "would condense"),
        ({"N2": 1, "H2O": 0.005}, 298.15, 30e5, "would condense"),
        ({"H2O(l)": 1}, 400, 1e5, "would boil"),
        ({"CO2": 1}, 320, 60e5, "far from an ideal gas"),
        ({"N2": 1}, 400, 600e5, "far from an ideal gas"),
    ],
)
def test_an_unfit_stream(flows, temperature, pressure, words):
    said = said_of(flows, temperature, pressure)
    assert words in said
    assert "FluidParameterBlock" in said


@pytest.mark.parametrize(
    ("flows", "temperature", "pressure"),
    [
        ({"N2": 0.97, "H2O": 0.03}, 298.15, 1e5),
        ({"H2O": 1}, 373.15, 101325),
        ({"H2O(l)": 1, "H2O": 0}, 373.15, 101325),
        ({"CH4": 1}, 300, 25e5),
    ],
)
def test_a_fit_stream(flows, temperature, pressure):
    assert not said_of(flows, temperature, pressure)


@pytest.mark.parametrize(
    ("kind", "efficiency", "name", "words"),
    [
        (Pump, "efficiency_pump", "H2O(l)", "work on it is missing"),
        (GasCompressor, "efficiency", "CH4", "far from an ideal gas"),
    ],
)
def test_a_machine_whose_work_would_be_wrong(kind, efficiency, name, words):
    m, package = flowsheet(["CH4", "H2O(l)"])
    m.fs.unit = unit = kind(**package)
    feed(unit.inlet, 300, 35e5, {name: 1})
    unit.outlet.pressure.fix(40e5)
    unit.component(efficiency).fix(0.8)
    assert words in warnings_of(lambda: solve(m))


def test_an_equilibrium_that_fugacities_would_shift():
    def at(pressure):
        return warnings_of(
            lambda: run("equilibrium", **AMMONIA, temperature=700, pressure=pressure)
        )

    assert "peng_robinson" in at(200e5)
    assert not at(20e5)


def test_a_sweep_warns_too():
    with pytest.warns(FlowflyWarning, match="peng_robinson"):
        sweep(
            "equilibrium",
            {"pressure": [10e5, 20e5, 200e5]},
            ["heat_duty"],
            **AMMONIA,
            temperature=700,
        )

"""Flowsheets whose columns feed each other, heat each other, or have next to no reflux."""

import pyomo.environ as pyo
import pytest
from idaes.core import FlowsheetBlock
from idaes.models.unit_models import Mixer, Separator

from flowfly import InputError, SolveError
from flowfly.models import TrayColumn
from flowfly.models.separation.distillation import search
from flowfly.properties import VLEParameterBlock
from flowfly.solver import solve
from helpers import feed, link, read


def plant(*components):
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    m.fs.fluid = VLEParameterBlock(components=list(components))
    return m, {"property_package": m.fs.fluid}


def test_a_side_stripper_returns_its_vapour(capsys):
    m, package = plant("n-pentane", "n-hexane", "n-heptane")
    m.fs.main = main = TrayColumn(
        number_of_trays=18, feed_trays=[6, 13], side_draws=[(7, "liquid")], **package
    )
    m.fs.side = side = TrayColumn(
        number_of_trays=6, feed_trays=[1], condenser_type="partial", **package
    )
    link(m, (main.side_1, side.feed), (side.distillate, main.feed_1))
    feed(main.feed_2, 330, 2e5, {"n-pentane": 3, "n-hexane": 3, "n-heptane": 4})
    for column, reflux in ((main, 5), (side, 1e-3)):
        column.pressure.fix(1.2e5)
        column.reflux_ratio.fix(reflux)
        column.flow_mol[0, "distillate" if column is main else "bottoms"].fix(3)
    main.side_flow_mol.fix(4.5)
    solve(m, tee=True)
    assert capsys.readouterr().out.count("at once") == 1
    products = [read(port)["flow_mol"] for port in (main.distillate, side.bottoms, main.bottoms)]
    assert sum(flows["n-hexane"] for flows in products) == pytest.approx(3)
    assert products[1]["n-hexane"] > 2.6


@pytest.mark.parametrize("first", ["high", "low"])
def test_one_columns_condenser_is_the_others_reboiler(first):
    m, package = plant("benzene", "toluene")
    for name in sorted(["high", "low"], key=lambda name: name != first):
        m.fs.add_component(name, TrayColumn(number_of_trays=12, feed_trays=[6], **package))
    high, low = m.fs.high, m.fs.low
    upstream, downstream = (high, low) if first == "high" else (low, high)
    link(m, (upstream.bottoms, downstream.feed))
    feed(upstream.feed, 350, 6e5, {"benzene": 5, "toluene": 5})
    high.pressure.fix(5e5)
    low.pressure.fix(1e5)
    for column in (high, low):
        column.mole_frac[0, "distillate", "benzene"].fix(0.95)
    downstream.mole_frac[0, "bottoms", "benzene"].fix(0.05)
    m.coupling = pyo.Constraint(expr=high.condenser_duty[0] + low.reboiler_duty[0] == 0)
    solve(m)
    assert high.temperature[0, 0].value > low.temperature[0, 13].value
    assert low.reboiler_duty[0].value == pytest.approx(-high.condenser_duty[0].value)
    assert sum(each.flow_mol[0, "distillate"].value for each in (high, low)) == pytest.approx(5)


def stripper():
    m, package = plant("ethane", "propane", "n-butane")
    m.fs.column = column = TrayColumn(
        number_of_trays=12, feed_trays=[1], condenser_type="partial", **package
    )
    feed(column.feed, 270, 22e5, {"ethane": 4, "propane": 3, "n-butane": 3})
    column.pressure.fix(18e5)
    column.reflux_ratio.fix(1e-4)
    column.mole_frac[0, "bottoms", "ethane"].fix(0.01)
    return m


def test_a_purity_is_met_with_next_to_no_reflux():
    m = stripper()
    solve(m)
    assert 0.3 < m.fs.column.boilup_ratio[0].value < 3


def test_a_search_that_fails_is_no_input_error(monkeypatch):
    monkeypatch.setattr(search, "_PATH_STEPS", 0)
    with pytest.raises(SolveError, match=r"fs\.column: The search for .* failed") as failure:
        solve(stripper())
    assert not isinstance(failure.value, InputError)


def test_an_impossible_column_in_a_recycle_is_named_after_a_few_passes(capsys):
    m, package = plant("benzene", "toluene")
    fs = m.fs
    fs.mixer = Mixer(inlet_list=["fresh", "recycle"], **package)
    fs.column = TrayColumn(number_of_trays=4, feed_trays=[2], **package)
    fs.splitter = Separator(outlet_list=["product", "recycle"], **package)
    pairs = (fs.mixer.outlet, fs.column.feed), (fs.column.bottoms, fs.splitter.inlet)
    link(m, *pairs, (fs.splitter.recycle, fs.mixer.recycle))
    feed(fs.mixer.fresh, 350, 1e5, {"benzene": 5, "toluene": 5})
    fs.splitter.split_fraction[0, "recycle"].fix(0.3)
    fs.column.pressure.fix(1e5)
    fs.column.mole_frac[0, "distillate", "benzene"].fix(0.999)
    fs.column.mole_frac[0, "bottoms", "benzene"].fix(0.001)
    with pytest.raises(SolveError, match=r"fs\.column.*too few trays") as failure:
        solve(m, tee=True)
    assert "constraint" not in str(failure.value)
    assert capsys.readouterr().out.count("initializing fs.column") <= 8


@pytest.mark.parametrize("vented", [0.2, None])
def test_a_mixed_condenser_vents_the_gases_of_a_wide_boiling_feed(vented):
    m, package = plant("methane", "propylene", "benzene", "cumene")
    m.fs.column = column = TrayColumn(
        number_of_trays=29, feed_trays=[13], condenser_type="mixed", **package
    )
    feed(column.feed, 307, 22e5, {"methane": 1.9, "propylene": 4, "benzene": 11.5, "cumene": 16.3})
    column.pressure.fix(3e5)
    column.reflux_ratio.fix(5.9)
    if vented:
        column.vent_frac.fix(vented)
        column.recovery[0, "distillate", "benzene"].fix(0.8)
    else:
        column.vent.temperature.fix(303)
        column.recovery[0, "bottoms", "benzene"].fix(0.012)
    solve(m)
    assert read(column.vent)["flow_mol"]["methane"] > 0.9 * 1.9
    assert read(column.bottoms)["flow_mol"]["cumene"] > 0.99 * 16.3

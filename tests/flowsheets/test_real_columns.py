"""Columns on real liquids, and columns that lack an end or have a vent."""

import numpy as np
import pytest
from pytest import approx

from flowfly import InputError
from flowfly.flowsheets import run
from fluid_helpers import flash

ATM = 101325.0
ALKANES = {"propane": 0.2, "n-butane": 0.4, "n-hexane": 0.4}


def column(mole_frac, trays, feeds, specs, pressure=ATM, method="auto", **inputs):
    feeds = [{"flow_mol": 100, "mole_frac": mole_frac} | feed for feed in feeds]
    inputs |= {"components": list(mole_frac), "property_method": method, "pressure": pressure}
    found = run("distillation", number_of_trays=trays, feeds=feeds, specs=specs, **inputs)
    products = [found[key] for key in ("distillate", "bottoms", "vent") if key in found]
    for name in mole_frac:
        fed, left = (
            sum(s["flow_mol"] * s["mole_frac"].get(name, 0) for s in side)
            for side in (feeds, products)
        )
        assert left == approx(fed, rel=1e-7)
    return found


def ethanol(distillate, method="nrtl"):
    specs = [
        {"type": "mole_frac", "product": product, "component": "ethanol", "value": x}
        for product, x in (("distillate", distillate), ("bottoms", 0.01))
    ]
    feeds = [{"tray": 20, "vapor_frac": 0}]
    return column({"ethanol": 0.3, "water": 0.7}, 25, feeds, specs, method=method)


@pytest.mark.parametrize("method", ["nrtl", "uniquac", "unifac"])
def test_each_stage_of_a_polar_column_is_at_its_bubble_point(method):
    stages = ethanol(0.83, method)["stages"]
    for k in (3, 22):
        x = {name: profile[k] for name, profile in stages["liquid_mole_frac"].items()}
        boiling = flash(x, method, pressure=ATM, vapor_frac=0)
        assert stages["temperature"][k] == approx(boiling["temperature"])


def test_no_column_passes_the_azeotrope():
    with pytest.raises(InputError, match="infeasible"):
        ethanol(0.95)


def test_an_absorber_of_a_dilute_gas_obeys_kremser():
    gas, water = {"N2": 0.9699, "CO2": 1e-4, "water": 0.03}, {"N2": 0, "CO2": 0, "water": 1}
    feeds = [
        {"tray": 4, "temperature": 298.15, "flow_mol": 1},
        {"tray": 1, "temperature": 298.15, "flow_mol": 2000, "mole_frac": water},
    ]
    found = column(gas, 4, feeds, [], condenser_type="none", has_reboiler=False)
    stages = found["stages"]
    k = stages["vapor_mole_frac"]["CO2"][1] / stages["liquid_mole_frac"]["CO2"][1]
    factor = 2000 / (k * stages["vapor_flow_mol"][1])
    assert stages["number"] == [1, 2, 3, 4]
    assert found["distillate"]["recovery"]["CO2"] == approx(
        (factor - 1) / (factor**5 - 1), rel=0.03
    )
    assert found["condenser_duty"] == found["reboiler_duty"] == 0


def test_zero_reflux_is_a_stripper_whose_vapour_is_condensed():
    feeds, boilup = [{"tray": 1, "vapor_frac": 0}], {"type": "boilup_ratio", "value": 1.0}
    stripper = column(ALKANES, 6, feeds, [boilup], 5e5, condenser_type="none")
    refluxed = column(ALKANES, 6, feeds, [boilup, {"type": "reflux_ratio", "value": 0}], 5e5)
    assert refluxed["bottoms"]["mole_frac"] == approx(stripper["bottoms"]["mole_frac"], abs=1e-8)
    assert refluxed["condenser_duty"] < 0 == stripper["condenser_duty"]


def test_a_rectifier_enriches_its_vapour():
    specs = [{"type": "reflux_ratio", "value": 2}]
    found = column(ALKANES, 8, [{"tray": 8, "vapor_frac": 1}], specs, 5e5, has_reboiler=False)
    assert found["distillate"]["mole_frac"]["n-hexane"] < 1e-2
    assert found["reboiler_duty"] == 0


@pytest.mark.parametrize("given", [{"vent_frac": 0.2}, {"condenser_temperature": 300}])
def test_a_vent_is_in_equilibrium_with_the_distillate(given):
    specs = [{"type": "reflux_ratio", "value": 2}, {"type": "boilup_ratio", "value": 1.5}]
    mixture = {"methane": 0.05, "n-butane": 0.45, "n-hexane": 0.5}
    feeds = [{"tray": 5, "temperature": 330}]
    found = column(mixture, 10, feeds, specs, 8e5, condenser_type="mixed", **given)
    boiling = flash(found["distillate"]["mole_frac"], pressure=8e5, vapor_frac=0)
    assert found["vent"]["mole_frac"] == approx(boiling["vapor"]["mole_frac"], abs=1e-7)
    flows = np.array([found[key]["flow_mol"] for key in ("vent", "distillate")])
    reached = {"vent_frac": flows[0] / flows.sum(), "condenser_temperature": boiling["temperature"]}
    assert given == approx({key: reached[key] for key in given})


@pytest.mark.parametrize("specs", [[], [{"type": "reflux_ratio", "value": 1}]])
def test_a_missing_end_takes_no_specification(specs):
    with pytest.raises(InputError, match="specs"):
        column(ALKANES, 6, [{"tray": 1, "vapor_frac": 0}], specs, 5e5, condenser_type="none")

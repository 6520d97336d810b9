"""Packed columns and the closed loop with MEA.

The pilot runs are those of the National Carbon Capture Center (Morgan et al., 2018 and 2020).
"""

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

from electrolyte_helpers import assert_unit_closes, shipped
from flowfly import FlowflyWarning, InputError, data
from flowfly.flowsheets import build, results, run, sweep
from flowfly.solver import solve


def mea(temperature, flow_mass, loading, strength=0.3):
    fractions = {"MEA": strength, "H2O": 1 - strength}
    liquid = {"temperature": temperature, "flow_mass": flow_mass, "mass_frac": fractions}
    return {"solvent": "mea", "liquid": liquid | {"loading": loading}}


def flue_gas(temperature, pressure, *flows):
    named = dict(zip(("CO2", "H2O", "O2", "N2"), flows, strict=True))
    return {"gas": {"temperature": temperature, "pressure": pressure, "flow_mol": named}}


BED = {"packing": "mellapakplus_252y", "diameter": 0.641, "height": 6.17}
RUN_1C = mea(318.15, 1.718, 0.15) | flue_gas(316.45, 110700, 1.3677, 1.5316, 1.9184, 14.4768) | BED
RUN_1B = mea(317.55, 2.211, 0.3) | flue_gas(316.85, 115200, 1.7115, 1.8773, 2.445, 18.0708) | BED
RUN_1B |= {
    "height": 18.51,
    "intercoolers": [{"z": z, "temperature": 317.55} for z in (12.34, 6.17)],
}
RUN_K11 = mea(380.55, 2.011, 0.378, 0.294) | BED | {"diameter": 0.591, "height": 12.1}
RUN_K11 |= {"pressure": 182670, "reboiler_duty": 425e3}
PLANT = data.example_inputs("mea_capture")
STUDY = PLANT.pop("optimize")


def solved(flowsheet, **inputs):
    m = build(flowsheet, **inputs)
    solve(m)
    return m


@pytest.fixture(scope="module")
def one_bed():
    return solved("packed_absorber", **RUN_1C)


def test_one_bed_captures_and_warms_as_the_pilot_plant_did(one_bed):
    found = results(one_bed)
    assert found["capture"]["CO2"] == approx(0.971, abs=0.04)
    assert found["liquid_temperature_max"] == approx(346.75, abs=7)
    assert found["flooding"] == max(found["profile"]["flooding"])
    assert found["pressure_drop"] == approx(110700 - found["gas_out"]["pressure"])
    assert_unit_closes(one_bed.fs.absorber)


def test_the_estimated_error_of_a_coarse_mesh_is_its_true_error(one_bed):
    coarse, fine = solved("packed_absorber", **RUN_1C, cells=24).fs.absorber, one_bed.fs.absorber
    estimates = [column.discretization_error["the capture of CO2"] for column in (coarse, fine)]
    difference = abs(coarse.capture[0, "CO2"].value - fine.capture[0, "CO2"].value)
    assert estimates[0] - estimates[1] == approx(difference, rel=0.3)


def test_three_cooled_beds_capture_as_the_pilot_plant_did():
    m = solved("packed_absorber", **RUN_1B)
    found = results(m)
    assert found["capture"]["CO2"] == approx(0.961, abs=0.04)
    assert found["liquid_out"]["temperature"] == approx(321.65, abs=3)
    z, kelvin = (np.array(found["profile"][key]) for key in ("z", "liquid_temperature"))
    assert kelvin[np.isclose(z, 12.34)][0] == approx(317.55)
    assert found["intercooler_duties"][0] < found["intercooler_duties"][1] < 0
    assert_unit_closes(m.fs.absorber, sum(found["intercooler_duties"]))


def test_the_stripper_strips_as_the_pilot_plant_did():
    m = solved("packed_absorber", **RUN_K11, condenser_temperature=313.15)
    found = results(m)
    assert found["liquid_out"]["loading"] == approx(0.161, abs=0.035)
    assert found["liquid_out"]["temperature"] == approx(393.03, abs=2)
    assert found["gas_out"]["temperature"] == approx(313.15)
    assert_unit_closes(m.fs.stripper, 425e3 + found["condenser_duty"])


def test_a_column_that_floods_is_refused_with_the_diameter_that_would_do():
    m = build("packed_absorber", **RUN_1C | {"diameter": 0.4, "cells": 32})
    with pytest.raises(InputError, match="floods") as refusal:
        solve(m)
    m.inputs["diameter"].fix(float(str(refusal.value).partition("A diameter of ")[2].split()[0]))
    solve(m)
    assert pyo.value(m.fs.absorber.flooding[0]) == approx(0.7, abs=0.05)
    m.inputs["diameter"].fix(0.48)
    with pytest.warns(FlowflyWarning, match="near flooding"):
        solve(m)


def test_a_packings_constants_and_an_intercoolers_height_can_be_swept():
    packing = {"specific_area": 250, "void_fraction": 0.97, "packing_factor": 39}
    inputs = RUN_1C | {"packing": packing, "intercoolers": [{"z": 3, "temperature": 318}]}
    over = {"packing.area_factor": [0.7, 1], "intercoolers.0.z": [2, 4]}
    captures = sweep("packed_absorber", over, ["capture.CO2"], **inputs, cells=40)["capture.CO2"]
    assert captures.nunique() == 4 and captures[:2].max() < captures[2:].min()


COOLER = {"z": 3, "temperature": 313}
CARBONATE = {"temperature": 350, "mass_frac": {"K2CO3": 0.2, "H2O": 0.8}}
LOADED = {"temperature": 313, "loading": 0.1, "mass_frac": {"MEA": 0.3, "H2O": 0.6, "CO2": 0.1}}
AMMONIA = {"temperature": 300, "loading": 0.1, "molality": {"NH3": 1}}


@pytest.mark.parametrize(
    "change, word",
    [
        *(({key: 0.5}, key) for key in ("ha", "area", "void_fraction", "liquid_holdup")),
        ({"kga": {"CO2": 1e-3}}, "kga"),
        ({"pressure_gradient": 0}, "pressure_gradient"),
        ({"diameter": None}, "diameter"),
        ({"packing": None}, "diameter"),
        ({"packing": "raschig"}, "raschig"),
        ({"solvent": "k2co3", "liquid": CARBONATE}, "viscosity, diffusivity, film"),
        ({"intercoolers": [COOLER | {"z": 7}]}, "intercoolers"),
        ({"intercoolers": [COOLER, COOLER]}, "intercoolers"),
        ({"liquid": LOADED}, "loading"),
        ({"solvent": "ammonia_hcl", "liquid": AMMONIA}, "loading"),
        ({"reboiler_duty": 1e5}, "reboiler_duty"),
    ],
)
def test_a_column_is_refused_by_the_key_at_fault(change, word):
    with pytest.raises(InputError, match=word):
        build("packed_absorber", **RUN_1C | change)


@pytest.mark.parametrize(
    "change, word",
    [
        ({"absorber_stages": 3}, "absorber_stages"),
        ({"stripper_stages": 3}, "stripper_stages"),
        ({"liquid": RUN_1C["liquid"]}, "loading"),
    ],
)
def test_a_loop_is_refused_by_the_key_at_fault(change, word):
    with pytest.raises(InputError, match=word):
        build("co2_capture", **PLANT | change)


def strength(liquid):
    masses = {j: species["molar_mass"] for j, species in shipped("mea")["species"].items()}
    flows = liquid["flow_mol"]
    amine = masses["MEA"] * (flows["MEA"] + flows["MEAH+"] + flows["MEACOO-"])
    co2 = liquid["loading"] * amine / masses["MEA"] * masses["CO2"]
    return amine / (liquid["flow_mass"] - co2)


def assert_loop_closes(found):
    assert strength(found["streams"]["lean"]) == approx(0.3, abs=1e-8)
    added = {"CO2": 2.5, "H2O": 1.4 + found["makeup"], "MEA": found["amine_makeup"]}
    left = {j: found["gas_out"]["flow_mol"][j] + found["overhead"]["flow_mol"][j] for j in added}
    assert left == approx(added, rel=1e-8)


def test_the_loop_keeps_the_strength_of_a_volatile_amine():
    found = run("co2_capture", solvent="mea")
    assert found["amine_makeup"] > 1e-3 and found["capture"]["CO2"] > 0.85
    assert_loop_closes(found)


def test_the_example_takes_the_least_heat_at_its_capture():
    best = run("co2_capture", **PLANT, optimize=STUDY)
    assert best["capture"]["CO2"] == approx(0.9)
    assert max(best[name]["flooding"] for name in ("absorber", "stripper")) < 0.7 + 1e-6
    assert 3.3e6 < best["heat_per_co2"] < 3.7e6  # the plant as given takes 3.8 MJ/kg
    assert_loop_closes(best)

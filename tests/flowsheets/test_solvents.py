"""The flowsheets of a reacting liquid. Reference values are from independent Newton solves."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from pyomo.network import Port

from electrolyte_helpers import Reference, amine, shipped
from flowfly import FlowflyWarning, InputError
from flowfly.cli import main
from flowfly.flowsheets import build, results, run, sweep
from flowfly.solver import solve

ACID = {"temperature": 298.15, "molality": {"HCl": 0.5}, "flow_mass": 1.388889}
AIR = {"NH3": 0.024207, "H2O": 0.031699, "O2": 0.203343, "N2": 0.740751}
PACKING = {"height": 5.6, "area": 0.5, "kga": {"NH3": 1e-3, "H2O": 3e-3}, "ha": 11000}
NORMAL = 101325 / 8.314462618 / 273.15 / 3600  # mol/s in one Nm³/h


def carbonate(temperature, co2, flow_mass=10):
    fractions = {"K2CO3": 0.25, "H2O": 0.75, "CO2": co2}
    return {
        "solvent": "k2co3",
        "liquid": {"temperature": temperature, "mass_frac": fractions, "flow_mass": flow_mass},
    }


def scrubber(volume):
    flows = {j: y * volume * NORMAL for j, y in AIR.items()}
    gas = {"temperature": 298.15, "pressure": 1e5, "flow_mol": flows}
    return {"solvent": "ammonia_hcl", "liquid": ACID, "gas": gas}


def assert_closes(name, liquids, gases, duty=0.0):
    """Totals and energy, in NumPy, over streams that each come with a sign."""
    reference = Reference(shipped(name))
    moles, enthalpies = [], [duty]
    for sign, stream in liquids:
        moles.append(sign * reference.array(stream["flow_mol"]))
        enthalpies.append(reference.enthalpy(moles[-1], stream["temperature"]))
    for sign, stream in gases:
        moles.append(sign * reference.array(stream["flow_mol"]))
        flows, temperature = stream["flow_mol"].items(), stream["temperature"]
        enthalpies += [sign * n * reference.gas_enthalpy(j, temperature) for j, n in flows]
    scarce = np.abs(moles)[:, 1:].sum()
    assert reference.conserved @ np.sum(moles, axis=0) == pytest.approx(0, abs=1e-9 * scarce)
    assert sum(enthalpies) == pytest.approx(0, abs=1e-9 * np.abs(enthalpies).max())


def assert_scrubber_closes(inputs, found):
    fed = run("speciation", solvent="ammonia_hcl", liquid=ACID)
    liquids, gases = (
        [(1, fed), (-1, found["liquid_out"])],
        [(1, inputs["gas"]), (-1, found["gas_out"])],
    )
    assert_closes("ammonia_hcl", liquids, gases)


@pytest.mark.filterwarnings("ignore:The ionic strength")
def test_an_adiabatic_neutralisation():
    liquid = {"temperature": "20 degC", "molality": {"HCl": 1, "NH3": "1.5 mol/kg"}}
    found = run("speciation", solvent="ammonia_hcl", liquid=liquid, mode="adiabatic")
    assert found["temperature"] == pytest.approx(305.618, abs=1e-3)
    assert found["heat_of_absorption"]["NH3"] == pytest.approx(35126.5, rel=1e-5)
    assert found["heat_duty"] == 0
    released = -run("speciation", solvent="ammonia_hcl", liquid=liquid)["heat_duty"]
    assert released == pytest.approx(12.468 * found["cp_mass"], rel=2e-3)


def test_every_basis_of_a_recipe_gives_the_same_liquid():
    recipes = {
        "molality": {"KHCO3": 1},
        "mole_frac": {"K+": 2, "HCO3-": 2, "H2O": 2 / 0.018015},
        "mass_frac": {"KHCO3": 0.100114, "H2O": 1},
    }
    found = [
        run("speciation", solvent="k2co3", liquid={"temperature": 300, k: r})
        for k, r in recipes.items()
    ]
    for other in found[1:]:
        assert other["flow_mol"] == pytest.approx(found[0]["flow_mol"], rel=1e-9)


def test_a_flash_decides_whether_it_boils():
    inputs = carbonate(353.15, 0.055, 2) | {"pressure": 1.5e5}
    boiling, quiet = (run("solvent_flash", **inputs, heat_duty=duty) for duty in (6e5, 1e4))
    assert boiling["boiling"] is True and quiet["boiling"] is False
    assert boiling["temperature"] == pytest.approx(385.731, abs=1e-3)
    assert boiling["gas_out"]["flow_mol"] == pytest.approx(
        {"CO2": 1.14991, "H2O": 9.4398}, rel=1e-5
    )
    assert boiling["liquid_out"]["bubble_pressure"] == pytest.approx(1.5e5)
    assert quiet["gas_out"]["flow_mol_total"] == 0
    assert quiet["liquid_out"]["bubble_pressure"] < 1.5e5
    again = run("solvent_flash", **inputs, temperature=boiling["temperature"])
    assert again["heat_duty"] == pytest.approx(6e5, rel=1e-8)


@pytest.mark.parametrize(
    ("molality", "given"),
    [
        ({}, {"temperature": 380}),
        ({}, {"heat_duty": 3e6}),
        ({"NH3": 2}, {"temperature": 372.9}),
        ({"NH4Cl": 0.5}, {"heat_duty": 5e6}),
    ],
)
def test_a_flash_that_leaves_no_liquid_is_refused(molality, given):
    liquid = {"temperature": 300, "molality": molality}
    with pytest.raises(InputError, match="dry"):
        run("solvent_flash", solvent="ammonia_hcl", liquid=liquid, pressure=1e5, **given)


def test_a_reboiled_stripper():
    found = run(
        "stage_absorber", **carbonate(368.15, 0.06), stages=4, pressure=1.3e5, reboiler_duty=1.5e6
    )
    assert found["gas_out"]["flow_mol"] == pytest.approx({"CO2": 8.76747, "H2O": 22.5715}, rel=1e-5)
    assert found["stage_temperature"][::3] == pytest.approx([374.945, 383.113], abs=1e-3)


@pytest.mark.parametrize(("duty", "boils"), [(0, False), (3e5, False), (4.4e5, True)])
def test_a_stripper_with_a_cold_feed_and_little_heat(duty, boils):
    liquid = {"temperature": 281.6, "molality": {"HCl": 0.27, "NH3": 0.04}}
    inputs = {"solvent": "ammonia_hcl", "liquid": liquid}
    found = run("stage_absorber", **inputs, stages=10, pressure=1.47e5, reboiler_duty=duty)
    assert (found["gas_out"]["flow_mol_total"] > 0) is boils
    liquids = [(1, run("speciation", **inputs)), (-1, found["liquid_out"])]
    assert_closes("ammonia_hcl", liquids, [(-1, found["gas_out"])], duty)


def test_a_fresh_amine_that_the_gas_saturates():
    liquid = {"temperature": 309, "molality": {"MEA": 1.94}, "flow_mass": 2.35}
    gas = {"temperature": 322, "pressure": 1.08e5, "flow_mol": {"CO2": 13, "N2": 55, "H2O": 2.2}}
    found = run(
        "stage_absorber", solvent=amine(), liquid=liquid, gas=gas, stages=11, temperature=302
    )
    rich = found["liquid_out"]
    assert rich["vapor_pressure"]["CO2"] == pytest.approx(1.08e5 * 13 / 70.2, rel=0.02)
    carbon = sum(rich["flow_mol"][j] for j in ("CO2", "HCO3-", "MEACOO-"))
    assert 13 * found["capture"]["CO2"] == pytest.approx(carbon, rel=1e-9)


def test_isothermal_stages_report_their_duty():
    inputs = scrubber(4000)
    found = run("stage_absorber", **inputs, stages=3, temperature=300, pressure=2e5)
    assert found["stage_temperature"] == pytest.approx([300] * 3)
    assert found["gas_out"]["pressure"] == 2e5
    liquids = [
        (1, run("speciation", solvent="ammonia_hcl", liquid=ACID)),
        (-1, found["liquid_out"]),
    ]
    gases = [(1, inputs["gas"]), (-1, found["gas_out"])]
    assert_closes("ammonia_hcl", liquids, gases, found["heat_duty"])


@pytest.mark.parametrize("stages", [1, 3, 10])
@pytest.mark.parametrize("volume", [200, 1500, 2260, 2280, 5000])  # the acid runs out at 2273
def test_the_scrubber_converges_cold_and_no_gas_is_supersaturated(stages, volume):
    m = build("stage_absorber", **scrubber(volume), stages=stages)
    solve(m)
    reference = Reference(shipped("ammonia_hcl"))
    for k in m.fs.absorber.stages:
        liquid, _, gas, _ = m.fs.absorber.stage_streams(0, k)
        pressures = reference.vapor_pressures(
            reference.flows(liquid) + 1e-300, gas.temperature.value
        )
        for j, pressure in pressures.items():
            assert 1e5 * gas.mole_frac_comp[j]() == pytest.approx(pressure, rel=1e-8, abs=1e-20)
    assert_scrubber_closes(scrubber(volume), results(m))


@pytest.mark.parametrize("volume", [200, 2270, 5000])
def test_the_packed_scrubber_converges_cold(volume):
    found = run("packed_absorber", **scrubber(volume), **PACKING)
    assert min(found["profile"]["gas_flow_mol"]["NH3"]) >= 0
    assert found["liquid_temperature_max"] == max(found["profile"]["liquid_temperature"])
    assert_scrubber_closes(scrubber(volume), found)


def test_a_tapered_carbonate_column():
    """From 800 trapezoidal cells, confirmed by SciPy's solve_bvp."""
    flows = {"CO2": 12, "N2": 80, "O2": 6, "H2O": 2}
    found = run(
        "packed_absorber",
        **carbonate(353.15, 0.02),
        gas={"temperature": 343.15, "pressure": 1e6, "flow_mol": flows},
        height=15,
        area=[[0, 1.5], [15, "0.9 m2"]],
        kga={"CO2": 2e-5, "H2O": {"value": 1e-4}},
        ha=8000,
        pressure_gradient=400,
    )
    assert found["capture"]["CO2"] == pytest.approx(0.755876, abs=1e-4)
    assert found["gas_out"]["temperature"] == pytest.approx(353.367, abs=0.01)
    assert found["gas_out"]["pressure"] == pytest.approx(994e3)


def test_a_sharp_peak_in_temperature_gets_more_cells():
    inputs = scrubber(800) | PACKING | {"kga": {"NH3": 1e-3, "H2O": 1e-2}}
    inputs["gas"]["flow_mol"]["NH3"] = 0.69
    found, fine = run("packed_absorber", **inputs), run("packed_absorber", **inputs, cells=200)
    assert len(found["profile"]["z"]) > 65
    assert found["liquid_temperature_max"] == pytest.approx(
        fine["liquid_temperature_max"], abs=0.05
    )


def test_a_liquid_that_cools_steeply_gets_more_cells():
    liquid = {"temperature": 361, "molality": {}, "flow_mass": 1}
    gas = {"temperature": 326, "pressure": 1.6e5, "flow_mol": {"N2": 64, "H2O": 1.9}}
    inputs = {"solvent": "ammonia_hcl", "liquid": liquid, "gas": gas, "height": 5.75, "area": 1.6}
    found = run("packed_absorber", **inputs, kga={"H2O": 2e-3}, ha=2900)
    assert np.abs(np.diff(found["profile"]["liquid_temperature"])).max() < 6
    assert len(found["profile"]["z"]) > 65


@pytest.mark.filterwarnings("ignore:The 12 cells")
def test_a_sweep_of_a_column_gives_what_single_runs_give():
    volumes, inputs = (
        (500, 2400, 4000),
        PACKING | {"cells": 12, "ha": {"value": 1e4, "gas_exponent": 0.5}},
    )
    points = pd.DataFrame([scrubber(volume)["gas"]["flow_mol"] for volume in volumes])
    table = sweep("packed_absorber", points.add_prefix("gas.flow_mol."), **scrubber(500), **inputs)
    single = [run("packed_absorber", **scrubber(volume), **inputs) for volume in volumes]
    assert list(table["liquid_out.ph"]) == pytest.approx([r["liquid_out"]["ph"] for r in single])


@pytest.fixture(scope="module")
def loop():
    return run("co2_capture")


def test_the_loop_has_its_reference_figures(loop):
    streams = loop["streams"]
    assert loop["capture"]["CO2"] == pytest.approx(0.6833, abs=1e-4)
    assert [streams[s]["loading"] for s in ("lean", "rich")] == pytest.approx(
        [0.3063, 0.7706], abs=1e-4
    )
    temperatures = [
        streams[s]["temperature"] for s in ("rich", "hot_rich", "hot_lean", "warm_lean")
    ]
    assert temperatures == pytest.approx([353.50, 374.45, 382.15, 359.29], abs=0.01)
    assert loop["duties"] == pytest.approx(
        {"reboiler": 1e6, "exchanger": 670.3e3, "cooler": -104.1e3}, abs=100
    )
    assert loop["makeup"] == pytest.approx(18.25, abs=0.01)
    assert loop["heat_per_co2"] == pytest.approx(2.77e6, abs=5e3)
    assert all(unit["destroyed"] > 0 for unit in loop["exergy"].values())


@pytest.mark.parametrize(("steam", "bleeds"), [(2, False), (40, True)])
def test_the_loop_closes_without_being_made_to(steam, bleeds):
    gas = {"temperature": 430, "pressure": 1e6, "flow_mol": {"CO2": 12, "N2": 80, "H2O": steam}}
    found = run("co2_capture", gas=gas, reboiler_duty=6e5)
    assert (found["makeup"] < 0) is bleeds
    water = run("speciation", solvent="k2co3", liquid={"temperature": 298.15, "molality": {}})
    gases = [(1, gas), (-1, found["gas_out"]), (-1, found["overhead"])]
    duty = found["duties"]["reboiler"] + found["duties"]["cooler"]
    assert_closes("k2co3", [(found["makeup"] * 0.018015, water)], gases, duty)


@pytest.mark.parametrize(("capture", "duty"), [(0.563, 0.7e6), (0.784, 1.5e6)])
def test_the_duty_follows_from_the_capture(capture, duty):
    m = build("co2_capture")
    m.fs.stripper.heat_duty.unfix()
    m.fs.absorber.capture[0, "CO2"].fix(capture)
    solve(m)
    assert m.fs.stripper.heat_duty[0].value == pytest.approx(duty, rel=5e-3)


def test_the_least_heat_at_a_given_capture(loop):
    over = {"reboiler_duty": [3e5, 3e6], "liquid.flow_mass": [5, 40]}
    study = {"minimize": "heat_per_co2", "over": over, "subject_to": {"capture.CO2": [0.7, 1]}}
    best = run("co2_capture", optimize=study)
    assert best["capture"]["CO2"] == pytest.approx(0.7)
    assert best["heat_per_co2"] < loop["heat_per_co2"]
    m = build("co2_capture")
    m.fs.stripper.heat_duty.unfix()
    m.fs.absorber.capture[0, "CO2"].fix(0.7)
    for factor in (0.95, 1.05):
        m.fs.makeup.flow_mass.fix(factor * best["optimum"]["liquid"]["flow_mass"])
        solve(m)
        assert results(m)["heat_per_co2"] > best["heat_per_co2"]


def with_gas(**flows):
    return {"gas": {"temperature": 300, "pressure": 1e5, "flow_mol": flows}}


@pytest.mark.parametrize(
    ("name", "changes", "word"),
    [
        ("speciation", {"liquid": ACID | {"molality": {"H+": 1}}}, "charge"),
        ("speciation", {"liquid": ACID | {"molality": {"NaCl": 1}}}, "NaCl"),
        ("speciation", {"liquid": ACID | {"molality": {"NH3": -1}}}, "molality.NH3"),
        ("speciation", {"liquid": ACID | {"mass_frac": {"H2O": 1}}}, "exactly one"),
        ("speciation", {"liquid": {"temperature": 300, "mass_frac": {"NH3": 1}}}, "no H2O"),
        ("speciation", {"liquid": ACID | {"flow_mass": 0}}, "flow_mass"),
        ("speciation", {"liquid": ACID | {"temperature": 450}}, "temperature"),
        ("speciation", {"mode": "isobaric"}, "isobaric"),
        ("solvent_flash", {"pressure": 1e5}, "heat_duty"),
        ("solvent_flash", {"pressure": 1e5, "heat_duty": 0, "temperature": 300}, "heat_duty"),
        ("solvent_flash", {"pressure": 1e7, "heat_duty": 1e6}, "temperature"),
        ("solvent_flash", {"pressure": 1e5, "heat_duty": -1e8}, "temperature"),
        ("stage_absorber", {"stages": 2}, "pressure"),
        ("stage_absorber", {"stages": 0, "pressure": 1e5}, "stages"),
        (
            "stage_absorber",
            with_gas(N2=1) | {"temperature": 300, "reboiler_duty": 1},
            "reboiler_duty",
        ),
        ("stage_absorber", with_gas(N2=0), "flow_mol"),
        ("stage_absorber", with_gas(Nx=1), "Nx"),
        ("stage_absorber", with_gas(ammonia=1), "is NH3"),
        ("packed_absorber", {"height": 0}, "height"),
        ("packed_absorber", {"area": -1}, "area"),
        ("packed_absorber", {"area": [[0, 1], [3, 1]]}, "area"),
        ("packed_absorber", {"area": [[0, 1], [6, 1], [5.6, 1]]}, "area"),
        ("packed_absorber", {"area": [[0, 1], [5.6, 0]]}, "area"),
        ("packed_absorber", {"kga": {"NH3": {"value": -1}}}, "kga.NH3.value"),
        ("packed_absorber", {"kga": {"N2": 1}}, "N2"),
        ("packed_absorber", {"ha": {"value": 1, "exponent": 1}}, "'exponent'"),
        ("packed_absorber", {"flow": "cross"}, "cross"),
        ("packed_absorber", {"pressure_gradient": 1e5}, "pressure_gradient"),
        ("packed_absorber", with_gas(NH3=0.1) | {"cells": 8}, "no gas left"),
        ("packed_absorber", with_gas(N2=20000) | {"cells": 8, "height": 500}, "dry"),
        ("co2_capture", {}, "CO2"),
    ],
)
def test_a_wrong_input_is_refused_by_name(name, changes, word, caplog):
    inputs = (
        scrubber(1000) | PACKING
        if name == "packed_absorber"
        else {"solvent": "ammonia_hcl", "liquid": ACID}
    )
    with pytest.raises(InputError, match=word):
        run(name, **inputs | ({"stages": 1} if name == "stage_absorber" else {}) | changes)
    assert not caplog.records


def test_a_case_file_finds_its_solvent_beside_it(tmp_path):
    (tmp_path / "mine.json").write_text(json.dumps(shipped("ammonia_hcl")))
    for solvent in ("mine.json", "ammonia_hcl"):
        case = {"flowsheet": "speciation", "inputs": {"solvent": solvent, "liquid": ACID}}
        (tmp_path / "case.json").write_text(json.dumps(case))
        outcome = CliRunner().invoke(main, ["run", str(tmp_path / "case.json"), "--json"])
        assert json.loads(outcome.stdout)["molality"]["Cl-"] == pytest.approx(0.5)


def test_a_flash_has_the_port_names_of_the_other_flash_but_each_port_once():
    m = build("solvent_flash", solvent="ammonia_hcl", liquid=ACID, pressure=1e5, heat_duty=0)
    flash = m.fs.flash
    assert [flash.inlet, flash.liq_outlet, flash.vap_outlet] == list(flash.component_objects(Port))


def test_evaporative_cooling_keeps_a_column_from_running_dry():
    inputs = scrubber(1000) | PACKING | with_gas(N2=5000) | {"cells": 8, "height": 500}
    with pytest.warns(FlowflyWarning, match="ionic strength"):
        found = run("packed_absorber", **inputs)
    assert found["liquid_out"]["flow_mass"] == pytest.approx(0.332, rel=0.03)  # as on 256 cells

import json

import pytest

from flowfly import FlowflyWarning, InputError
from flowfly.flowsheets import run
from helpers import assert_closes

REFORMING = ["CH4", "CO", "CO2", "H2", "H2O"]


def equilibrium(flows, feed_temperature=298.15, pressure=1e5, **inputs):
    feeds = [{"flow_mol": flows, "temperature": feed_temperature}]
    result = run("equilibrium", feeds=feeds, pressure=pressure, **inputs)
    assert_closes(feeds, [result], result["heat_duty"])
    return result


def test_dry_reforming_agrees_with_nasa_cea():
    flows = {"CH4": 1.0707, "CO2": 1.0707}
    gas = equilibrium(flows, 823.15, temperature=823.15, species=REFORMING)
    expected = dict(zip(REFORMING, (0.793, 0.675, 0.673, 0.435, 0.120), strict=True))
    assert gas["flow_mol"] == pytest.approx(expected, abs=3e-3)
    assert gas["heat_of_reaction"] == pytest.approx(gas["heat_duty"])
    sooty = equilibrium(flows, 823.15, temperature=823.15, species=[*REFORMING, "C(s)"])
    assert sooty["flow_mol"]["C(s)"] == pytest.approx(1.109, rel=5e-3)
    assert sum(sooty["mole_frac"].values()) == pytest.approx(1, rel=1e-12)


def test_water_condenses_as_in_nasa_rp_1311_example_14():
    species = ["H2O", "OH", "H", "O", "H2O(l)"]
    result = equilibrium({"H2": 100, "O2": 60}, pressure=5066.25, temperature=300, species=species)
    assert result["flow_mol"]["H2O(l)"] == pytest.approx(76.94, rel=5e-3)
    assert result["flow_mol"]["O2"] == pytest.approx(10)


def test_an_exactly_stoichiometric_cold_feed_burns_out():
    flows = equilibrium({"CH4": 1, "O2": 2, "N2": 7.52}, temperature=300)["flow_mol"]
    assert flows["CO2"] == pytest.approx(1, rel=1e-10)
    assert flows["O2"] + flows["CH4"] + flows["H2"] + flows["CO"] < 1e-10


def test_limestone_has_no_gas_until_its_decomposition_point_and_then_stays_there():
    def calcine(duty):
        return equilibrium({"CaCO3(s)": 1}, 300, heat_duty=duty, species=["CaO(s)", "CO2"])

    warm = calcine(5e4)
    assert (warm["flow_mol_gas"], warm["mole_frac"], warm["flow_mol"]["CaO(s)"]) == (
        0,
        {"CO2": 0},
        0,
    )
    first, second = calcine(1.5e5), calcine(2e5)
    assert first["temperature"] == pytest.approx(second["temperature"], abs=1e-6)
    assert first["temperature"] == pytest.approx(1165, abs=10)
    assert 0 < first["flow_mol"]["CaO(s)"] < second["flow_mol"]["CaO(s)"] < 1


def test_a_duty_within_the_heat_of_melting_follows_the_lever_rule():
    result = equilibrium({"FeO(s)": 1}, 1650, heat_duty=24060 / 4, species=["FeO(l)"])
    assert result["temperature"] == pytest.approx(1650, abs=1e-3)
    assert result["flow_mol"] == pytest.approx({"FeO(s)": 0.75, "FeO(l)": 0.25}, abs=1e-3)


@pytest.mark.parametrize("temperature", [298, 1184, 1809])
def test_an_adiabatic_feed_at_the_end_of_a_range_stays_there(temperature):
    result = equilibrium({"Fe(s)": 0.7, "Ar": 0.3}, temperature, heat_duty=0, species=[])
    assert result["temperature"] == pytest.approx(temperature, abs=1e-6)


def test_what_is_not_fed_or_out_of_range_leaves_as_exactly_zero():
    species = ["NH3", "H2O", "CO", "C(s)", "H2O(l)", "Fe(l)"]
    flows = equilibrium({"N2": 1, "H2": 3}, temperature=700, species=species)["flow_mol"]
    assert [flows[name] for name in species[1:]] == [0] * 5
    steam = equilibrium({"H2O": 1}, pressure=2e7, temperature=501, species=["H2O(l)"])
    assert steam["flow_mol"]["H2O(l)"] == 0


def test_feeds_mix_by_enthalpy_and_results_that_do_not_exist_are_null():
    feeds = [
        {"flow_mol": {"H2O(l)": 1}, "temperature": 300, "pressure": "3 bar"},
        {"flow_mol": {"Ar": 1}, "temperature": 600},
    ]
    result = run("equilibrium", feeds=feeds, pressure=1e5, temperature=900)
    assert result["temperature_mixed"] == pytest.approx((75.4 * 300 + 20.8 * 600) / 96.2, abs=0.3)
    assert result["heat_of_reaction"] is None
    json.dumps(result, allow_nan=False)


def test_exergy_agrees_with_nasa_cea_and_szargut():
    feeds = [
        {"flow_mol": {"methane": 10}, "temperature": 650, "pressure": 3e6},
        {"flow_mol": {"steam": 30}, "temperature": 800, "pressure": 3e6},
    ]
    case = {"feeds": feeds, "pressure": 2.5e6, "temperature": 1123.15, "species": REFORMING}
    result = run("equilibrium", heat_source_temperature=1400, **case)
    exergy = result["exergy"]
    assert result["flow_mol"]["CH4"] == pytest.approx(2.0, rel=0.015)
    assert exergy["destroyed"] == pytest.approx(350.7e3, abs=1e3)
    assert exergy["efficiency"] == pytest.approx(0.9685, abs=3e-4)
    assert exergy["in"] == pytest.approx(exergy["physical_in"] + exergy["chemical_in"])
    with pytest.warns(FlowflyWarning, match="negative"):
        run("equilibrium", heat_source_temperature=300, **case)


def test_exergy_is_null_for_an_element_without_a_value_but_only_if_it_is_fed():
    case = {"temperature": 900, "species": ["Ni(s)"]}
    assert equilibrium({"N2": 1}, **case)["exergy"]["destroyed"] > 0
    with pytest.warns(FlowflyWarning, match=r"exergy.*Ni\(s\)"):
        assert equilibrium({"N2": 1, "Ni(s)": 1}, **case)["exergy"] is None


@pytest.mark.parametrize("condition", [{"temperature": 1000}, {"heat_duty": 0}])
def test_firefly_gives_the_same_answer(condition):
    flows = {"C3H8": 1, "O2": 1.2, "H2O": 0.5}
    plain = equilibrium(flows, 700, **condition)
    swarm = equilibrium(flows, 700, initializer="firefly", firefly={"random_state": 3}, **condition)
    assert swarm["flow_mol"] == pytest.approx(plain["flow_mol"], rel=1e-8, abs=1e-25)


def test_the_least_steam_that_deposits_no_graphite():
    steam = "feeds.0.flow_mol.H2O"
    study = {"minimize": steam, "over": {steam: [0, 5]}, "subject_to": {"flow_mol.C(s)": [0, 0]}}
    case = {"temperature": 1000, "species": [*REFORMING, "C(s)"]}
    feeds = [{"flow_mol": {"CH4": 1, "H2O": 0}, "temperature": 800}]
    best = run("equilibrium", feeds=feeds, pressure=1e5, optimize=study, **case)
    least = best["optimum"]["feeds"]["0"]["flow_mol"]["H2O"]
    assert best["flow_mol"]["C(s)"] == 0
    assert equilibrium({"CH4": 1, "H2O": least * 0.99999}, **case)["flow_mol"]["C(s)"] > 0


def test_a_gas_fed_beyond_its_data_is_warned_of():
    with pytest.warns(FlowflyWarning, match="C10H22"):
        equilibrium({"C10H22": 1e-9, "N2": 1}, 1600, temperature=1000)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"species": ["CH5"]}, "CH5"),
        ({"species": "some"}, "species"),
        ({"inerts": ["N2"]}, "N2"),
        ({"heat_duty": 0}, "heat_duty"),
        ({"temperature": None}, "heat_duty"),
        ({"temperature": None, "heat_duty": -5e6}, "heat_duty"),
        ({"temperature": 7000}, "temperature is 7000"),
        ({"pressure": 0}, "pressure"),
        ({"presure": 1}, "'presure' is unknown. Did you mean pressure"),
        ({"initializer": "magic"}, "initializer"),
        ({"firefly": {"population": 1}}, "population"),
        ({"database": "missing.csv"}, "missing.csv"),
        ({"database": 3}, "database"),
        ({"sheet": "Data"}, "sheet"),
        ({"chemical_exergy": "book"}, "chemical_exergy"),
        ({"dead_state": {"temperature": 900}}, "dead_state"),
        ({"flows": {"CH4": 1, "methane": 1}}, "twice"),
        ({"feeds": []}, "feeds"),
        ({"flows": {"CH4": -1}}, "flow_mol.CH4"),
        ({"flows": {"CH4": float("nan")}}, "flow_mol.CH4"),
        ({"flows": {"CH4": 0}}, "flow_mol"),
        ({"flows": {"H2O(l)": 1}}, r"H2O\(l\)"),
        ({"flows": {"Fe(s)": 1}, "species": [], "temperature": 2000}, r"temperature.*Fe\(s\)"),
        ({"flows": {"Ni(s)": 1, "N2": 1}, "inerts": ["Ni(s)"], "temperature": 2000}, r"Ni\(s\)"),
    ],
)
def test_refusals_name_their_cause(change, words):
    change = dict(change)
    feeds = [{"flow_mol": change.pop("flows", {"CH4": 1, "H2O": 2}), "temperature": 800}]
    with pytest.raises(InputError, match=words):
        run("equilibrium", **{"feeds": feeds, "pressure": 1e5, "temperature": 900} | change)

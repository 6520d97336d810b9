import numpy as np
import pint
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.environ import value

from flowfly import InputError, SolveError, data
from flowfly.flowsheets import build, run, sweep
from flowfly.flowsheets.cases.modeling import InputVariables
from flowfly.quantities import to_si

CASE = {
    "feeds": [{"flow_mol": {"CH4": 1, "H2O": 3}, "temperature": 800}],
    "pressure": 1e5,
    "temperature": 600,
    "species": ["CO", "CO2", "H2"],
}
STUDY = {"maximize": "flow_mol.H2", "over": {"temperature": ["300 degC", 1500]}}


@pytest.mark.parametrize(
    ("given", "unit", "expected"),
    [
        ("25 bar", "Pa", 25e5),
        ("2,5MPa", "Pa", 25e5),
        ("1e5", "Pa", 1e5),
        ("850 degC", "K", 1123.15),
        (" 850\u00a0°C ", "K", 1123.15),
        ("212 degF", "K", 373.15),
        ("1.07 kmol/h", "mol/s", 1.07 / 3.6),
        ("3.6 kmol h-1", "mol/s", 1),
        ("−5 kW", "W", -5e3),
        ("85 %", "", 0.85),
        (np.float32(2), "Pa", 2),
        (pint.Quantity(25, "degC"), "K", 298.15),
    ],
)
def test_quantities_are_read_as_people_write_them(given, unit, expected):
    assert to_si(given, unit) == pytest.approx(expected)


def test_a_temperature_difference_has_no_offset():
    assert build("steam_reformer", temperature_approach="10 degC").inputs[
        "temperature_approach"
    ].value == pytest.approx(10)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("850 C", "degC"),
        ("25 bar", "converts to K"),
        ("1,500 K", "comma"),
        ("hot", "must be a number"),
        ("9**9**9**9 K", "unit"),
        ("1e999", "finite"),
        (True, "must be a number"),
        (10**400, "finite"),
    ],
)
def test_a_wrong_quantity_is_refused_with_its_key(given, words):
    with pytest.raises(InputError, match=f"temperature is .*{words}"):
        build("equilibrium", **CASE | {"temperature": given})


@settings(max_examples=300)
@given(st.text("0123456789.,e-+*/^() %°KbarmolsC", max_size=14))
def test_any_text_is_a_finite_number_or_a_value_error(text):
    try:
        number = to_si(text, "K")
    except ValueError:
        return
    assert np.isfinite(number)


def test_an_optimum_is_reported_with_the_results_at_it():
    best = run("equilibrium", **CASE, optimize=STUDY)
    assert best["optimum"] == {"temperature": best["temperature"]}
    for shift in (-1, 1):
        near = run("equilibrium", **CASE | {"temperature": best["temperature"] + shift})
        assert near["flow_mol"]["H2"] < best["flow_mol"]["H2"]


def test_a_limit_may_have_a_unit_and_a_nested_key():
    limits = {"heat_duty": [None, "150 kW"], "flow_mol": {"CO": [0, float("inf")]}}
    best = run("equilibrium", **CASE, optimize=STUDY | {"subject_to": limits})
    assert best["heat_duty"] == pytest.approx(150e3)


def test_a_limit_on_a_difference_is_a_difference():
    def limit(name, key, text, **inputs):
        inputs = data.example_inputs(name) | inputs
        over = next(k for k in ("exchanger_ua", "pressure_ratio") if k in inputs)
        study = {"minimize": over, "over": {over: [2, 90]}, "subject_to": {key: [None, text]}}
        return value(build(name, **inputs | {"optimize": study}).subject_to[key, "high"].upper)

    assert limit("co2_capture", "exchanger.lmtd", "8 degC") == pytest.approx(8)
    assert limit("co2_capture", "gas_out.temperature", "8 degC") == pytest.approx(281.15)
    assert limit("gas_turbine", "smoothing", "9 degF") == pytest.approx(5)


def test_an_inputs_name_tells_its_basis_and_whether_it_is_a_drop():
    m = build("steam_reformer", pressure="24 barg", pressure_drop="1 barg")
    assert (m.case.inputs.pressure, m.case.inputs.pressure_drop) == (2501325, 1e5)
    with pytest.raises(InputError, match=r"gas_mole_frac.CH4 is '100 wt%', but is by mass"):
        build("steam_reformer", gas_mole_frac={"CH4": "100 wt%"})


def test_deep_inputs_and_a_billion_points_are_refused():
    deep = {}
    for _ in range(1500):
        deep = {"a": deep}
    for call in (
        lambda: build("equilibrium", **CASE, optimize={"over": deep}),
        lambda: sweep("equilibrium", {"pressure": [1e5]}, **CASE, optimize={"over": deep}),
        lambda: sweep("equilibrium", {"database" + ".a" * 1500: [1]}, **CASE),
    ):
        with pytest.raises(InputError, match="nested deeper than the limit of 32"):
            call()
    with pytest.raises(InputError, match="10,000,000"):
        sweep("equilibrium", {"pressure": range(10**30)}, **CASE)
    with pytest.raises(InputError, match="feeds has more entries than the limit of 100"):
        build("equilibrium", **CASE | {"feeds": CASE["feeds"] * 101})


def test_a_limit_that_cannot_be_met_is_named():
    with pytest.raises(SolveError, match=r"subject_to.*flow_mol\.H2"):
        run("equilibrium", **CASE, optimize=STUDY | {"subject_to": {"flow_mol.H2": [10, None]}})


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"minimize": "heat_duty"}, "exactly one"),
        ({"maximize": "flow_mol.H3"}, "flow_mol.H3"),
        ({"over": {}}, "over"),
        ({"over": {"species": [0, 1]}}, "species"),
        ({"over": {"temperature": [900, 800]}}, "low must be below high"),
        ({"over": {"temperature": [0, 800]}}, "temperature is 0"),
        ({"over": {"temperature": [800]}}, "temperature"),
        ({"subject_to": {"heat_duty": [1, 0]}}, "low exceeds high"),
        ({"subject_to": {"heat_duty": ["1 bar", None]}}, "heat_duty"),
    ],
)
def test_a_wrong_study_is_refused(change, words):
    with pytest.raises(InputError, match=f"optimize.*{words}"):
        build("equilibrium", **CASE, optimize=STUDY | change)


def test_a_model_and_its_clone_know_their_case_and_their_own_variables():
    m = build("equilibrium", **CASE).clone()
    name, inputs = m.case
    assert (name, inputs.temperature) == (m.case.name, 600) and inputs is m.case.inputs
    assert isinstance(m.inputs, InputVariables) and m.inputs["temperature"].model() is m


def test_an_unknown_flowsheet_suggests_a_near_one():
    with pytest.raises(InputError, match="Did you mean steam_reformer"):
        run("steam-reformer")

import runpy
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flowfly import FlowflyWarning, InputError
from flowfly.flowsheets import run
from flowfly.properties.fluid.methods import make_mixture

pytestmark = pytest.mark.filterwarnings("ignore:.*extrapolated")


def spec(kind, value, product=None, component=None):
    return {"type": kind, "value": value, "product": product, "component": component}


def case(fractions, trays, pressure, specs, **feed):
    feed = {"tray": (trays + 1) // 2, "flow_mol": 100, "mole_frac": fractions} | feed
    return {
        "components": list(fractions),
        "number_of_trays": trays,
        "pressure": pressure,
        "feeds": [feed if "temperature" in feed else {"vapor_frac": 0} | feed],
        "specs": specs,
    }


RATES = [spec("reflux_ratio", 2), spec("flow_mol", 50, "distillate")]
ALKANES = case({"propane": 0.3, "n-butane": 0.3, "n-pentane": 0.4}, 3, 689476, RATES)
AROMATICS = case({"benzene": 0.5, "toluene": 0.5}, 5, 101325, RATES)


def assert_closes(inputs, result):
    (feed,) = inputs["feeds"]
    streams = [result["distillate"], result["bottoms"], *result["side_draws"]]
    for name, share in feed["mole_frac"].items():
        leaving = sum(s["flow_mol"] * s["mole_frac"][name] for s in streams)
        assert leaving == pytest.approx(feed["flow_mol"] * share, rel=1e-9, abs=0)


@pytest.fixture(scope="module")
def textbook():
    return run("distillation", **ALKANES)


def test_a_textbook_column(textbook):
    """The values are from the inside-out method of stages-thermo 1.0.0, on Peng-Robinson."""
    assert textbook["distillate"]["temperature"] == pytest.approx(302.347, abs=0.01)
    assert textbook["bottoms"]["temperature"] == pytest.approx(362.748, abs=0.01)
    assert textbook["condenser_duty"] == pytest.approx(-2918407, rel=1e-3)
    assert textbook["reboiler_duty"] == pytest.approx(3111796, rel=1e-3)
    stages = textbook["stages"]
    assert stages["liquid_flow_mol"][::4] == pytest.approx([100, 50])
    assert stages["vapor_flow_mol"][:2] == pytest.approx([0, 150])


@pytest.mark.parametrize(
    "keys",
    [
        [("boilup_ratio",), ("condenser_duty",)],
        [("reboiler_duty",), ("flow_mass", "bottoms")],
        [("temperature", "bottoms"), ("reflux_ratio",)],
        [("mass_frac", "distillate", "n-pentane"), ("recovery", "bottoms", "propane")],
        [("mole_frac", "bottoms", "propane"), ("flow_mol", "bottoms")],
    ],
    ids=str,
)
def test_any_two_results_specify_the_same_column(textbook, keys):
    def found(kind, product=None, component=None):
        number = (textbook[product] if product else textbook)[kind]
        return number[component] if component else number

    specs = [spec(key[0], found(*key), *key[1:]) for key in keys]
    result = run("distillation", **ALKANES | {"specs": specs})
    assert result["stages"]["temperature"] == pytest.approx(textbook["stages"]["temperature"])


def test_traces_are_exact_and_what_is_not_fed_is_zero():
    """The values are from a separate Newton solver on the properties of thermo 0.6.1."""
    names = ["nitrogen", "methane", "ethane", "propane", "n-butane", "n-hexane", "n-octane"]
    fractions = dict(zip(names, [0.01, 0.4, 0.35, 0.17, 0.069999, 1e-6, 0], strict=True))
    specs = [
        spec("recovery", 0.98, "bottoms", "ethane"),
        spec("mass_frac", 2e-4, "bottoms", "methane"),
    ]
    inputs = case(fractions, 20, 32e5, specs, tray=7, temperature=215)
    result = run("distillation", **inputs, condenser_type="partial")
    assert_closes(inputs, result)
    assert result["reflux_ratio"] == pytest.approx(0.472717651, rel=1e-5)
    assert result["bottoms"]["mole_frac"]["nitrogen"] == pytest.approx(
        4.3130706e-11, rel=1e-4, abs=0
    )
    assert not any(result["stages"]["vapor_mole_frac"]["n-octane"])


def test_real_trays_and_a_vapour_draw_obey_their_laws():
    draw, shares = {"tray": 3, "phase": "vapor", "flow_mol": 10}, [0.5, 0.6, 0.9]
    inputs = ALKANES | {"murphree_efficiency": shares, "side_draws": [draw], "pressure_drop": 2e3}
    result = run("distillation", **inputs)
    assert_closes(inputs, result)
    stages, mixture = (
        result["stages"],
        make_mixture(inputs["components"], "peng_robinson", enthalpy_datum="sensible"),
    )
    x, y = (np.array(list(stages[f"{p}_mole_frac"].values())).T for p in ("liquid", "vapor"))
    assert list(result["side_draws"][0]["mole_frac"].values()) == pytest.approx(y[3])
    for j, efficiency in enumerate(shares, 1):
        ideal = y[j + 1] + (y[j] - y[j + 1]) / efficiency
        conditions = stages["temperature"][j], 689476 + 2e3 * j
        liquid, vapor = (
            z * np.exp(mixture.phase(kind, *conditions, z).log_fugacity_coeff)
            for kind, z in (("Liq", x[j]), ("Vap", ideal))
        )
        assert liquid == pytest.approx(vapor, rel=1e-8)


@settings(max_examples=6)
@given(st.integers(5, 25), st.floats(1e5, 25e5), st.floats(0.8, 6), st.floats(20, 70))
def test_the_purities_of_a_solved_column_are_met_cold(trays, pressure, reflux, rate):
    rates = [spec("reflux_ratio", reflux), spec("flow_mol", rate, "distillate")]
    inputs = case({"isobutane": 0.3, "n-butane": 0.3, "isopentane": 0.4}, trays, pressure, rates)
    first = run("distillation", **inputs)
    keys = [("distillate", "isopentane"), ("bottoms", "isobutane")]
    specs = [spec("mole_frac", first[p]["mole_frac"][j], p, j) for p, j in keys]
    second = run("distillation", **inputs | {"specs": specs})
    assert_closes(inputs, second)
    assert second["reflux_ratio"] == pytest.approx(reflux, rel=1e-5)


def test_nearly_dependent_purities_are_met():
    """One component's fraction in both products of a loose split hardly tells the reflux."""
    benchmark = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "random_columns.py"))
    inputs = benchmark["case"](119)
    result = run("distillation", **inputs)
    assert_closes(inputs, result)
    assert result["distillate"]["flow_mol"] == pytest.approx(45.61419139)


def test_a_column_is_optimised_over_its_specifications():
    study = {
        "minimize": "reboiler_duty",
        "over": {"specs.0.value": [0.5, 10]},
        "subject_to": {"distillate.mole_frac.benzene": [0.9, None]},
    }
    result = run("distillation", **AROMATICS, optimize=study)
    assert result["distillate"]["mole_frac"]["benzene"] == pytest.approx(0.9)


def purities(top, bottom):
    ends = ((top, "distillate"), (bottom, "bottoms"))
    return {"specs": [spec("mole_frac", x, p, "benzene") for x, p in ends]}


def with_reflux(other):
    return {"specs": [RATES[0], other]}


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        (purities(0.999, 0.001), "infeasible: there are too few trays"),
        (purities(0.55, 0.45), "infeasible: the reflux would run dry"),
        (purities(0.4, 0.1), "infeasible"),
        (purities(1, 0.1), "infeasible: no number of trays"),
        (purities(1.2, 0.1), "from 0 to 1"),
        (with_reflux(spec("flow_mol", 120, "bottoms")), "infeasible: the feeds leave only 100"),
        (with_reflux(spec("condenser_duty", "1 MW")), "infeasible: a condenser takes heat"),
        (with_reflux(spec("temperature", 500, "bottoms")), "infeasible"),
        (with_reflux(spec("reflux_ratio", 3)), "not independent"),
        (with_reflux(spec("recovery", 0.5, "bottoms")), "needs a component"),
        (with_reflux(spec("recovery", 0.5, "bottoms", "water")), "'water'"),
        ({"specs": [RATES[1], spec("flow_mol", 50, "bottoms")]}, "not independent"),
        ({"specs": RATES[:1]}, "exactly two"),
        ({"pressure": 60e5}, "infeasible"),
        ({"number_of_trays": 2}, "feeds.0.tray is 3"),
        ({"number_of_trays": 10**6}, "from 1 to 1000"),
        ({"murphree_efficiency": 0}, "murphree_efficiency is 0, but must be above 0"),
        ({"murphree_efficiency": [0.5]}, "1 values for 5 trays"),
        ({"side_draws": [{"tray": 1, "phase": "liquid", "flow_mol": 100}]}, "leave no products"),
    ],
)
def test_what_is_wrong_is_refused(inputs, words):
    with pytest.raises(InputError, match=words):
        run("distillation", **AROMATICS | inputs)


def test_free_water_on_a_tray_is_warned_of():
    wet = case({"n-pentane": 0.48, "n-heptane": 0.48, "water": 0.04}, 6, 2e5, RATES)
    with pytest.warns(FlowflyWarning, match="two liquids") as caught:
        run("distillation", **wet)
    assert any("fs.column would hold" in str(warning.message) for warning in caught)

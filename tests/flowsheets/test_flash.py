import pytest

from flowfly import FlowflyWarning, InputError
from flowfly.flowsheets import run


def mix(**fractions):
    fractions = {name.replace("_", "-"): x for name, x in fractions.items()}
    return {"components": list(fractions), "mole_frac": fractions}


LPG = mix(propane=0.5, n_pentane=0.5)


# The values in these three are from thermo 0.6.1 (FlashVL on PRMIX), with chemicals 1.5.2.
def test_a_liquid_at_200_bar_takes_the_right_root():
    result = run("flash", **mix(methane=0.75, n_decane=0.25), temperature=380, pressure=200e5)
    assert result["vapor_frac"] == pytest.approx(0.41891964, abs=1e-6)
    assert result["enth_mol"] == pytest.approx(-4351.817, abs=0.01)
    assert result["liquid"]["compress_fact"] == pytest.approx(0.836134351, rel=1e-6)


def test_a_liquid_above_the_cricondenbar_is_alone():
    result = run("flash", **LPG, temperature=330, pressure=80e5)
    assert result["vapor_frac"] == result["vapor"]["flow_mol"] == 0
    assert result["vapor"]["mole_frac"] == LPG["mole_frac"]
    assert result["vapor"]["compress_fact"] is None
    assert result["liquid"]["compress_fact"] == pytest.approx(0.296204136, rel=1e-6)


def test_a_vapour_with_three_roots_takes_the_largest():
    result = run("flash", **mix(benzene=0.5, toluene=0.5), temperature=380, pressure="1 atm")
    assert result["liquid"]["flow_mol"] == 0
    assert result["liquid"]["mole_frac"]["benzene"] == 0.5
    assert result["vapor"]["compress_fact"] == pytest.approx(0.971153582, rel=1e-6)


@pytest.mark.parametrize("fraction", [0, 0.3, 1])
@pytest.mark.parametrize("pressure", [2e4, 42e5])
def test_a_vapour_fraction_gives_temperature_and_pressure_alike(fraction, pressure):
    first = run("flash", **LPG, vapor_frac=fraction, pressure=pressure)
    second = run("flash", **LPG, vapor_frac=fraction, temperature=first["temperature"])
    assert second["pressure"] == pytest.approx(pressure)
    assert first["vapor"]["mole_frac"]["propane"] > first["liquid"]["mole_frac"]["propane"] + 0.02


def test_a_pure_fluid_boils_at_one_temperature():
    pure = {"components": LPG["components"], "mass_frac": {"propane": 1}, "flow_mass": "1 kg/s"}
    inlet = {"pressure": 10e5, "vapor_frac": 0}
    whole = run("flash", **pure, inlet=inlet, pressure=10e5, vapor_frac=1)
    part = run("flash", **pure, inlet=inlet, pressure=10e5, heat_duty=0.4 * whole["heat_duty"])
    assert part["vapor"]["flow_mass"] == pytest.approx(0.4)
    assert part["temperature"] == pytest.approx(whole["temperature"])
    assert part["liquid"]["mole_frac"]["n-pentane"] == 0


def test_a_flash_is_optimised():
    study = {
        "maximize": "vapor.flow_mol",
        "over": {"temperature": [280, 360]},
        "subject_to": {"vapor.mole_frac.propane": [0.8, None]},
    }
    result = run("flash", **LPG, temperature=300, pressure=4e5, optimize=study)
    assert result["vapor"]["mole_frac"]["propane"] == pytest.approx(0.8)


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        ({}, "exactly two"),
        ({"temperature": 300, "vapor_frac": 0.5}, "exactly two"),
        ({"heat_duty": 0}, "inlet"),
        ({"heat_duty": 0, "inlet": {"temperature": 300}}, "In inlet: Give exactly two"),
        ({"heat_duty": -1e9, "inlet": {"temperature": 300, "pressure": 1e5}}, "infeasible"),
        ({"vapor_frac": 0.5, "pressure": 80e5}, "infeasible"),
        ({"vapor_frac": 0.5, "pressure": None, "temperature": 500}, "infeasible"),
        ({"vapor_frac": 1.5}, "vapor_frac is 1.5"),
        ({"vapor_frac": 0, "mole_frac": {"propane": 0.9}}, "mole_frac adds up to 0.9"),
        ({"vapor_frac": 0, "mole_frac": {"ethane": 1}}, "'ethane'"),
        ({"vapor_frac": 0, "flow_mol": 1, "flow_mass": 1}, "exactly one of flow_mol"),
        ({"vapor_frac": 0, "components": ["propane", "notachemical"]}, "notachemical"),
    ],
)
def test_what_is_wrong_is_refused(inputs, words):
    with pytest.raises(InputError, match=words):
        run("flash", **LPG | {"pressure": 1e5} | inputs)


@pytest.mark.parametrize(
    "feed",
    [
        {"water": 0.5, "n-decane": 0.5},
        {"water": 0.05, "n-hexane": 0.95},
        {"water": 0.3, "n-decane": 0.3, "methane": 0.4},
    ],
)
def test_free_water_is_warned_of(feed):
    with pytest.warns(FlowflyWarning, match="two liquids"):
        run("flash", components=list(feed), mole_frac=feed, pressure=20e5, temperature=300)

import pytest

from flowfly import InputError
from flowfly.flowsheets import run

FRACTIONS = {
    "propane": 0.05,
    "n-butane": 0.3,
    "isopentane": 0.1,
    "n-pentane": 0.25,
    "n-hexane": 0.3,
}
DEBUTANISER = {
    "components": list(FRACTIONS),
    "property_method": "raoult_pr",
    "feed": {"flow_mass": 5, "vapor_frac": 0.3, "mass_frac": FRACTIONS},
    "pressure": 5e5,
    "condenser_type": "partial",
    "light_key": "n-butane",
    "heavy_key": "n-pentane",
    "heavy_key_in_distillate": 0.01,
    "light_key_in_bottoms": 0.01,
    "reflux_ratio": 2.1,
}
COLUMN = {"components": ["benzene", "toluene"], "pressure": 101325, "murphree_efficiency": 0.8}
FEED = {"flow_mol": 10, "vapor_frac": 0, "mole_frac": {"benzene": 0.4, "toluene": 0.6}}
AROMATICS = COLUMN | {
    "feed": FEED,
    "light_key": "benzene",
    "heavy_key": "toluene",
    "basis": "mole",
    "heavy_key_in_distillate": 0.05,
    "light_key_in_bottoms": 0.05,
    "reflux_ratio": 2.5,
}


def test_a_design_by_key_ratio_with_a_component_between_the_keys():
    """The values are from a separate Newton solver on the properties of thermo 0.6.1."""
    options = {"feed_location": "key_ratio", "nonkey_slip": 0.001, "distributed_fraction": 0.1}
    result = run("distillation_design", **DEBUTANISER, **options)
    assert (result["number_of_trays"], result["feed_tray"]) == (13, 5)
    assert type(result["feed_tray"]) is int
    assert result["reflux_ratio"] == pytest.approx(1.81605836, rel=1e-5)
    top, bottom = result["estimate"].values()
    assert top["temperature"] == pytest.approx(320.635235, abs=1e-3)
    assert top["flow_mass"] + bottom["flow_mass"] == pytest.approx(5)
    assert top["flow_mass"] * top["mass_frac"]["isopentane"] == pytest.approx(0.05)
    assert top["mass_frac"]["n-pentane"] == pytest.approx(0.01)
    assert bottom["mass_frac"]["n-butane"] == pytest.approx(0.01)


def test_no_shorter_column_and_no_other_feed_tray_does_as_well():
    def reflux(trays, tray):
        keys = (("distillate", "toluene"), ("bottoms", "benzene"))
        specs = [
            {"type": "mole_frac", "product": p, "component": j, "value": 0.05} for p, j in keys
        ]
        inputs = COLUMN | {"number_of_trays": trays, "feeds": [FEED | {"tray": tray}]}
        return run("distillation", **inputs, specs=specs)["reflux_ratio"]

    design = run("distillation_design", **AROMATICS)
    trays, tray = design["number_of_trays"], design["feed_tray"]
    assert design["reflux_ratio"] <= 2.5
    assert all(reflux(trays, tray + step) > design["reflux_ratio"] for step in (-1, 1))
    assert all(reflux(trays - 1, tray + step) > 2.5 for step in (-2, -1, 0, 1))


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        ({"reflux_ratio": 1}, "minimum reflux"),
        ({"reflux_ratio": 1, "pressure_drop": 1000}, "minimum reflux"),
        ({"max_trays": 4}, "minimum reflux"),
        ({"light_key": "toluene"}, "heavy_key are both"),
        ({"light_key": "toluene", "heavy_key": "benzene"}, "no more volatile than the heavy_key"),
        ({"light_key": "water"}, "light_key names 'water'"),
        ({"feed": FEED | {"mole_frac": {"benzene": 1}}}, "heavy_key is 'toluene'"),
        ({"light_key_in_bottoms": 0.5}, "negative flow of the key"),
        ({"max_trays": 10**5}, "from 1 to 1000"),
    ],
)
def test_what_is_wrong_is_refused(inputs, words):
    with pytest.raises(InputError, match=words):
        run("distillation_design", **AROMATICS | inputs)

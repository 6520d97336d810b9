"""The amine solvents against measurements, the pair model's laws, and the transport entries."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

from electrolyte_helpers import shipped
from flowfly import FlowflyWarning, InputError
from flowfly.flowsheets import run
from flowfly.properties import read_solvent


def loaded(amine, strength, temperature, loading, solvent=None):
    fractions = {amine: strength, "H2O": 1 - strength}
    liquid = {"temperature": temperature, "loading": loading, "mass_frac": fractions}
    return run("speciation", solvent=solvent or amine.lower(), liquid=liquid)


@pytest.mark.parametrize(
    "amine, points, allowed",
    [
        # Aronu et al. (2011), and Ma'mun et al. (2005)
        (
            "MEA",
            [
                (0.3, 313.15, 0.337, 60.3),
                (0.3, 313.15, 0.433, 380.9),
                (0.3, 313.15, 0.485, 2319.3),
                (0.3, 393.15, 0.256, 27710),
                (0.3, 393.15, 0.3594, 92790),
            ],
            0.28,
        ),
        # Ermatchkov, Pérez-Salado Kamps and Maurer (2006)
        (
            "MDEA",
            [
                (0.1964, 313.15, 0.093759, 530),
                (0.46626, 313.15, 0.123585, 3580),
                (0.19152, 353.15, 0.118209, 9140),
                (0.47847, 353.15, 0.108456, 41000),
            ],
            0.12,
        ),
    ],
)
def test_the_pressure_of_co2_is_as_measured(amine, points, allowed):
    ratios = [loaded(amine, *at)["vapor_pressure"]["CO2"] / measured for *at, measured in points]
    assert np.abs(np.log(ratios)).mean() < allowed


def test_the_pressure_of_water_over_mea_is_as_measured():
    points = [  # Hilliard (2008)
        (0.17, 313.15, 0.3, 6980),
        (0.17, 333.15, 0.307, 17640),
        (0.4, 313.15, 0.298, 6140),
        (0.4, 333.15, 0.225, 15500),
    ]
    ratios = [loaded("MEA", *at)["vapor_pressure"]["H2O"] / measured for *at, measured in points]
    assert np.abs(np.log(ratios)).mean() < 0.05


def test_the_other_properties_of_mea_are_as_measured():
    fresh = loaded("MEA", 0.3, 323.15, 0)  # Amundsen, Øi and Eimer (2009)
    assert fresh["density"] == approx(998.1, rel=0.01)
    assert fresh["viscosity"] == approx(1.33e-3, rel=0.06)
    above = loaded("MEA", 0.4, 333.15, 0.225)["vapor_pressure"]  # Hilliard (2008)
    assert abs(math.log(above["MEA"] / 28.38)) < 0.5
    heat = loaded("MEA", 0.3, 353.15, 0.09)["heat_of_absorption"]["CO2"]  # Kim and Svendsen (2007)
    assert heat == approx(91.2e3, rel=0.05)


def test_a_loading_adds_co2_to_the_composition_within_the_flow():
    found = loaded("MEA", 0.3, 313.15, 0.4)
    amine = sum(found["flow_mol"][j] for j in ("MEA", "MEAH+", "MEACOO-"))
    assert (found["loading"], found["flow_mass"]) == approx((0.4, 1))
    assert amine * 0.061084 / (1 - 0.4 * amine * 0.044009) == approx(0.3)


def test_the_pair_model_is_that_of_the_manual_and_obeys_gibbs_and_duhem():
    solvent = read_solvent("mdea")
    below, found, above = (loaded("MDEA", 0.4, 330, 0.3 + step) for step in (-1e-4, 0, 1e-4))
    m, root = found["molality"], math.sqrt(found["ionic_strength"])
    beta = {frozenset(pair[:2]): pair[2] for pair in solvent.activity.pairs}
    long_range = -0.392 * (root / (1 + 1.2 * root) + math.log(1 + 1.2 * root) / 0.6)
    for j in solvent.solutes:
        short_range = 2 * sum(beta.get(frozenset([i, j]), 0) * m[i] for i in solvent.solutes)
        expected = solvent.species[j].charge ** 2 * long_range + short_range
        assert math.log(found["activity_coefficient"][j]) == approx(expected, abs=1e-9)

    def activity(liquid, j):
        amount = liquid["mole_frac" if j == "H2O" else "molality"][j]
        return amount * liquid["activity_coefficient"][j]

    flows = found["flow_mol"].items()
    terms = [n * math.log(activity(above, j) / activity(below, j)) for j, n in flows]
    assert sum(terms) == approx(0, abs=1e-6 * max(terms))


@pytest.mark.parametrize(
    "change, words",
    [
        ({"activity": {"pairs": [["MDEA", "MDEA", 0.1]], "A": 0.5}}, "activity.A"),
        ({"activity": {"pairs": [["MDEA", "PZ", 0.1]]}}, "PZ"),
        ({"activity": {"pairs": [["MDEA", "OH-", 0.1], ["OH-", "MDEA", 0.2]]}}, "twice"),
        ({"viscosity": {"MDEAH+": [1]}}, "viscosity"),
        ({"surface_tension": -0.06}, "surface_tension"),
    ],
)
def test_a_faulty_entry_is_refused_by_its_key(change, words):
    with pytest.raises(InputError, match=words):
        read_solvent(shipped("mdea") | change)


def test_transport_entries_may_be_callables():
    given = {
        "viscosity": lambda state: 2e-3 * pyo.units.Pa * pyo.units.s,
        "surface_tension": lambda state: 0.05 * pyo.units.N / pyo.units.m,
        "diffusivity": lambda state, name: 1e-9 * pyo.units.m**2 / pyo.units.s,
    }
    found = loaded("MEA", 0.3, 313.15, 0.2, shipped("mea") | given)
    assert (found["viscosity"], found["surface_tension"]) == approx((2e-3, 0.05))
    assert found["diffusivity"]["CO2"] == approx(1e-9)


def test_an_activity_coefficient_that_depends_on_temperature_is_warned_of():
    solvent = shipped("mea")
    solvent["species"]["MEA"]["ln_gamma"] = lambda state, name: 0.1 * state.ionic_strength
    assert loaded("MEA", 0.3, 313.15, 0.2, solvent)["activity_coefficient"]["MEA"] > 1
    solvent["species"]["MEA"]["ln_gamma"] = lambda state, name: 50 * pyo.units.K / state.temperature
    with pytest.warns(FlowflyWarning, match="no excess enthalpy"):
        loaded("MEA", 0.3, 313.15, 0.2, solvent)


def test_a_strength_beyond_the_data_is_warned_of():
    assert loaded("MDEA", 0.5, 313.15, 0.3)["ph"] > 8
    with pytest.warns(FlowflyWarning, match="beyond the solvent's data"):
        loaded("MEA", 0.6, 313.15, 0.1)

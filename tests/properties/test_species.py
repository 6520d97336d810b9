import re
from itertools import pairwise

import numpy as np
import pyomo.environ as pyo
import pytest

from flowfly import InputError
from flowfly.properties.compounds.combustion import lower_heating_value, oxygen_demand
from flowfly.properties.compounds.elements import molar_mass, parse_formula
from flowfly.properties.compounds.species import JOIN_WIDTH
from flowfly.properties.compounds.table import builtin_species, common_names, find_species

REQUIRED = (
    "H2 O2 N2 Ar He H2O CO CO2 CH4 NH3 H O N OH HO2 H2O2 NO NO2 N2O N2O4 HCN CH3 C2H2 C2H4 CH3OH "
    "H2S SO2 C2H6 C3H8 C4H10 C5H12 C6H14 C7H16 C8H18 C9H20 C10H22 C(s) H2O(l) Fe(s) Fe(l) FeO(s) "
    "FeO(l) Fe3O4(s) Fe2O3(s) CaO(s) CaCO3(s) Ni(s)"
).split()


@pytest.mark.parametrize("name", REQUIRED)
def test_the_table_covers_the_common_species(name):
    species = find_species(name)
    assert species.source
    assert species.low <= 298 or name in ("Fe(l)", "FeO(l)")
    assert not species.is_gas or species.high >= (1500 if name in ("C9H20", "C10H22") else 6000)


def test_cp_is_the_slope_of_enthalpy_and_of_entropy():
    for s in builtin_species().values():
        for piece in s.ranges:
            t, step = (piece.low + piece.high) / 2, 2e-3 * (piece.high - piece.low)
            slopes = [(f(t + step) - f(t - step)) / (2 * step) for f in (s.enth_mol, s.entr_mol)]
            assert [slopes[0], t * slopes[1]] == pytest.approx([s.cp_mol(t)] * 2, rel=1e-4), s.name
            assert s.cp_mol(t) > 0, s.name


def test_the_table_is_large_and_its_names_are_its_formulas():
    table = builtin_species()
    assert len(table) > 1600
    assert set(common_names().values()) <= table.keys()
    for name, species in table.items():
        formula = re.sub(r",.*|\([sl]\)$|-", "", name)
        assert parse_formula(formula) == species.elements, name


@pytest.mark.parametrize(("name", "melts"), [("ice", 273.15), ("silica", 1996), ("alumina", 2327)])
def test_a_solid_melts_where_it_should(name, melts):
    solid = find_species(name)
    melt = find_species(solid.name.replace("(s)", "(l)"))
    assert solid.high == melt.low == melts
    assert 0 < melt.gibbs_mol(melts) - solid.gibbs_mol(melts) < 0.01


@pytest.mark.parametrize("text", ["", "h2o", "Xx", "H2O)", "(H2O", "H.", "H0"])
def test_what_is_no_formula(text):
    assert parse_formula(text) is None


def test_gibbs_energy_is_continuous_and_only_condensed_species_have_latent_heat():
    for s in map(find_species, REQUIRED):
        for lower, upper in pairwise(s.ranges):
            t = lower.high
            assert upper.low == t, s.name
            latent = upper.enth_mol(t) - lower.enth_mol(t)
            assert latent == pytest.approx(t * (upper.entr_mol(t) - lower.entr_mol(t)), abs=1e-3)
            assert not s.is_gas or abs(latent) < 1e-4, s.name


@pytest.mark.parametrize(
    ("name", "temperature", "enthalpy", "entropy"),
    [  # NIST-JANAF tables (Chase, 1998): kJ/mol with the enthalpy of formation, and J/(mol K)
        ("CO2", 1000, -393.522 + 33.397, 269.299),
        ("H2O", 2000, -241.826 + 72.790, 264.769),
        ("N2", 3000, 92.715, 266.891),
        ("CH4", 800, -74.873 + 24.675, 232.518),
        ("O", 1500, 249.173 + 25.296, 195.254),
        ("C(s)", 1000, 11.795, 24.457),
        ("FeO(l)", 2000, -272.044 + 127.009, 185.109),
    ],
)
def test_agrees_with_janaf(name, temperature, enthalpy, entropy):
    species = find_species(name)
    assert species.enth_mol(temperature) / 1000 == pytest.approx(enthalpy, abs=0.15)
    assert species.entr_mol(temperature) == pytest.approx(entropy, abs=0.15)


@pytest.mark.parametrize(("temperature", "latent"), [(1184, 900), (1665, 837)])
def test_iron_keeps_its_latent_heats_just_above_the_join(temperature, latent):
    h = find_species("Fe(s)").enth_mol
    assert h(temperature) - h(temperature - JOIN_WIDTH) < 0.1
    assert h(temperature + JOIN_WIDTH) - h(temperature) == pytest.approx(latent, abs=1)


def test_a_gas_continues_at_constant_cp_above_its_data():
    decane = find_species("C10H22")
    rise = decane.enth_mol(2500) - decane.enth_mol(1500)
    assert rise == pytest.approx(1000 * decane.cp_mol(1500))


@pytest.mark.parametrize("name", ["O2", "C10H22", "Fe(s)"])
def test_expressions_and_numbers_are_one_correlation(name):
    species, m = find_species(name), pyo.ConcreteModel()
    m.t = pyo.Var()
    joins = [piece.high + shift for piece in species.ranges for shift in (0, JOIN_WIDTH / 2)]
    for f in (species.cp_mol, species.enth_mol, species.entr_mol):
        expression = f(m.t)
        for t in [*np.linspace(150, 6000, 30).tolist(), *joins]:
            m.t.value = t
            assert pyo.value(expression) == pytest.approx(f(t), rel=1e-13)


def test_methane_burns_as_in_the_textbook():
    methane = find_species("CH4")
    assert oxygen_demand(methane) == 2
    assert lower_heating_value(methane) / molar_mass(methane.elements) == pytest.approx(
        50.01e6, rel=2e-4
    )
    assert lower_heating_value(find_species("CO2")) == 0


@pytest.mark.parametrize(
    ("typed", "meant"),
    [("ch4", "CH4"), ("methan", "methane"), ("C4H8", "C4H8,1-butene"), ("C(S)", r"C\(s\)")],
)
def test_an_unknown_name_suggests_near_ones(typed, meant):
    with pytest.raises(InputError, match=f"Did you mean.*{meant}"):
        find_species(typed)

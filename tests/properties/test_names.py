"""A name means its compound, or is refused with the candidates. CAS numbers are the reference."""

from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flowfly import FlowflyWarning, InputError
from flowfly.data import read_rows
from flowfly.flowsheets import build, run
from flowfly.properties import builtin_species
from flowfly.properties.compounds import catalog
from flowfly.properties.compounds.names import builtin_gas, identify, identify_species
from flowfly.properties.compounds.readers import as_table
from flowfly.properties.compounds.structures import smiles_structure, structures_of
from flowfly.properties.compounds.table import find_species

NAMES = {
    "64-17-5": "ethanol|C2H5OH|CH3CH2OH|CH₃CH₂OH|c2h5oh|EtOH|ethyl alcohol|smiles=CCO|C2H5OH(l)",
    "115-10-6": "CH3OCH3|(CH3)2O|DME",
    "64-19-7": "CH3COOH|CH3CO2H|HOOCCH3|AcOH",
    "107-31-3": "HCOOCH3|CH3OCHO",
    "141-78-6": "CH3COOC2H5|C2H5OOCCH3|ethyl-acetate",
    "554-12-1": "C2H5COOCH3",
    "67-64-1": "(CH3)2CO|CH3COCH3|CH3C(O)CH3|propanone",
    "123-38-6": "CH3CH2CHO",
    "67-63-0": "(CH3)2CHOH|CH3CH(OH)CH3|i-C3H7OH|IPA",
    "71-36-3": "n-butanol|butyl alcohol|n-C4H9OH|CH3(CH2)3OH",
    "78-92-2": "CH3CH2CH(OH)CH3",
    "75-65-0": "t-C4H9OH|(CH3)3COH",
    "60-29-7": "(C2H5)2O|C2H5OC2H5",
    "106-97-8": "nC4|n-C4|n-C4H10|C4H10|butane|R600",
    "75-28-5": "iC4|i-C4H10|iso-C4H10|CH(CH3)3|C4H10,isobutane",
    "463-82-1": "CH3C(CH3)2CH3|C(CH3)4",
    "96-14-0": "CH3CH2CH(CH3)CH2CH3",
    "624-64-6": "trans-CH3CH=CHCH3",
    "106-99-0": "CH2=CH-CH=CH2",
    "107-21-1": "HOCH2CH2OH|(CH2OH)2|MEG",
    "105-59-9": "CH3N(CH2CH2OH)2|MDEA",
    "111-42-2": "(HOCH2CH2)2NH",
    "75-34-3": "Cl2CHCH3|CH3CHCl2",
    "811-97-2": "CF3CH2F|R-134a",
    "98-95-3": "C6H5NO2",
    "67-68-5": "(CH3)2SO",
    "144-62-7": "HOOCCOOH|(COOH)2",
    "124-38-9": "CO2|CO₂|co2|CO2(g)| Carbon  Dioxide ",
    "7440-48-4": "Co",
    "74-98-6": "C3",
}
LISTED = [(row["species"], row["cas"], row["name"]) for row in read_rows("cas_numbers.csv")]


@pytest.mark.parametrize("cas", NAMES)
def test_each_name_means_its_compound(cas):
    assert {name: identify(name).cas for name in NAMES[cas].split("|")} == dict.fromkeys(
        NAMES[cas].split("|"), cas
    )


@pytest.mark.parametrize(
    ("names", "words"),
    [
        ("C4H8|butene|butylene", "several.*1-butene"),
        ("2-butene|CH3CH=CHCH3", r"several.*cis-2-butene \(590-18-1\)"),
        ("xylene|xylenes|xylol|C8H10|C6H4(CH3)2", "several.*p-xylene"),
        ("C2H6O", "ethanol.*dimethyl ether"),
        ("propanol|C3H8O|C3H7OH", "several.*1-propanol"),
        ("cresol|dichloroethane|hexanes|pentanone|C2H4O|C2H4O2|C4", "several"),
        ("natural gas|LNG", "mixture.*methane, ethane"),
        ("petroleum ether|benzine", "mixture.*n-pentane"),
        ("air|flue gas|LPG|white spirit|kerosene|R410A|C7+|vinegar|wood|fuel oil", "mixture"),
    ],
)
def test_what_fits_several_or_is_a_mixture_is_refused_unless_it_is_a_label(names, words):
    for name in names.split("|"):
        with pytest.raises(InputError, match=words):
            identify(name)
        assert identify(name, thorough=False) is None


def test_a_loose_synonym_is_warned_of_and_an_unknown_name_is_none():
    with pytest.warns(FlowflyWarning, match=r"taken as sodium hydroxide \(CAS 1310-73-2\)"):
        identify("caustic soda")
    assert [identify(name) for name in ("notachemical", "A", "", "(" * 999)] == [None] * 4


def test_the_lists_agree_with_the_library():
    for species, cas, name in LISTED:
        assert catalog.atoms_in(catalog.by_cas(cas)) == find_species(species).elements
        assert builtin_gas(identify(name)) is find_species(species) is find_species(cas)
    for row in read_rows("abbreviations.csv"):
        assert identify(row["name"]).cas == row["cas"]


@st.composite
def molecules(draw, depth=3):
    """A branched chain, as a condensed formula and in SMILES, from the atom that is bonded."""
    ends = [
        ("CH3", "C"),
        ("OH", "O"),
        ("Cl", "Cl"),
        ("NH2", "N"),
        ("COOH", "C(=O)O"),
        ("CHO", "C=O"),
    ]
    if depth == 0 or draw(st.integers(0, 4)) == 0:
        return draw(st.sampled_from([*ends, ("C2H5", "CC"), ("C6H5", "C1=CC=CC=C1")]))
    formula, smiles = draw(molecules(depth - 1))
    branch = draw(molecules(depth - 1))
    links = [("CH2", "C"), ("CH2OCH2", "COC"), (f"CH({branch[0]})", f"C({branch[1]})")]
    link = draw(st.sampled_from([*links, ("(CH2)2", "CC"), ("CH2COCH2", "CC(=O)C")]))
    return link[0] + formula, link[1] + smiles


@settings(max_examples=100)
@given(molecules())
def test_a_condensed_formula_spells_the_structure_of_its_smiles(molecule):
    formula, smiles = molecule
    assert smiles_structure(f"C{smiles}") in structures_of(f"CH3{formula}")
    assert smiles_structure(f"CC{smiles}") not in structures_of(f"CH3{formula}")


@settings(max_examples=60)
@given(
    st.sampled_from(LISTED),
    st.sampled_from([str.upper, str.title, str]),
    st.sampled_from(["", "(g)", " (G) "]),
)
def test_case_subscripts_and_the_mark_of_a_gas_change_nothing(listed, case, mark):
    species, cas, name = listed
    lowered = species.translate(str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉"))
    assert identify(f" {case(name)}{mark}").cas == cas
    assert identify_species(find_species(lowered + mark)).cas == cas


@settings(max_examples=40)
@given(st.lists(st.sampled_from([*"CHON()=-23,", "CH3", "Cl", "n-", "₂", "ane", " "]), max_size=8))
@pytest.mark.filterwarnings("ignore::flowfly.FlowflyWarning")
def test_any_text_is_a_compound_or_none_or_refused(parts):
    try:
        found = identify("".join(parts))
    except InputError:
        return
    assert found is None or found.atoms


def test_the_table_of_species_knows_the_same_names():
    names = ["nC4", "iC4", "water(L)", "C(gr)", "CH2O", "MeOH", "C3"]
    found = ["C4H10", "C4H10,isobutane", "H2O(l)", "C(s)", "HCHO", "CH3OH", "C3"]
    assert [find_species(name).name for name in names] == found
    assert identify_species(find_species("C3")) is None  # it is carbon vapour there
    with pytest.raises(InputError, match="mixture"):
        find_species("natural gas")


def test_a_plants_gas_may_be_named_in_any_way():
    gas = {"methane": 0.9, "nC4": 0.05, "CO₂": 0.05}
    assert list(build("steam_reformer", gas_mole_frac=gas).case.inputs.gas_mole_frac) == [
        "CH4",
        "C4H10",
        "CO2",
    ]
    with pytest.raises(InputError, match="twice"):
        build("steam_reformer", gas_mole_frac={"methane": 0.5, "CH4": 0.5})


def test_an_overlay_replaces_a_species_under_any_of_its_names():
    renamed = {"H2": "h2", "Ar": "AR", "CH4": "methane", "HCHO": "ch2o", "Al2O3(s)": "AL2O3(s)"}
    mine = {new: replace(find_species(old), name=new) for old, new in renamed.items()}
    mine["HOCN"] = replace(find_species("HNCO"), name="HOCN")  # an isomer
    table = as_table(builtin_species() | mine)
    assert builtin_species().keys() - table.keys() == renamed.keys()
    assert [find_species(old, table).name for old in renamed] == list(renamed.values())
    assert find_species("argon", table) is mine["AR"]


def test_an_overlay_in_lower_case_gives_the_same_flame():
    mine = [
        replace(find_species(name), name=name.lower()) for name in ("H2", "O2", "H2O", "OH", "H")
    ]
    case = {
        "feeds": [{"flow_mol": {"H2": 2, "O₂": 1}, "temperature": 300}],
        "pressure": 1e5,
        "heat_duty": 0,
    }
    overlaid = run("equilibrium", database=mine, overlay=True, **case)
    assert overlaid["temperature"] == pytest.approx(run("equilibrium", **case)["temperature"])


@pytest.mark.filterwarnings("ignore:.*carboxylic acid")
@pytest.mark.parametrize("name, handbook", [("C2H5OH", 351.4), ("CH3COOH", 391.1)])
def test_a_structural_formula_boils_as_its_compound_does(name, handbook):
    feed = {"components": [name], "mole_frac": {name: 1}}
    boiling = run("flash", **feed, pressure="1 atm", vapor_frac=0)["temperature"]
    assert boiling == pytest.approx(handbook, abs=1.5)

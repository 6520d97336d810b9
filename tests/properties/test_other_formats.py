"""Species from the NIST WebBook, CHEMKIN and Cantera. Cantera itself is the reference."""

import warnings
from pathlib import Path

import cantera as ct
import openpyxl
import pytest

from flowfly import FlowflyWarning, InputError
from flowfly.properties import read_species

DATA = Path(ct.__file__).parent / "data"
SHIPPED = sorted(path for path in DATA.rglob("*.yaml") if path.stat().st_size < 150_000)
REFUSED = {
    "covdepsurf": "as adsorbed",
    "element-standard-entropies": "no section `species`",
    "lithium_ion_battery": "as parts of a solution",
}
# The coefficients of Chase (1998), as the WebBook shows them.
IRON_OXIDE = """iron oxide
Formula: FeO
Molecular weight: 71.844
Liquid Phase Heat Capacity (Shomate Equation)
Cp° = A + B*t + C*t2 + D*t3 + E/t2
    Cp = heat capacity (J/mol*K)
Temperature (K)\t1650. to 5000.
A\t68.19920
B\t-4.501232×10-10
C\t1.195227×10-10
D\t-1.064302×10-11
E\t-3.092680×10-10
F\t-281.4326
G\t137.8377
H\t-249.5321
Reference\tChase, 1998
Solid Phase Heat Capacity (Shomate Equation)
Temperature (K)\t298. to 1650.
A\t45.75120
B\t18.78553
C\t-5.952201
D\t0.852779
E\t-0.081265
F\t-286.7429
G\t110.3120
H\t-272.0441
"""
NICKEL = """nickel
Solid Phase Heat Capacity (Shomate Equation)
    Cp = heat capacity (cal/mol*K)
    H° = standard enthalpy (kcal/mol)
Temperature (K)\t298. - 600.\t600. - 700.
A\t3.272371\t298.2899
B\t19.71680\t-300.5521
C\t-41.81520\t0.000000
D\t38.62359\t0.000000
E\t-0.022088\t-39.46621
F\t-1.633281\t-188.5340
G\t6.613050\t289.8879
H\t0.000000\t0.000000
Comment\tData last reviewed in December, 1976
"""


def read(tmp_path, text, name="table.txt"):
    (tmp_path / name).write_text(text, encoding="utf-8")
    return read_species(tmp_path / name)


def assert_agrees(species, theirs):
    """In h, and in s at 1 bar."""
    for t in (0.7 * species.low + 0.3 * species.high, 0.1 * species.low + 0.9 * species.high):
        shift = species.is_gas * 8.31446 * (theirs.thermo.reference_pressure / 1e5 - 1)
        g = (theirs.thermo.h(t) - t * theirs.thermo.s(t)) / 1000 - t * shift
        assert species.gibbs_mol(t) == pytest.approx(g, abs=1.1 + 1e-3 * t), species.name


@pytest.mark.parametrize(("separator", "decimal"), ["\t.", " .", ";,", "|."])
def test_webbook_pages_are_read_as_pasted(separator, decimal, tmp_path):
    text = (NICKEL + IRON_OXIDE).replace("\t", separator).replace(".", decimal)
    table = read(tmp_path, text)
    assert list(table) == ["Ni(s)", "FeO(l)", "FeO(s)"]
    assert table["FeO(l)"].ranges[0].b == -4.501232e-10
    assert table["FeO(s)"].enth_mol(298.15) == pytest.approx(-272044, abs=10)
    assert [table["Ni(s)"].cp_mol(t) / 4.184 for t in (400, 700)] == pytest.approx(
        [6.8, 7.36], abs=0.01
    )


def test_a_webbook_table_may_be_in_a_workbook_or_be_named_by_its_file(tmp_path):
    book = openpyxl.Workbook()
    for line in NICKEL.splitlines():
        book.active.append([None, *line.split("\t")])
    book.save(tmp_path / "table.xlsx")
    assert read_species(tmp_path / "table.xlsx")["Ni(s)"].high == 700
    assert list(read(tmp_path, NICKEL.removeprefix("nickel"), "Ni.txt")) == ["Ni(s)"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (NICKEL + NICKEL.replace("nickel", "my alloy"), "row 19 is of no known species"),
        (NICKEL.replace("\t-300.5521", ""), "row 7 must be B"),
        (NICKEL.partition("F\t")[0], "ends within"),
        (IRON_OXIDE.replace("-286.7429", "-14.7"), "F gives"),
    ],
)
def test_a_faulty_paste_is_refused(text, words, tmp_path):
    with pytest.raises(InputError, match=words):
        read(tmp_path, text)


def chemkin(species, phase="G", common=None):
    middle, *numbers = species.thermo.coeffs
    atoms = "".join(f"{e.upper():2}{n:3.0f}" for e, n in species.composition.items())
    ends = f"{species.thermo.min_temp:10.3f}{species.thermo.max_temp:10.3f}"
    rows = [f"{species.name:18}L 7/88{atoms:20}{phase}{ends}{common or f'{middle:10.3f}'}"]
    rows += ["".join(f"{x:15.8E}" for x in numbers[k : k + 5]) for k in (0, 5, 10)]
    return "".join(f"{row:79}{k}\n" for k, row in enumerate(rows, 1))


@pytest.fixture(scope="module")
def gri():
    return {s.name: s for s in ct.Species.list_from_file("gri30.yaml")}


def test_a_chemkin_mechanism_gives_canteras_properties(gri, tmp_path):
    ice, water = ct.Species.list_from_file("water.yaml")
    text = (
        "ELEMENTS O H C END\nSPECIES\nCH4 HCNO\nEND\nthermo all\n 300.0 1000.0 5000.0\n! a note\n"
        + chemkin(gri["CH4"], common=" ").replace("E+0", "E 0")
        + chemkin(gri["HCNO"]).replace("E-", "D-")
        + chemkin(gri["CH2(S)"]).replace("1\n", "1 ! singlet\n")
        + chemkin(gri["AR"]).replace("AR  1", "     ").replace("1\n", "1&\nAR 1\n", 1)
        + chemkin(ice, "C")
        + chemkin(water, "L")
        + chemkin(gri["CH4"])
        + "END\nREACTIONS\nO+CH4<=>OH+CH3 1.020E+09 1.500E+00 8.600E+03\nEND\n"
    )
    with pytest.warns(FlowflyWarning, match="second definition: CH4"):
        table = read(tmp_path, text)
    assert list(table) == ["CH4", "HCNO", "CH2(S)", "AR", "H2O(s)", "H2O(l)"]
    for species, theirs in zip(
        table.values(), [*map(gri.get, list(table)[:4]), ice, water], strict=True
    ):
        assert species.elements == theirs.composition
        assert_agrees(species, theirs)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda rows: rows[:3], "ends within"),
        (lambda rows: rows[1:], "no line names"),
        (lambda rows: [*rows[:2], *rows[:1:-1]], "line 4 must be line 3"),
        (lambda rows: [rows[0], rows[1][1:], *rows[2:]], "fields of 15"),
        (lambda rows: [" ".join(rows[0].split()), *rows[1:]], "column 45"),
        (lambda rows: [], "no species"),
    ],
)
def test_a_faulty_chemkin_file_is_refused_by_its_line(change, words, gri, tmp_path):
    with pytest.raises(InputError, match=words):
        read(tmp_path, "\n".join(["THERMO", *change(chemkin(gri["CH4"]).splitlines())]))


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.stem)
def test_each_of_canteras_files_is_read_with_its_phases_or_refused_for_a_reason(path):
    if path.stem in REFUSED:
        with pytest.raises(InputError, match=REFUSED[path.stem]):
            read_species(path)
        return
    with warnings.catch_warnings(action="ignore"):
        table = read_species(path)
        gases = {name for name, species in table.items() if species.is_gas}
        if path.stem == "nasa_condensed":
            assert (len(table), gases) == (382, set()) and "K2S(1)(s)" in table
            assert table["C8H18(L),n-octa(l)"].phase == "Liq"
            return
        phase = ct.ThermoPhase(str(path), "gas" if "SiF4" in path.stem else "")
    if phase.thermo_model == "fixed-stoichiometry":
        assert not gases and len(table) == 1 + (path.stem == "water")
        assert_agrees(next(iter(table.values())), phase.species(0))
    elif path.stem != "liquidvapor":
        assert gases == {s.name for s in phase.species() if not s.charge}
        for name in gases:
            assert_agrees(table[name], phase.species(name))


NESTED = """
units: {energy: cal, quantity: mol}
phases:
- {name: air, thermo: ideal-gas, species: [{gases: all}, {more.yaml/species: [O2]}]}
- {name: liquid, thermo: fixed-stoichiometry, species: [{liquids: [N2]}]}
gases:
- units: {pressure: bar}
- name: N2
  composition: {N: 2}
  units: {energy: kJ}
  thermo: {model: constant-cp, units: {quantity: kmol}, T0: 300, h0: 54, s0: 192, cp0: 29.1,
    T-min: 200, T-max: 900, reference-pressure: 1.01325}
liquids:
- {name: N2, composition: {N: 2}, thermo: {model: constant-cp, h0: -2 kJ/mol, cp0: 13.6}}
"""
MORE = """
species:
- {name: O2, composition: {O: 2}, thermo: {model: constant-cp, s0: 205e3, cp0: 29e3}}
- {name: O3, composition: {O: 3}, thermo: {model: constant-cp}}
"""


def test_nested_units_other_sections_and_other_files(tmp_path):
    (tmp_path / "more.yaml").write_text(MORE)
    table = read(tmp_path, NESTED, "mine.yaml")
    assert list(table) == ["N2", "O2", "N2(l)"]
    assert table["N2(l)"].enth_mol(299.15) == pytest.approx(-2000 + 13.6 * 4.184)
    for theirs in ct.ThermoPhase(str(tmp_path / "mine.yaml")).species():
        assert_agrees(table[theirs.name], theirs)


def test_what_is_in_a_solution_or_in_no_phase_is_never_taken_for_a_gas(tmp_path):
    names = ["N2", "H2O(L)", "sugar", "CO2(aq)", "unlisted"]
    thermo = "composition: {C: 1}, thermo: {model: constant-cp}"
    text = """
phases:
- {name: a, thermo: ideal-gas, species: [N2]}
- {name: b, thermo: Margules, species: [H2O(L), sugar]}
- {name: c, thermo: ideal-molal-solution, species: [H2O(L), CO2(aq)]}
species:
""" + "".join(f"- {{name: {name}, {thermo}}}\n" for name in names)
    with pytest.warns(FlowflyWarning, match=r"solution: sugar; .*: CO2\(aq\); .*phase: unlisted"):
        assert list(read(tmp_path, text, "mine.yaml")) == ["N2", "H2O(l)"]


def test_without_phases_a_singlet_is_a_gas_and_ice_is_not(tmp_path):
    text = (DATA / "h2o2.yaml").read_text()
    hydroxyl = text[text.index("- name: OH") : text.index("- name: H2O")].replace("OH", "OH(S)")
    ice = (DATA / "water.yaml").read_text().partition("\nspecies:\n")[2].partition("  equation")[0]
    assert list(read(tmp_path, f"species:\n{hydroxyl}{ice}")) == ["OH(S)", "H2O(s)"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (NESTED, "more.yaml, which is not found"),
        ("phases: [{thermo: ideal-gas, species: [N2]}]" + MORE, "lists N2, which is not in"),
        (MORE.replace("205e3", "205 bar"), "O2, species 1: s0 is '205 bar'"),
        ("species: " + "[" * 50 + "]" * 50, "nested deeper"),
        ("species: []", "no species"),
    ],
    ids=range(5),
)
def test_faulty_yaml_is_refused_with_its_cause(text, words, tmp_path):
    with pytest.raises(InputError, match=words):
        read(tmp_path, text, "mine.yaml")

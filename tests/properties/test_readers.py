"""Users' tables, in each layout and as people really save them."""

import csv
import io
import re
from dataclasses import astuple
from pathlib import Path
from zipfile import ZipFile

import cantera as ct
import openpyxl
import pytest

from flowfly import FlowflyWarning, InputError
from flowfly.flowsheets import run
from flowfly.properties import ShomateRange, Species, builtin_species, read_species
from flowfly.properties.compounds.table import find_species

ELEMENTS = ["O", "Fe", "H", "C"]
CANTERA_DATA = Path(ct.__file__).parent / "data"
CO2 = astuple(find_species("CO2").ranges[0])[2:]
CALORIES = [x / 4.184 for x in CO2]


def rows_of(name, typed=None, formation=0.0, exergy=0.0):
    s = find_species(name)
    atoms = [s.elements.get(e) for e in ELEMENTS]
    return [
        [typed or name, *vars(r).values(), 0.0, formation, 0.0, exergy, *atoms] for r in s.ranges
    ]


def body():
    return [
        *rows_of("FeO(s)", "FeO", -272.04, 124.9),
        *rows_of("FeO(l)", "FeO", -249.53),
        *rows_of("H2", exergy=200.0),
        *rows_of("C(s)", "C"),
        *rows_of("H2O(l)"),
        *rows_of("CH4"),
    ]


def sheet(rows=None):
    titles = [[], [None, "My data"], [], [None] * 16 + ["Atoms"], [None] * 16 + ELEMENTS]
    return titles + [[None, None, *row] for row in rows or body()]


def plain():
    header = ["Species", "T low (K)", "T high (K)", *"ABCDEFGH", "Hf", "S", "Exergy", *ELEMENTS]
    return [[title for title in header if title != "S"], *(row[:12] + row[13:] for row in body())]


def as_csv(rows, separator=";", decimal=","):
    text = io.StringIO()
    cells = [[repr(c).replace(".", decimal) if type(c) is float else c for c in r] for r in rows]
    csv.writer(text, delimiter=separator).writerows(cells)
    return text.getvalue()


def saved(tmp_path, text, encoding="utf-8", name="table.csv"):
    (tmp_path / name).write_bytes(text.encode(encoding))
    return tmp_path / name


def assert_is_the_sample(table):
    assert list(table) == ["FeO(s)", "FeO(l)", "H2", "C(s)", "H2O(l)", "CH4"]
    for name, species in table.items():
        assert species.elements == find_species(name).elements
        assert species.ranges == find_species(name).ranges
    assert [s.exergy for s in table.values()][:3] == [124900, None, 200000]


@pytest.mark.parametrize("layout", [sheet, plain])
@pytest.mark.parametrize(("separator", "decimal"), [";,", ";.", ",.", ",,", "\t,"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_csv_in_any_dialect(layout, separator, decimal, encoding, tmp_path):
    text = as_csv(layout(), separator, decimal)
    assert_is_the_sample(read_species(saved(tmp_path, text, encoding)))


@pytest.mark.parametrize(
    "text",
    [
        "Tabelle für °C\n\n" + as_csv(sheet()),
        "sep=;\n" + as_csv(sheet()),
        as_csv(sheet()[3:]),
        as_csv([*sheet(), [], [None, None, "Source: my notes"]]),
        as_csv(sheet()).replace(";1650,0;", "; 1.650 ;").replace(";-", ";−").replace("H2;", "H₂;"),
        "A title\n\n" + as_csv(plain()).replace("\r\nH2;", "\r\n\r\nH2;"),
        as_csv([[title.upper() for title in plain()[0]], [None, "K", "K"], *plain()[1:]]),
        as_csv([row[::-1] for row in (r[:10] + r[11:13] for r in plain())]),
    ],
    ids="title sep fewer-titles note typography blank-rows capitals-units reversed".split(),
)
def test_csv_as_people_edit_it(text, tmp_path):
    assert_is_the_sample(read_species(saved(tmp_path, text)))


def test_a_workbook_by_sheet_with_numbers_as_numbers_or_text(tmp_path):
    book = openpyxl.Workbook()
    for title, rows in (
        ("Numbers", sheet()),
        ("Text", csv.reader(as_csv(plain()).splitlines(), delimiter=";")),
    ):
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(tmp_path / "table.xlsx")
    assert_is_the_sample(read_species(tmp_path / "table.xlsx", "Text"))
    assert read_species(tmp_path / "table.xlsx", "numbers")["H2"].ranges[0].a == 33.066178
    with pytest.raises(InputError, match=r"no species.*`sheet`"):
        read_species(tmp_path / "table.xlsx")
    with pytest.raises(InputError, match=r"no sheet 'Data', only Sheet, Numbers"):
        read_species(tmp_path / "table.xlsx", "Data")


@pytest.mark.parametrize(
    ("row", "column", "cell", "words"),
    [
        (3, 1, 1100.0, "H2, row 9: there is a gap"),
        (3, 1, 900.0, "H2, row 9: there is an overlap"),
        (2, 2, 100.0, "H2, row 8: the range from 298 to 100 K does not ascend"),
        (0, 1, "about 298", "FeO, row 6: T low is 'about 298'"),
        (4, 5, None, "H2, row 10: C is blank"),
        (2, 16, 0, "H2, row 8: it has no atoms"),
        (3, 16, 3, "H2, row 9: its atoms differ"),
        (3, 0, "h2", "h2, row 9: it follows H2"),
        (-1, 0, "H2", r"H2, row \d+: H2 stands higher up"),
    ],
)
def test_a_fault_is_named_by_species_and_row(row, column, cell, words, tmp_path):
    rows = body()
    rows[row][column] = cell
    with pytest.raises(InputError, match=f"table.csv: {words}"):
        read_species(saved(tmp_path, as_csv(sheet(rows))))


def co2(titles, numbers, tmp_path, more=""):
    text = f"name;{titles}\n{more}CO2;{';'.join(map(str, numbers))}\n"
    return read_species(saved(tmp_path, text))["CO2"].ranges[0]


@pytest.mark.parametrize(
    ("titles", "more", "numbers"),
    [
        ("T low;T high;A (cal/mol K);B;C;D;E;F;G;Hf", "", [298, 1200, *CALORIES, -94.05]),
        (
            "T low;T high;A [cal/(mol·K)];B;C;D;E;F, kcal/mol;G;ΔfH° (298 K) [kJ/mol]",
            "",
            [298, 1200, *CALORIES, -393.5],
        ),
        ("Tmin;Tmax;A;B;C;D;E;F;G", "units;K;K;cal/mol/K;;;;;kcal/mol;\n", [298, 1200, *CALORIES]),
        ("T low (°C);T high;A;B;C;D;E;F;G", "", [24.85, 926.85, *CO2]),
        ("T low °F;T high / degF;A;B;C;D;E;F;G;Hf in kcal/mol", "", [76.73, 1700.33, *CO2, -94.05]),
        (
            "Tmin_C;Tmax_C;A [kJ/mol];B;C;D;E;F (J/mol);G",
            "",
            [24.85, 926.85, *CO2[:5], 1000 * CO2[5], CO2[6]],
        ),
    ],
)
def test_the_units_of_a_header_are_honoured(titles, more, numbers, tmp_path):
    assert astuple(co2(titles, numbers, tmp_path, more)) == pytest.approx((298, 1200, *CO2))


def test_the_workbook_layout_heeds_only_calories_and_degrees(tmp_path):
    rows = sheet([["CO2", 24.85, 926.85, *CALORIES, 0, -94.05, 0, 0, 2, 0, 0, 1]])
    rows[3][3], rows[3][5] = "Temperature range, °C", "Constants (kcal/mol)"
    piece = read_species(saved(tmp_path, as_csv(rows)))["CO2"].ranges[0]
    assert astuple(piece) == pytest.approx((298, 1200, *CO2))


@pytest.mark.parametrize(
    ("titles", "numbers", "words"),
    [
        ("T low;T high;A (J/kg K);B;C;D;E;F;G", [298, 1200, *CO2], "column A has the unit"),
        ("T low (øC);T high;A;B;C;D;E;F;G", [25, 900, *CO2], "column T low has the unit"),
        (
            "T low;T high;A;B;C;D;E;F;G;Hf",
            [298, 1200, *CO2[:5], -10.1, 228, -393.5],
            "F gives.*0.0 kJ",
        ),
        ("T low;T high;A;B;C;D;E;F;G;Hf", [298, 1200, *CO2[:5], -393.5, 228, -393.5], "F gives"),
        ("T low;T high;A;B;C;D;E;F;G;Hf", [600, 1200, *CO2[:5], -10.1, 228, -393.5], "F gives"),
        ("T low;T high;A;B;C;D;E;F;G;Hf", [298, 1200, *CALORIES, -393.5], "other unit"),
    ],
)
def test_a_row_that_contradicts_itself_or_its_title_is_refused(titles, numbers, words, tmp_path):
    with pytest.raises(InputError, match=words):
        co2(titles, numbers, tmp_path)


def test_no_row_of_the_built_in_table_contradicts_its_own_enthalpy_of_formation(tmp_path):
    rows = [
        [name, "C", *astuple(piece), s.enth_mol(298.15) / 1000]
        for k, s in enumerate(builtin_species().values())
        if s.covers(298.15) and (name := f"x{k}{'(g)' if s.is_gas else '(s)'}")
        for piece in s.ranges
    ]
    header = ["name", "formula", "T low", "T high", *"ABCDEFG", "Hf"]
    assert len(read_species(saved(tmp_path, as_csv([header, *rows], ";", ".")))) > 1000


def test_a_remark_on_calories_a_table_of_no_species_and_missing_atoms_are_not_passed_over(tmp_path):
    with pytest.raises(InputError, match="speaks of calories"):
        read_species(saved(tmp_path, "All in cal/mol\n" + as_csv(plain())))
    with pytest.raises(InputError, match="there is no species"):
        read_species(saved(tmp_path, as_csv(plain()[:1])))
    with pytest.warns(FlowflyWarning, match="CO2, row 2, is given the atoms C1"):
        co2("T low;T high;A;B;C;D;E;F;G;C;O", [298, 1200, *CO2, 1], tmp_path)


def test_names_in_another_code_page_are_warned_of(tmp_path):
    text = as_csv(plain())
    assert "Köln" in read_species(saved(tmp_path, text.replace("CH4", "Köln"), "cp1252"))
    for name, encoding in (("метан", "cp1251"), ("甲烷", "gbk"), ("メタン", "shift_jis")):
        assert name in read_species(saved(tmp_path, text.replace("CH4", name)))
        with pytest.warns(FlowflyWarning, match="garbled"):
            read_species(saved(tmp_path, text.replace("CH4", name), encoding))


def test_a_formula_that_was_never_calculated_is_refused(tmp_path):
    book = openpyxl.Workbook()
    for row in sheet():
        book.active.append(row)
    book.active["Q6"] = "=2-1"
    book.save(path := tmp_path / "table.xlsx")
    with pytest.raises(InputError, match="cell Q6 holds a formula"):
        read_species(path)
    with ZipFile(path) as old, ZipFile(tmp_path / "calculated.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb"</f><v ?/?>(</v>)?", b"</f><v>1</v>", old.read(name)))
    assert_is_the_sample(read_species(tmp_path / "calculated.xlsx"))


def test_a_jump_in_a_gas_and_rows_below_the_end_are_warned_of(tmp_path):
    rows = body()
    rows[3][8] += 1.0
    with pytest.warns(FlowflyWarning, match="H2 at 1000 K by 1000 J/mol"):
        read_species(saved(tmp_path, as_csv(sheet(rows))))
    with pytest.warns(FlowflyWarning, match="row 8, so H2 in row 9"):
        table = read_species(saved(tmp_path, as_csv(sheet([*body()[:2], [], *body()[2:]]))))
    assert list(table) == ["FeO(s)", "FeO(l)"]


@pytest.mark.parametrize("name", ["table.xlsx", "table.csv", "table.yaml"])
@pytest.mark.parametrize(
    "text", ["", "PK\x03\x04 damaged", "species: [1, {name: X}]", "a: [" * 9999]
)
def test_nonsense_is_refused_by_the_name_of_its_file(name, text, tmp_path):
    with pytest.raises(InputError, match=name):
        read_species(saved(tmp_path, text, name=name))


def test_a_cantera_mechanism_gives_canteras_equilibrium():
    gas = ct.Solution("gri30.yaml")
    gas.TPX = 600, 5e5, {"CH4": 1, "O2": 1.8, "N2": 7}
    gas.equilibrate("HP")
    feeds = [{"flow_mol": {"CH4": 1, "O2": 1.8, "N2": 7}, "temperature": 600}]
    case = {"feeds": feeds, "pressure": 5e5, "heat_duty": 0}
    result = run("equilibrium", database=CANTERA_DATA / "gri30.yaml", **case)
    assert result["temperature"] == pytest.approx(gas.T, abs=0.1)
    for name in ("CO", "NO", "OH", "CH2(S)", "HCN"):
        assert result["mole_frac"][name] == pytest.approx(gas[name].X[0], rel=1e-3, abs=0)


def test_cantera_yaml_with_shomate_ranges_phases_and_ions(tmp_path):
    text = """
    phases: [{name: carbon, thermo: fixed-stoichiometry, species: [graphite]}]
    species:
    - {name: NO, composition: {N: 1, O: 1}, thermo: &data {model: Shomate, reference-pressure: 1e5,
        temperature-ranges: [298, 1200], data: [[23.8, 12.6, -1.1, -1.5, 0.2, 83.4, 237.1]]}}
    - {name: graphite, composition: {C: 1}, thermo: *data}
    - {name: AL(L), composition: {AL: 1}, thermo: *data}
    - {name: NO+, composition: {N: 1, O: 1, E: -1}, thermo: *data}
    """
    with pytest.warns(FlowflyWarning, match=r"left out.*NO\+"):
        table = read_species(saved(tmp_path, text, name="table.yaml"))
    assert list(table) == ["NO", "graphite(s)", "AL(l)"]
    assert table["NO"].ranges == [ShomateRange(298, 1200, 23.8, 12.6, -1.1, -1.5, 0.2, 83.4, 237.1)]
    with pytest.raises(InputError, match=r"NO, species 1: .*7 numbers"):
        read_species(saved(tmp_path, text.replace(", 237.1", ""), name="table.yaml"))


def test_a_table_replaces_the_built_in_one_or_is_laid_over_it(tmp_path):
    feeds = [{"flow_mol": {"H2": 1}, "temperature": 298.15}]
    case = {"feeds": feeds, "pressure": 101325, "temperature": 298.15}
    case["database"] = str(saved(tmp_path, as_csv(sheet())))
    assert list(run("equilibrium", **case)["flow_mol"]) == ["H2"]
    overlaid = run("equilibrium", overlay=True, chemical_exergy="table", **case)
    assert list(overlaid["flow_mol"]) == ["H2", "H"]
    assert overlaid["exergy"]["in"] == pytest.approx(200e3)
    assert builtin_species()["H2"].exergy is None


def test_a_species_is_added_in_python():
    heavy = Species("Q(s)", {"Q": 1}, [ShomateRange(200, 900, a=25.0)])
    feeds = [{"flow_mol": {"Q(s)": 2}, "temperature": 300}]
    with pytest.warns(FlowflyWarning, match="exergy"):
        result = run("equilibrium", feeds=feeds, pressure=1e5, heat_duty=5e3, database=[heavy])
    assert result["temperature"] == pytest.approx(400)
    with pytest.raises(InputError, match=r"In X, there is a gap"):
        Species("X", {"C": 1}, [ShomateRange(200, 900, 25.0), ShomateRange(950, 999, 25.0)])

import json
import subprocess
import sys
import textwrap
import tomllib

import openpyxl
import pytest
from click.testing import CliRunner

from flowfly import __version__, data
from flowfly.cli import main
from reporting import Page

CASE = data.example("equilibrium")


def flowfly(*arguments):
    return CliRunner().invoke(main, [str(a) for a in arguments], catch_exceptions=False)


def answer(*arguments):
    result = flowfly(*arguments, "--json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def test_help_version_list_and_example_do_not_import_idaes():
    code = (
        "import sys\nfrom flowfly.cli import main\n"
        "for words in (['--help'], ['--version'], ['list'], ['example', 'equilibrium']):\n"
        "    main(words, standalone_mode=False)\n"
        "assert not {'idaes', 'pyomo', 'numpy'} & sys.modules.keys()"
    )
    output = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert f"flowfly {__version__}" in output
    assert "steam_reformer Hydrogen from natural gas" in " ".join(output.split())


@pytest.mark.parametrize("name", data.flowsheet_names())
def test_every_example_runs_as_printed_and_its_inputs_are_listed(name, tmp_path):
    (tmp_path / "case.toml").write_text(flowfly("example", name).stdout, encoding="utf-8")
    assert answer("run", tmp_path / "case.toml") == answer("run", name)
    assert all(row["meaning"] for row in answer("list", name))
    assert "optimize" in flowfly("list", name).stdout


def test_the_commented_study_of_the_equilibrium_example_runs(tmp_path):
    before, marker, study = CASE.partition("# [inputs.optimize]")
    (tmp_path / "case.toml").write_text(before + (marker + study).replace("# ", ""))
    assert answer("run", tmp_path / "case.toml")["flow_mol"]["C(s)"] == pytest.approx(0.01 / 3.6)


def test_tables_show_the_optimum_units_and_streams():
    result = flowfly("run", "steam_reformer", "--set", "pressure=20 bar")
    rows = [line.split() for line in result.stdout.splitlines()]
    assert ["pressure", "bar", "15"] in rows
    assert ["duties.reformer", "MW"] in [row[:2] for row in rows]
    assert ["flow_mol.C2H6", "mol/s"] in [row[:2] for row in rows]
    assert ["pressure", "bar", "15", "-0.0024909", "1/bar"] in rows
    assert ["flow_mol.O2", "mol/s", "trace"] in [row[:3] for row in rows]
    assert "pressure is optimised" in result.stderr


@pytest.mark.parametrize(
    ("system", "temperature", "pressure"),
    [
        ("si", "K 823.15", "Pa 100000"),
        ("metric", "°C 550", "bar 1"),
        ("US", "°F 1022", "psia 14.504"),
    ],
)
def test_the_units_are_chosen_for_people_but_not_for_programs(
    system, temperature, pressure, tmp_path
):
    files = [f"--report={tmp_path}/r.{kind}" for kind in ("csv", "xlsx", "html")]
    text = " ".join(flowfly("run", "equilibrium", "--units", system, *files).stdout.split())
    assert f"temperature {temperature} pressure {pressure}" in text
    assert answer("run", "equilibrium", "--units", system) == answer("run", "equilibrium")
    assert "temperature,Value,823.15,K" in (tmp_path / "r.csv").read_text()
    unit, number = temperature.split()
    assert ["temperature", unit, number] in Page(tmp_path / "r.html").tables["Results"]
    rows = list(openpyxl.load_workbook(tmp_path / "r.xlsx")["Results"].values)
    assert rows[1] == ("temperature", unit, pytest.approx(float(number)))


@pytest.mark.skipif(sys.platform == "win32", reason="needs RLIMIT_FSIZE")
def test_a_full_disk_is_named_without_a_traceback(tmp_path):
    code = textwrap.dedent("""
        import resource, sys, flowfly.flowsheets, flowfly.reports, openpyxl
        from flowfly.cli import main
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
        for line in (
            "run equilibrium --report r.xlsx",
            "sweep equilibrium --over pressure=1e5 --out t.csv",
            "species --json",
        ):
            sys.stdout = open("out", "w") if "species" in line else sys.stdout
            print("status", main(line.split(), standalone_mode=False), file=sys.stderr)
    """)
    command = [sys.executable, "-B", "-c", code]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.stderr.count("cannot be written") == done.stderr.count("status 2") == 3
    assert len(done.stderr.splitlines()) == 6 and not (tmp_path / "r.xlsx").exists()


def test_set_reaches_into_lists_and_removes_keys():
    settings = ["temperature=none", "heat_duty=1 kW", "feeds.1.flow_mol={CO2 = 1, Ar = 2}"]
    result = answer("run", "equilibrium", *(f"--set={setting}" for setting in settings))
    assert (result["heat_duty"], result["flow_mol"]["Ar"]) == pytest.approx((1000, 2))


def test_a_warning_keeps_out_of_the_json():
    result = flowfly("run", "equilibrium", "--set", "feeds.0.temperature=250", "--json")
    assert json.loads(result.stdout)["temperature"] == 823.15
    assert result.stderr.count("CH4 is extrapolated") == 1


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(
    "text", [CASE, json.dumps(tomllib.loads(CASE), indent=1)], ids=["toml", "json"]
)
def test_a_case_is_read_however_it_was_saved(text, encoding, tmp_path):
    (tmp_path / "case.txt").write_text(text.replace("degC", "°C"), encoding, newline="\r\n")
    assert answer("run", tmp_path / "case.txt") == answer("run", "equilibrium")


def test_a_table_is_found_beside_its_case_file(tmp_path):
    rows = "name,T low,T high,A,B,C,D,E,F,G\nKr,200,6000,20.786,0,0,0,0,-6.197,189.24\n"
    (tmp_path / "mine.csv").write_text(rows)
    feeds = [{"flow_mol": {"Kr": 1}, "temperature": 300}]
    inputs = {"feeds": feeds, "pressure": 1e5, "temperature": 400, "database": "mine.csv"}
    (tmp_path / "case.json").write_text(json.dumps({"flowsheet": "equilibrium", "inputs": inputs}))
    assert answer("run", tmp_path / "case.json")["heat_duty"] == pytest.approx(2078.6)
    assert list(answer("species", "--database", tmp_path / "mine.csv")) == ["Kr"]


@pytest.mark.parametrize(
    ("words", "found"),
    [
        ("C4H10", ["C4H10", "C4H10,isobutane"]),
        ("OH2", ["H2O", "H2O(l)", "H2O(s)"]),
        ("Magnetite", ["Fe3O4(s)"]),
        ("--elements he,AR", ["Ar", "He"]),
        ("oxide --elements C,O", ["CO", "CO2"]),
    ],
)
def test_species_are_searched(words, found):
    assert list(answer("species", *words.split())) == found


def test_species_are_listed_with_range_and_source():
    assert answer("species")["C(s)"]["source"] == "NASA Glenn"
    assert "-241.83" in flowfly("species", "H2O").stdout


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "must name its flowsheet"),
        ("flowsheet = equilibrium", "line 1"),
        ('flowsheet = "equilibrum"', "Did you mean equilibrium"),
        ('flowsheet = "equilibrium"\npressure = 1', "'pressure'"),
        ('flowsheet = "equilibrium"\ninputs = 1', "must be a table"),
        ('flowsheet = "equilibrium"', "feeds is required"),
        ('{"flowsheet": "a", "flowsheet": "b"}', "given twice"),
        ('{"a": ' + "[" * 100_000, "not valid JSON"),
        ("a." * 400_000 + "b = 1", "nested deeper"),
        ('{"a": ' * 100 + "1" + "}" * 100, "nested deeper"),
        ("#" * 1_000_001, "larger than"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_file_is_refused_with_its_cause(content, words, tmp_path):
    (tmp_path / "case.toml").write_text(content)
    result = flowfly("run", tmp_path / "case.toml", "--json")
    assert (result.exit_code, result.stdout) == (2, "")
    assert words in result.stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("run missing.toml", "missing.toml"),
        ("run .", "cannot be read"),
        ("run equilibrium --set pressure", "key=value"),
        ("run equilibrium --set feeds.7.temperature=300", "feeds.7"),
        ("run equilibrium --set pressure=-1", "pressure is -1"),
        ('run equilibrium --set species=["CH5"]', "CH5"),
        ("run equilibrium --set optimize" + ".a" * 1500 + "=1", "nested deeper"),
        ("example reformer", "steam_reformer"),
        ("list reformer", "steam_reformer"),
        ("species methan3", "Did you mean methane"),
        ("species --elements FeO", "Feo"),
    ],
)
def test_bad_arguments_are_refused_with_their_cause(arguments, words):
    result = flowfly(*arguments.split())
    assert (result.exit_code, result.stdout) == (2, "")
    assert words in result.stderr
    assert "Traceback" not in result.stderr


def test_a_column_is_shown_with_a_row_for_each_stage():
    output = CliRunner().invoke(main, ["run", "distillation"]).output
    assert "Stages" in output
    assert "stages.temperature" not in output

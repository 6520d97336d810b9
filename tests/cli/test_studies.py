"""The commands sweep, optimize and sensitivity."""

import json

import pandas as pd
import pytest
from click.testing import CliRunner
from openpyxl import Workbook

from flowfly.cli import main
from flowfly.cli.case_file import read_case
from flowfly.cli.points import PointReader
from flowfly.errors import FlowflyWarning, InputError
from flowfly.quantities import to_si
from flowfly.solver.studies.sweep.checkpoint import Checkpoint


@pytest.fixture
def flowfly(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda line, *more: CliRunner().invoke(
        main, [*line.split(), *more], catch_exceptions=False
    )


def test_a_sweep_writes_its_table_and_nothing_else(flowfly, tmp_path):
    line = "sweep equilibrium --output flow_mol.CO --over pressure=1e5,-1 --out table.csv"
    result = flowfly(line, "--over", "temperature=500 degC:1000:5")
    assert result.exit_code == 0 and "5 of 10 points have no answer" in result.stderr
    assert "1000 has no unit, so it is taken in SI" in result.stderr
    table = pd.read_csv("table.csv")
    assert list(table) == ["pressure", "temperature", "flow_mol.CO", "status"]
    assert table.temperature[[0, 4]].tolist() == [773.15, 1000]
    assert table["flow_mol.CO"][:5].is_monotonic_increasing and "pressure is -1" in table.status[9]
    assert [path.name for path in tmp_path.iterdir()] == ["table.csv"]


def test_the_same_command_resumes_an_interrupted_sweep(flowfly, monkeypatch, tmp_path):
    line, saved, save = (
        "sweep equilibrium --over temperature=800:900:5 --out t.csv",
        [],
        Checkpoint.save,
    )

    def interrupted(self, rows):
        save(self, rows)
        saved.extend(rows.index)
        if len(saved) == 3:
            raise KeyboardInterrupt

    monkeypatch.setattr(Checkpoint, "save", interrupted)
    assert flowfly(line).exit_code == 1 and not (tmp_path / "t.csv").exists()
    changed = flowfly(f"{line} --set pressure=2e5")
    assert changed.exit_code == 2 and "changed: pressure" in changed.stderr
    assert flowfly(line).exit_code == 0
    assert saved == [0, 1, 2, 3, 4] and set(pd.read_csv("t.csv").status) == {"ok"}


def test_points_come_from_a_file_and_go_out_as_json(flowfly, tmp_path):
    (tmp_path / "points.csv").write_text("temperature,pressure\n900,1 bar\nhot,1 bar\n")
    rows = json.loads(
        flowfly("sweep equilibrium --points points.csv --output heat_duty --json").stdout
    )
    assert [row["status"] == "ok" for row in rows] == [True, False]
    assert rows[0]["heat_duty"] > 0 and rows[1]["heat_duty"] is None


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("1:10 bar:3", [1e5, 5.5e5, 1e6]),
        ("1,5:2,5bar:2", [1.5e5, 2.5e5]),
        ("0:1 barg:2", [101325, 201325]),
        ("100 kPa:2 bar:2", [1e5, 2e5]),
        ("1,5 bar", [1e5, 5e5]),
        ("1, 5 bar, 2, 3 MPa", [1e5, 5e5, 2e6, 3e6]),
        ("1,5;2,5 bar", [1.5e5, 2.5e5]),
        ("1e5,2e5", [1e5, 2e5]),
    ],
)
def test_a_unit_holds_for_the_values_before_it(text, meant):
    _, values = PointReader(*read_case("equilibrium")).axis(f"pressure={text}")
    assert [to_si(x, "Pa") for x in values] == pytest.approx(meant)


def test_a_unit_holds_for_both_bounds_of_an_optimisation(flowfly):
    line = "optimize equilibrium --minimize temperature --over temperature=500:900degC --json"
    assert json.loads(flowfly(line).stdout)["temperature"] == pytest.approx(773.15)


@pytest.mark.parametrize(
    "line",
    [
        "sweep equilibrium --points mine.csv --out ./mine.csv",
        "sweep equilibrium --over mine.csv --report link.csv",
        "sweep equilibrium --over pressure=1e5 --set database=mine.csv --out mine.csv",
        "sensitivity equilibrium --set database=mine.csv --out mine.csv",
        "run case.toml --report mine.csv",
    ],
)
def test_no_input_file_is_overwritten(flowfly, line, tmp_path):
    (tmp_path / "mine.csv").write_text("temperature\n900\n")
    (tmp_path / "link.csv").symlink_to("mine.csv")
    (tmp_path / "case.toml").write_text('flowsheet = "equilibrium"\ninputs.database = "mine.csv"')
    result = flowfly(line)
    assert result.exit_code == 2 and "would be overwritten" in result.stderr
    assert (tmp_path / "mine.csv").read_text() == "temperature\n900\n"


def points_in(path):
    return PointReader(*read_case("equilibrium")).table(path)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("temperature,feeds.0.flow_mol.CH4\n800.5,1\n1000,0.25\n", "utf-8"),
        ("temperature;feeds.0.flow_mol.CH4\r\n800,5;1\r\n1000;0,25\r\n", "utf-8-sig"),
        ("sep=;\ntemperature;feeds.0.flow_mol.CH4;\n800,5;1;\n;;\n1 000;0,25;\n", "utf-8"),
        ('temperature,feeds.0.flow_mol.CH4\n"800,5",1\n1000,"0,25"\n', "utf-8"),
        ("Runs, May\n\nTEMPERATURE\tFeeds.0.Flow_Mol.ch4\n800.5\t1\n\n1000\t.25", "utf-16"),
        ("Temperature [°C], feeds.0.flow_mol.CH4 (mmol/s)\n527.35, 1e3\n726.85, 250\n", "cp1252"),
        (
            "temperature,feeds.0.flow_mol.CH4\ndegC,mol/s\n527.35,1\n# repeat\n726.85,0.25\n",
            "utf-8",
        ),
    ],
)
def test_points_are_read_as_people_save_them(text, encoding, tmp_path):
    (tmp_path / "points.csv").write_bytes(text.encode(encoding))
    expected = pd.DataFrame({"temperature": [800.5, 1000], "feeds.0.flow_mol.CH4": [1, 0.25]})
    pd.testing.assert_frame_equal(points_in(tmp_path / "points.csv"), expected, rtol=1e-12)


def test_remarks_are_left_out_but_a_spreadsheets_error_is_a_point(tmp_path):
    (tmp_path / "points.csv").write_text("temperature,Notes\n800,run 1\n#N/A,\n# done\n")
    with pytest.warns(FlowflyWarning, match="'Notes' names no input"):
        assert points_in(tmp_path / "points.csv").to_dict("list") == {"temperature": [800, "#N/A"]}


def test_points_are_read_from_a_workbook_or_one_column(tmp_path):
    book = Workbook()
    for row in (["Trial runs"], ["temperature"], [800.5], [1000]):
        book.active.append(row)
    book.save(tmp_path / "points.xlsx")
    (tmp_path / "points.csv").write_text("temperature\n800,5\n1000\n")
    for name in ("points.xlsx", "points.csv"):
        assert points_in(tmp_path / name).to_dict("list") == {"temperature": [800.5, 1000]}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no row names the inputs"),
        ("temperature\n", "no point"),
        ("temperature,presure\n800,1e5\n", "Did you mean pressure"),
        ("temperature,Temperature\n800,900\n", "two columns"),
        ("temperature,pressure\n800,5,1e5\n", "row 2"),
        ("temperature\n1,200\n", "thousands"),
        ("temperature\n800,5\n1.200\n", "thousands"),
        ("temperature [bar]\n800\n", "'bar'"),
    ],
)
def test_a_doubtful_table_of_points_is_refused(text, words, tmp_path):
    (tmp_path / "points.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        points_in(tmp_path / "points.csv")


def test_optimize_takes_its_problem_from_the_options(flowfly):
    line = "optimize equilibrium --minimize temperature --over temperature=800:1500 --json"
    found = json.loads(flowfly(f"{line} --subject-to flow_mol.H2=0.5:").stdout)
    assert found["flow_mol"]["H2"] == pytest.approx(0.5)
    assert found["active_limits"]["flow_mol.H2"]["shadow_price"] > 0
    front = json.loads(flowfly(f"{line} --maximize flow_mol.H2 --points 3").stdout)
    assert [row["temperature"] for row in front] == pytest.approx([1500, 1150, 800], rel=1e-5)


def test_sensitivity_gives_a_table_of_slopes(flowfly):
    line = "sensitivity equilibrium --over temperature --output temperature --output heat_duty"
    slopes = json.loads(flowfly(f"{line} --json").stdout)
    assert slopes["temperature"] == {"temperature": 1} and slopes["heat_duty"]["temperature"] > 0
    assert "heat_duty" in flowfly(line).stdout


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("sweep equilibrium", 2, "Give either --over"),
        ("sweep equilibrium --over temperature", 2, "key=first:last:count"),
        ("sweep equilibrium --over temperature=800:900", 2, "key=first:last:count"),
        ("sweep equilibrium --over temperature=800:900:2.5", 2, "whole count"),
        ("sweep equilibrium --over temperature=800:900:99999999", 2, "limit"),
        ("sweep equilibrium --over temperature=800:900:1e9", 2, "limit of 10,000,000"),
        ("sweep equilibrium --over pressure=1,5bar,2,5bar", 2, "semicolons"),
        ("sweep equilibrium --over pressure=1,000,2,000kPa", 2, "semicolons"),
        ("sweep equilibrium --over temperature=800:hot:3", 2, "must be a number"),
        ("sweep equilibrium --over temperature=800 --over temperature=900", 2, "twice"),
        ("sweep equilibrium --over temperature=800 --out no/such.csv", 2, "no folder"),
        ("sweep equilibrium --over temperature=800 --workers 0", 2, "workers is 0"),
        ("sweep equilibrium --over temperature=800 --set workers=2", 2, "no input"),
        ("sweep equilibrium --over temperature=1,2", 1, "No point has an answer"),
        ("sweep equilibrium --points none.csv", 2, "no file"),
        ("optimize equilibrium", 2, "no table `optimize`"),
        ("optimize steam_reformer --over pressure=1e6", 2, "key=low:high"),
        ("sensitivity equilibrium --over presure", 2, "Did you mean pressure"),
    ],
)
def test_refusals(flowfly, line, status, words):
    result = flowfly(line)
    assert result.exit_code == status and words in result.stderr

"""Reports of ready flowsheets, and of users' own."""

import csv
import json
import re
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pyomo.environ as pyo
import pytest
from click.testing import CliRunner
from idaes.core import FlowsheetBlock
from idaes.models.properties.examples.saponification_thermo import SaponificationParameterBlock
from idaes.models.unit_models import Feed, Heater, Product, StateJunction
from pyomo.environ import units
from rich.console import Console

import column_train
import ideal_loop
from electrolyte_helpers import decaying, pour, solvent_flowsheet
from flowfly import FlowflyWarning, InputError, SolveError, data
from flowfly.cli import main
from flowfly.flowsheets import build, results, run
from flowfly.flowsheets.cases.inputs import leaves
from flowfly.models import LiquidPFR
from flowfly.reports import diagram, plot, result_table, stream_table, write_report
from flowfly.reports.streams import Network, evaluate
from flowfly.reports.terminal import terminal_tables
from flowfly.solver import solve
from helpers import burner, flowsheet
from reporting import HOSTILE, Page, example, hostile_model


def page_of(subject, tmp_path):
    write_report(subject, tmp_path / "report.html")
    return Page(tmp_path / "report.html")


def lines_of(subject, tmp_path):
    write_report(subject, tmp_path / "report.csv")
    with open(tmp_path / "report.csv", encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def curves(subject, title):
    (axes,) = [axes for axes in plot(subject).axes if axes.get_title("left") == title]
    return axes.get_lines()


@pytest.fixture(scope="module")
def loop():
    solve(m := ideal_loop.build())
    return m


@pytest.mark.parametrize("name", data.flowsheet_names())
def test_no_result_of_an_example_is_lost_and_none_floods_the_screen(name, tmp_path):
    m = example(name)
    written = {line["value"] for line in lines_of(m, tmp_path)}
    assert {str(x) for _, x in leaves(results(m)) if x is not None} <= written

    console = Console(width=100, record=True)
    console.print(*terminal_tables(m, 100))
    screen = console.export_text()
    assert len(screen.splitlines()) < 260 and "…" not in screen


def test_a_page_shows_results_in_handy_units_and_optimised_inputs_as_results(tmp_path):
    m = example("steam_reformer")
    page, answer = page_of(m, tmp_path), results(m)
    assert ["pressure", "bar", "15"] in page.tables["Optimum"]
    duty = f"{answer['duties']['reformer'] / 1e6:.6g}"
    assert ["duties.reformer", "MW", duty] in page.tables["Results"]
    assert ["gas_flow", "mol/s", "100"] in page.tables["Inputs"]
    assert "pressure" not in [row[0] for row in page.tables["Inputs"]]
    assert [row[0] for row in page.tables["Exergy"][1:]] == list(answer["exergy"])
    assert {"Exergy destroyed", "Composition of the streams"} <= page.pictures.keys()
    assert not page.tags & {"script", "iframe", "object"}


def test_a_workbook_holds_numbers_in_si(tmp_path):
    m = example("steam_reformer")
    write_report(m, tmp_path / "report.XLSX")
    book = openpyxl.load_workbook(tmp_path / "report.XLSX")
    header, *rows = book["Streams"].values
    assert rows[1][:2] == ("pressure", "Pa")
    assert rows[1][header.index("reformate")] == pytest.approx(15e5)
    assert next(book["Exergy"].values)[1] == "destroyed (W)"


def test_a_report_follows_an_input_that_was_changed_after_the_build(tmp_path):
    m = build("mean_heat_capacity", **example("mean_heat_capacity").case.inputs.plain())
    key = next(key for key in m.inputs if "temperature" in key)
    m.inputs[key].fix(555)
    with pytest.raises(SolveError, match="not solved"):
        write_report(m, tmp_path / "report.csv")
    solve(m)
    assert [line["value"] for line in lines_of(m, tmp_path) if line["row"] == key] == ["555.0"]
    with pytest.raises(InputError, match="nothing to plot"):
        plot(m, tmp_path / "plot.png")
    assert [path.name for path in tmp_path.iterdir()] == ["report.csv"]


def test_a_report_keeps_the_warnings_of_its_answer(tmp_path):
    m = burner()
    m.fs.unit.fuel.temperature.fix(250)
    with pytest.warns(FlowflyWarning):
        solve(m)
    assert any("CH4 is extrapolated" in text for text in page_of(m, tmp_path).texts)
    assert "CH4 is extrapolated" in lines_of(m, tmp_path)[-1]["value"]


def test_the_stream_table_of_a_users_flowsheet_has_feeds_and_products_that_balance(loop):
    table = stream_table(loop.fs)
    assert table.equals(stream_table(loop))
    assert list(table.columns[:4]) == ["unit", "mixer.fresh", "mixed", "heated"]
    assert table.loc["temperature", "heated"] == 650
    mass = table.loc["flow_mass"]
    assert mass["unit"] == "kg/s"
    assert mass["mixer.fresh"] == pytest.approx(mass["knockout.product"] + mass["splitter.purge"])
    assert "<td>15000000</td>" in table._repr_html_() and "15000000 " in repr(table.iloc[:, :3])


def test_a_users_flowsheet_reports_what_was_fixed_and_what_each_unit_does(loop, tmp_path):
    page = page_of(loop, tmp_path)
    inputs = {row[0]: row[1:] for row in page.tables["Inputs"]}
    assert inputs["reactor.deltaP[0]"] == ["bar", "-5"]
    assert "mixer.fresh.flow_mol_comp[0,N2]" in inputs
    assert "mixer.fresh.flow_mol_comp[0,NH3]" not in inputs
    duty = result_table(loop).loc["heater.Heat Duty"]
    assert list(duty) == ["W", loop.fs.heater.heat_duty[0].value]
    assert "Exergy destroyed" in page.pictures


def test_a_users_columns_get_their_profiles():
    solve(m := column_train.build())
    (curve,) = curves(m, "second: temperature")
    assert list(curve.get_ydata()) == [t.value for t in m.fs.second.temperature.values()]
    assert result_table(m).loc["duty", "value"] == pytest.approx(pyo.value(m.fs.duty))


def test_a_tube_is_drawn_through_its_hot_spot_whichever_positions_were_asked_for():
    m = example("tubular_reactor")
    (curve,) = curves(m, "tube: temperature")
    answer = results(m)
    assert max(curve.get_ydata()) == pytest.approx(answer["hot_spot"]["temperature"], abs=0.02)
    assert curve.get_xydata()[-1] == pytest.approx([12, answer["outlet"]["temperature"]])


def test_unstable_states_of_a_tank_are_marked():
    _, hollow, *_ = curves(example("cstr"), "Steady states")
    states = results(example("cstr"))["steady_states"]
    assert list(hollow.get_ydata()) == [s["conc_mol"]["A"] for s in states if not s["stable"]]


def test_an_electrolyte_stream_is_given_by_its_true_species():
    m = example("speciation")
    stream, answer = stream_table(m).iloc[:, 1], results(m)["flow_mol"]
    assert {j: stream[f"flow_mol.{j}"] for j in answer} == pytest.approx(answer)
    assert stream["flow_mol_total"] == pytest.approx(sum(answer.values()))


def test_each_column_of_a_loop_is_drawn_from_its_top():
    m = example("co2_capture")
    streams = results(m)["streams"]
    for title, leaving in {"absorber: loading": "rich", "stripper: loading": "hot_lean"}.items():
        assert curves(m, title)[0].get_xydata()[-1] == pytest.approx(
            [4, streams[leaving]["loading"]]
        )


def test_a_packed_column_is_drawn_without_its_inerts():
    m = example("packed_absorber")
    flows = results(m)["profile"]["gas_flow_mol"]
    drawn = [list(curve.get_ydata()) for curve in curves(m, "absorber: gas_flow_mol")]
    assert drawn == [flows["NH3"], flows["H2O"]]


def test_a_users_liquid_tube_is_drawn_from_inlet_to_outlet(caplog):
    m, package = solvent_flowsheet(decaying())
    m.fs.tube = tube = LiquidPFR(cells=3, area=[[0, 0.01], [5, 0.02]], **package)
    pour(tube.inlet, 300, 1, {"A": 1})
    solve(m)
    first, *_, last = curves(m, "tube: molality")[0].get_xydata()
    assert first == pytest.approx([0, 1])
    assert last == pytest.approx([5, pyo.value(tube.outlet_state[0].molality["A"])])
    assert not caplog.records and not hasattr(tube.inlet_state[0], "flow_exergy")  # it has none


def test_a_flowsheet_on_idaes_own_package_is_reported_and_left_as_it_was(tmp_path):
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    m.fs.liquid = SaponificationParameterBlock()
    m.fs.heater = Heater([1, 2], property_package=m.fs.liquid)
    for heater in m.fs.heater.values():
        heater.inlet.conc_mol_comp.fix(100)
        heater.inlet.conc_mol_comp[0, "H2O"].fix(55388)
        for name, number in {"flow_vol": 1e-3, "temperature": 320, "pressure": 1e5}.items():
            heater.inlet.vars[name].fix(number)
        heater.heat_duty.fix(1000)
    solve(m)
    before = len(list(m.component_objects()))
    page = page_of(m, tmp_path)
    assert len(list(m.component_objects())) == before
    assert "Exergy" not in page.tables and "heater[2].outlet" in page.tables["Streams"][0]
    assert stream_table(m).loc["temperature", "heater[1].outlet"] > 320


def test_a_model_with_its_own_case_is_not_taken_for_a_ready_flowsheet():
    m = pyo.ConcreteModel()
    m.case = pyo.Var()
    m.equation = pyo.Constraint(expr=m.case == 2)
    solve(m)
    assert result_table(m).loc["case", "value"] == pytest.approx(2)
    with pytest.raises(InputError, match="build made"):
        results(m)


def test_feeds_and_products_are_told_apart_whatever_their_ports_are_named():
    m, package = flowsheet(["N2"])
    for kind in (Feed, StateJunction, Product):
        m.fs.add_component(kind.__name__, kind(**package))
    port = m.fs.Feed.outlet
    m.fs.Feed.del_component(port)
    m.fs.Feed.supply = port
    feeds = {stream.name: stream.source is None for stream in Network(m.fs).streams}
    assert {name for name in feeds if feeds[name]} == {"StateJunction.inlet", "Product.inlet"}
    assert {name for name in feeds if not feeds[name]} == {"StateJunction.outlet", "Feed.supply"}


def test_quantities_in_other_units_are_turned_into_si():
    m = pyo.ConcreteModel()
    m.pressure, m.unused = pyo.Var(initialize=2, units=units.bar), pyo.Var(units=units.K)
    values, named = evaluate({"a": [m.pressure], "b": m.unused, "c": m.pressure + 1 * units.K})
    assert values == {"a": [2e5], "b": None, "c": 3} and named == {"a": ["Pa"], "b": "K", "c": ""}


def test_the_ts_diagram_obeys_the_second_law_in_each_cell():
    m = example("gas_turbine")
    steps = curves(m, "T-s diagram of the cells of turbine")
    cells = results(m)["cells"]
    assert len(steps) == 3 * len(cells)
    for cell, cooling, expansion in zip(cells, steps[::3], steps[1::3], strict=True):
        assert cooling.get_ydata()[0] == pytest.approx(cell["temperature"])
        assert np.ptp(expansion.get_ydata()) == pytest.approx(cell["temperature_drop"])
        assert np.all(np.diff(cooling.get_xdata()) < 0) and np.all(
            np.diff(expansion.get_xdata()) > 0
        )
    air = m.fs.compressor.inlet_state[0]
    start = curves(m, "T-s diagram")[0].get_xydata()[0]
    assert start == pytest.approx([pyo.value(air.entr_mol / air.mw) / 1000, 300])


def test_hostile_names_stay_text_in_a_page_and_its_pictures(tmp_path):
    page = page_of(hostile_model(), tmp_path)
    assert "script" not in page.tags and set(page.pictures) >= {"Composition of the streams"}
    rows = [row[0] for row in page.tables["Streams"]]
    assert all(f"flow_mol.{name}" in rows for name in HOSTILE[:4])
    for picture in [*page.pictures.values(), diagram(hostile_model())]:
        tags = {
            element.tag.rpartition("}")[2] for element in ElementTree.fromstring(picture).iter()
        }
        assert not tags & {"script", "img"}
    assert "<script>" not in stream_table(hostile_model())._repr_html_()
    (stacks,) = [axes for axes in plot(hostile_model()).axes if axes.get_legend()]
    assert len(stacks.get_legend().get_texts()) == len(HOSTILE)
    for kind, start in {"png": b"\x89PNG", "pdf": b"%PDF", "svg": b"<?xml"}.items():
        plot(hostile_model(), tmp_path / f"plot.{kind}")
        assert (tmp_path / f"plot.{kind}").read_bytes().startswith(start)


def test_hostile_names_stay_text_in_a_spreadsheet(tmp_path):
    write_report(hostile_model(), tmp_path / "report.xlsx")
    book = openpyxl.load_workbook(tmp_path / "report.xlsx")
    cells = [cell for sheet in book for row in sheet for cell in row]
    assert f"{HOSTILE[2]}2" in [cell.value for cell in cells]
    assert not [cell for cell in cells if cell.data_type == "f"]
    names = [line[key] for line in lines_of(hostile_model(), tmp_path) for key in ("row", "column")]
    assert "'=1+1;'=cmd|'/c calc'!A02" in names
    assert not [name for name in names if re.search("(^|;)[=+@-]", name)]


def test_what_is_not_a_model_is_refused_with_the_way_to_one(tmp_path):
    answer = run("mean_heat_capacity", **example("mean_heat_capacity").case.inputs.plain())
    with pytest.raises(InputError, match=r"not of a dict.*build"):
        write_report(answer, tmp_path / "report.html")


def test_the_command_writes_each_file_and_keeps_its_json_clean(tmp_path):
    paths = [tmp_path / name for name in ("a.html", "a.csv", "a.svg")]
    options = [f"--{flag}={p}" for flag, p in zip(("report", "report", "plot"), paths, strict=True)]
    result = CliRunner().invoke(main, ["run", "equilibrium", "--json", *options])
    assert json.loads(result.stdout)["temperature"] == 823.15
    assert "Species" in Page(paths[0]).pictures
    assert sorted(tmp_path.iterdir()) == sorted(paths)


@pytest.mark.parametrize(
    ("option", "words"),
    [
        ("--report=a.png", "must end in .html, .xlsx or .csv"),
        ("--plot=a", "must end in .png, .svg or .pdf"),
        ("--report=no/a.html", "there is no folder"),
    ],
)
def test_a_bad_destination_is_refused_before_the_solve(option, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delattr("flowfly.flowsheets.cases.runner.build_and_solve")
    result = CliRunner().invoke(main, ["run", "steam_reformer", option])
    assert (result.exit_code, result.stdout) == (2, "") and words in result.stderr

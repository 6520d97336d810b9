"""Reports of sweeps, Pareto fronts and sensitivities."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from rich.console import Console

from flowfly import InputError
from flowfly.reports import plot, write_report
from flowfly.reports.terminal import terminal_tables
from reporting import HOSTILE, Page, study

KELVIN = [900, 500, 600, 700, 800]


def test_a_sweep_is_drawn_in_order_with_a_gap_and_a_cross_where_it_failed():
    power = plot(study(temperature=KELVIN)).axes[0]
    curve, crosses = power.get_lines()
    assert (power.get_xlabel(), power.get_ylabel()) == ("temperature (K)", "power (MW)")
    np.testing.assert_array_equal(curve.get_ydata(), [5, 6, np.nan, 8, 9])
    assert list(crosses.get_xdata()) == [700]


def test_a_grid_is_a_curve_for_each_of_few_values_and_else_a_map():
    few = plot(study(temperature=KELVIN, pressure=[2e5, 1e5])).axes[0]
    assert [text.get_text() for text in few.get_legend().get_texts()] == [
        "1 bar",
        "2 bar",
        "failed",
    ]
    assert few.get_lines()[1].get_ydata()[0] == 10

    many = plot(study(temperature=range(400, 1000, 20), pressure=np.geomspace(1e5, 1e8, 12))).axes[
        0
    ]
    heights = many.collections[0].get_array()
    assert heights.shape == (12, 30) and heights[0, 0] == 4 and heights.mask[:, 15].all()
    assert (many.get_xscale(), many.get_yscale()) == ("linear", "log")


def test_a_front_has_its_objectives_on_its_axes():
    front, decision = plot(study("pareto", temperature=KELVIN)).axes
    assert front.get_lines()[0].get_xydata()[0] == pytest.approx([5, 0.4])
    assert list(decision.get_lines()[0].get_ydata()) == [500, 600, 800, 900]


def test_sensitivities_are_drawn_as_elasticities_and_written_as_given(tmp_path):
    slopes = pd.DataFrame({"temperature": [2e4, 1.0], "pressure": [-5.0, 0]}, ["power", "nothing"])
    at = {"temperature": 500, "pressure": 1e5, "power": 5e6, "nothing": 0}
    slopes.attrs = {"study": "sensitivity", "units": {"power": "W"}, "values": at}
    power, nothing = plot(slopes).axes
    assert [bar.get_width() for bar in power.patches] == [2, -0.1]
    assert nothing.get_xlabel() == "derivative, in SI"
    write_report(slopes, tmp_path / "slopes.html")
    assert ["power", "W", "20000", "-5"] in Page(tmp_path / "slopes.html").tables["Derivatives"]
    write_report(slopes, tmp_path / "slopes.csv")
    assert pd.read_csv(tmp_path / "slopes.csv", index_col=0).equals(slopes)


def test_a_studys_spreadsheets_read_back_as_it_was(tmp_path):
    frame = study(temperature=KELVIN, pressure=[1e5, 1e5 / 3])
    write_report(frame, tmp_path / "sweep.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "sweep.csv"), frame, rtol=1e-15)
    write_report(frame, tmp_path / "sweep.xlsx")
    read = pd.read_excel(tmp_path / "sweep.xlsx")
    np.testing.assert_allclose(read["power (W)"], frame["power"], rtol=1e-15)


def test_a_large_sweep_makes_a_small_page_and_a_short_screen(tmp_path):
    frame = study(temperature=range(300, 200_300))
    write_report(frame, tmp_path / "sweep.html")
    page = Page(tmp_path / "sweep.html")
    assert (tmp_path / "sweep.html").stat().st_size < 1e6
    assert page.tables["Points"][-1][0] == "200299"
    assert page.tables["Failures"][1] == ["It is too hot.", "1"]
    console = Console(width=100, record=True)
    console.print(*terminal_tables(frame, 100))
    assert len(console.export_text().splitlines()) < 60


def test_more_rows_than_excel_holds_are_refused(tmp_path):
    with pytest.raises(InputError, match="beyond Excel"):
        write_report(study(temperature=range(1, 2**20 + 1)), tmp_path / "sweep.xlsx")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "frame",
    [
        study(temperature=[700]),
        study(temperature=[500]),
        study(temperature=KELVIN).iloc[:0],
        study(temperature=KELVIN).drop(columns=["temperature", "status"]),
        study(temperature=KELVIN).assign(power=np.inf, stable=True, note=None),
        study(temperature=KELVIN, cooling=HOSTILE, pressure=[1e5, 2e5]),
        study(temperature=[500], cooling=HOSTILE),
        study(temperature=KELVIN, species=[("a",), ("a", "b")]),
        study(temperature=KELVIN).rename(columns={"power": HOSTILE[2], "efficiency": HOSTILE[3]}),
        study("pareto", temperature=[700]),
    ],
)
def test_an_odd_study_is_written_with_all_its_rows_and_no_formula(frame, tmp_path):
    for kind in ("html", "xlsx", "csv"):
        write_report(frame, tmp_path / f"study.{kind}")
    page = Page(tmp_path / "study.html")
    assert len(page.tables["Points"]) == len(frame) + 1 and "script" not in page.tags
    assert pd.read_csv(tmp_path / "study.csv").shape == frame.shape
    sheet = openpyxl.load_workbook(tmp_path / "study.xlsx")["Points"]
    assert sheet.max_row == len(frame) + 1
    assert not [cell for row in sheet for cell in row if cell.data_type == "f"]


def test_another_dataframe_is_refused():
    with pytest.raises(InputError, match="not that of a sweep"):
        plot(pd.DataFrame({"a": [1]}))

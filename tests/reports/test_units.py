"""Values are shown in the chosen units, and round-off and traces as such."""

import pandas as pd
import pytest

from flowfly import InputError
from flowfly.quantities import to_si
from flowfly.reports import plot, units, write_report
from flowfly.reports.content import Table
from flowfly.reports.display import Sizes, as_shown
from flowfly.reports.units import display_unit, unit_system
from reporting import Page, example, study


def shown(system=None, **results):
    """The value and the unit of each result, which is given as such a pair in SI."""
    results = {key.replace("__", "."): pair for key, pair in results.items()}
    values, names = ({key: pair[k] for key, pair in results.items()} for k in (0, 1))
    table = Table.of_columns("", {"Value": values}, names, by_row=True)
    with unit_system(system):
        table = as_shown(table, table.values, Sizes([table]))
    return [(cell, table.unit(key)) for key, cell in table.values["Value"].items()]


@pytest.mark.parametrize("system", [None, "si", "metric", "us"])
def test_what_is_shown_reads_back_as_the_same_quantity(system):
    with unit_system(system):
        for si_unit in units._US | units._METRIC:
            for value, key in ((3e-2, "temperature"), (5e4, "pressure"), (2e8, "rise"), (9, "x")):
                unit = display_unit(si_unit, [value], key)
                text = f"{unit.of(value)} {unit.name}"
                assert to_si(text, si_unit, key == "rise") == pytest.approx(value)


def test_a_difference_has_no_offset_and_an_unknown_kind_is_right_either_way():
    results = {"temperature": (300, "K"), "lmtd": (10, "K"), "x": (10, "K"), "dp": (6894.757, "Pa")}
    values, names = zip(*shown("us", **results), strict=True)
    assert values == pytest.approx((80.33, 18, 18, 1)) and names == ("°F", "°F", "°R", "psi")
    assert shown("metric", **results)[:2] == [(pytest.approx(26.85), "°C"), (10, "K")]


def test_round_off_and_traces_are_words_but_small_results_keep_their_digits():
    found = shown(
        power=(17102498, "W"),
        heat_duty=(-1.49e-8, "W"),
        graphite_margin=(2e-16, ""),
        flow_mol__N2=(300, "mol/s"),
        flow_mol__O2=(-3e-12, "mol/s"),
        flow_mol__C3H8=(7e-50, "mol/s"),
        flow_mol__NO=(2e-9, "mol/s"),
        rate_constant=(1e-20, ""),
    )
    assert [cell for cell, _ in found] == [17.102498, "~0", "~0", 300, "~0", "trace", 2e-9, 1e-20]
    assert shown(heat_duty=(-1.49e-8, "W"), flow_mol=(1e-9, "mol/s"))[0][0] == -1.49e-8


def test_plots_and_diagrams_follow_the_units(tmp_path):
    power = plot(study(temperature=[500, 600]), units="metric").axes[0]
    assert power.get_xlabel() == "temperature (°C)"
    assert power.get_lines()[0].get_xdata() == pytest.approx([226.85, 326.85])
    cycles = [plot(example("gas_turbine"), units=system).axes[0] for system in (None, "us")]
    assert cycles[1].get_xlabel() == "entropy (Btu/(lb °F))"
    kelvin, fahrenheit = (axes.get_lines()[0].get_ydata() for axes in cycles)
    assert fahrenheit == pytest.approx(1.8 * kelvin - 459.67)
    write_report(example("equilibrium"), tmp_path / "r.html", "us")
    assert "1022 °F, 14.5 psia" in Page(tmp_path / "r.html").texts


def test_derivatives_are_for_one_of_the_chosen_units(tmp_path):
    slopes = pd.DataFrame({"temperature": [2e4], "pressure": [-5.0]}, ["power"])
    known = {"power": "W", "temperature": "K", "pressure": "Pa"}
    slopes.attrs = {"study": "sensitivity", "units": known, "values": {"power": 5e6}}
    write_report(slopes, tmp_path / "s.html", "metric")
    header, row = Page(tmp_path / "s.html").tables["Derivatives"]
    assert header[2:] == ["temperature (per K)", "pressure (per bar)"]
    assert row == ["power", "MW", "0.02", "-0.5"]


def test_an_unknown_system_is_refused(tmp_path):
    with pytest.raises(InputError, match="one of si, metric, us"):
        write_report(study(temperature=[500]), tmp_path / "s.html", "imperial")

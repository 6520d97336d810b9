import pytest
from pytest import approx

from flowfly import FlowflyWarning, InputError
from flowfly.reports import plot_phase_envelope, plot_txy
from fluid_helpers import flash

GAS = {"methane": 0.9, "propane": 0.1}


def test_an_envelope_closes_and_turns_back(tmp_path):
    figure = plot_phase_envelope(GAS, tmp_path / "envelope.svg", units="si")
    bubble, dew = (line.get_xydata() for line in figure.axes[0].lines)
    assert bubble[-1] == approx(dew[-1], rel=0.01)  # the critical point
    assert dew[:, 0].max() > dew[-1, 0] + 20  # retrograde condensation
    assert flash(GAS, pressure=dew[10, 1], vapor_frac=1)["temperature"] == approx(dew[10, 0])
    assert (tmp_path / "envelope.svg").stat().st_size


def test_an_unfit_method_warns_once():
    with pytest.warns(FlowflyWarning, match="nrtl or unifac") as caught:
        figure = plot_txy(["ethanol", "water"], units="metric", property_method="ideal")
    assert len(caught) == 1
    assert figure.axes[0].lines[0].get_ydata()[[0, -1]] == approx([100, 78.3], abs=0.2)


@pytest.mark.parametrize(
    ("action", "words"),
    [
        (lambda: plot_txy(["water"]), "two names"),
        (lambda: plot_txy(["water", "ethanol"], "3 kg"), "pressure"),
        (lambda: plot_phase_envelope(["water"]), "table of names"),
    ],
)
def test_a_wrong_input_is_refused(action, words):
    with pytest.raises(InputError, match=words):
        action()

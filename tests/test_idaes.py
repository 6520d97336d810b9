"""IDAES's own workflows, on flowfly's models."""

import json
import math
import tomllib
from importlib.metadata import EntryPoint
from pathlib import Path

import pytest
from idaes.core.util import from_json, to_json
from idaes.models.unit_models import GibbsReactor
from idaes_flowsheet_processor.api import FlowsheetInterface
from pyomo.environ import value

import idaes_parameter_sweep
import idaes_translator
from flowfly import data
from flowfly.flowsheets import build, results, run
from flowfly.solver import solve

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
ENTRY_POINTS = PROJECT["entry-points"]["idaes.flowsheets"]


def test_the_translated_reformer_agrees_with_idaes_own_on_its_own_properties():
    m = idaes_translator.build()
    solve(m)
    ours = m.fs.cooler.control_volume.properties_in[0]
    m.fs.check = theirs = GibbsReactor(
        property_package=m.fs.theirs, has_heat_transfer=True, inert_species=["N2"]
    )
    for name, member in m.fs.preheater.outlet.vars.items():
        for index, variable in member.items():
            theirs.inlet.vars[name][index].fix(variable.value)
    theirs.outlet.temperature.fix(ours.temperature.value)
    solve(theirs)
    for j, flow in theirs.control_volume.properties_out[0].flow_mol_comp.items():
        assert value(ours.flow_mol_comp[j]) == pytest.approx(value(flow), rel=0.03)
    assert m.fs.reformer.heat_duty[0].value == pytest.approx(theirs.heat_duty[0].value, rel=0.01)


def test_the_parameter_sweep_gives_what_run_gives():
    runner = idaes_parameter_sweep.run_sweep()
    assert all(sample["success"] for sample in runner.results.values())
    expected = run("steam_reformer", **runner.get_sample_values(4))["efficiency"]
    assert runner.results[4]["results"] == pytest.approx(expected, rel=1e-9)


def test_a_plant_is_restored_with_its_inputs():
    saved = build("recuperated_turbine", cooling="none", pressure_ratio=12)
    restored = build("recuperated_turbine", cooling="none")
    solve(saved)
    from_json(restored, s=to_json(saved, return_json_string=True))
    assert results(restored) == results(saved)


def interface(name):
    module = EntryPoint(name, ENTRY_POINTS[f"flowfly_{name}"], "idaes.flowsheets").load()
    found = FlowsheetInterface.from_module(module)
    found.build()
    return found


def solve_with(found, **inputs):
    form = json.loads(json.dumps(found.dict()))
    for key, number in inputs.items():
        form["exports"][f"inputs.{key}"]["value"] = number
    found.load(form)
    found.solve()
    return {key.removeprefix("results."): e.value for key, e in found.fs_exp.exports.items()}


@pytest.mark.parametrize("name", data.flowsheet_names())
def test_every_flowsheet_is_an_entry_point_that_builds_and_solves(name):
    found = interface(name)
    assert all(map(math.isfinite, solve_with(found).values()))
    assert {export.is_input for export in found.fs_exp.exports.values()} == {True, False}


@pytest.mark.parametrize("firing", [1250, 1570, 1800])
def test_the_processor_gets_what_run_gives_even_from_a_model_of_another_shape(firing):
    shown = solve_with(interface("gas_turbine"), turbine_inlet_temperature=firing)
    example = tomllib.loads(data.example("gas_turbine"))["inputs"]
    expected = run("gas_turbine", **example | {"turbine_inlet_temperature": firing})
    for key in ("efficiency", "cooled_cells"):
        assert shown[key] == pytest.approx(expected[key], rel=1e-9)
    assert math.isnan(shown["cells.4.power"]) == (expected["cooled_cells"] < 5)


def test_the_processor_is_told_of_a_wrong_input():
    with pytest.raises(RuntimeError, match=r"hydrogen_recovery is 1\.5"):
        solve_with(interface("steam_reformer"), hydrogen_recovery=1.5)

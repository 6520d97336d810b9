"""Programs written for a release, and files saved by it, work in every later one."""

import json
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

import stored_sweeps
import surface
from flowfly.cli import main
from flowfly.properties import read_solvent
from flowfly.solver.studies.sweep.checkpoint import Checkpoint

RELEASES = sorted((Path(__file__).parent / "released").iterdir())
BY_PLACE = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def pinned(section):
    return [
        pytest.param(key, entry, id=f"{release.name}-{key}")
        for release in RELEASES
        for key, entry in json.loads((release / "surface.json").read_text())[section].items()
    ]


def assert_accepts(now, then):
    """Every call that was valid still is, and has the same defaults."""
    by_place = [p for p in then if p[1] in BY_PLACE]
    assert now[: len(by_place)] == by_place
    assert all(p in now for p in then)
    added = [p for p in now if p not in then]
    assert all(default != "required" or kind.startswith("VAR") for _, kind, default in added)


@pytest.mark.parametrize(("name", "then"), pinned("names"))
def test_a_name_keeps_its_signature_options_and_members(name, then):
    now = surface.describe(surface.find(name))
    if then["call"]:
        assert_accepts(now["call"], then["call"])
    assert then.get("options", {}).items() <= now.get("options", {}).items()
    for member, call in then.get("members", {}).items():
        assert member in now["members"]
        if call:
            assert_accepts(now["members"][member], call)


@pytest.mark.parametrize(("name", "then"), pinned("flowsheets"))
def test_a_flowsheet_keeps_its_inputs_results_and_components(name, then):
    now = surface.flowsheet(name)
    assert {kind: set(then[kind]) - set(now[kind]) for kind in then} == {
        kind: set() for kind in then
    }


@pytest.mark.parametrize(("name", "options"), pinned("commands"))
def test_a_command_keeps_its_options(name, options):
    assert set(options) <= set(surface.commands()[name])


@pytest.mark.parametrize(("name", "module"), pinned("entry points"))
def test_an_entry_point_leads_to_its_module(name, module):
    assert surface.entry_points()[name] == module
    assert callable(surface.find(f"{module}.export_to_ui"))


@each_release
def test_a_case_file_runs(release):
    words = ["run", str(release / "case.toml"), "--set", "optimize=none", "--json"]
    assert json.loads(CliRunner().invoke(main, words).stdout)["efficiency"] == pytest.approx(
        0.553, abs=1e-3
    )


@each_release
def test_a_solvent_file_opens_whole(release):
    saved, solvent = (
        json.loads((release / "solvent.json").read_text()),
        read_solvent(release / "solvent.json"),
    )
    assert list(solvent.species) == list(saved["species"])
    assert len(solvent.reactions) == len(saved["reactions"])


@each_release
@pytest.mark.parametrize(
    ("file", "sweep"),
    [
        ("ready_flowsheet", stored_sweeps.sweep_a_ready_flowsheet),
        ("model", stored_sweeps.sweep_a_model),
    ],
)
def test_a_saved_sweep_resumes_without_solving_again(release, file, sweep, tmp_path, monkeypatch):
    fresh = sweep(None)
    monkeypatch.setattr(Checkpoint, "save", lambda *_: pytest.fail("A point was solved again."))
    resumed = sweep(shutil.copy(release / f"{file}.checkpoint", tmp_path))
    assert list(resumed["status"]) == ["ok", "ok"]
    numbers = resumed.drop(columns="status").to_numpy()
    assert numbers == pytest.approx(fresh.drop(columns="status").to_numpy(), rel=1e-7)

"""A saved sweep gives right numbers, however it is damaged."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flowfly import InputError
from flowfly.solver.studies.sweep.checkpoint import Checkpoint
from flowfly.solver.studies.sweep.sweeper import Rows
from stored_sweeps import sweep_a_ready_flowsheet

TESTS = Path(__file__).parents[1]
FORMATS = {
    1: TESTS / "released" / "0.1.0" / "ready_flowsheet.checkpoint",
    2: TESTS / "stored" / "format_2.checkpoint",
}
VALUES = np.random.default_rng(0).random((3000, 2))


def execute(path, statement):
    with closing(sqlite3.connect(path, isolation_level=None)) as file:
        return file.execute(statement).fetchall()


def resumed(path):
    """The number of points that the file gives back, which must be right. The rest are saved."""
    with closing(Checkpoint(path, {"case": "test"}, len(VALUES))) as checkpoint:
        missing = np.ones(len(VALUES), bool)
        for rows in checkpoint.saved():
            assert (rows.status, rows.columns) == ("ok", ["x", "y"])
            assert np.array_equal(rows.values, VALUES[rows.index])
            missing[rows.index] = False
        for index in np.array_split(np.flatnonzero(missing), 30):
            checkpoint.save(Rows(index, "ok", ["x", "y"], VALUES[index]))
    return int((~missing).sum())


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    resumed(path := tmp_path_factory.mktemp("saved") / "sweep")
    return path, path.read_bytes()


@settings(max_examples=150)
@given(st.integers(100, 60_000), st.sampled_from(["cut", "zeros", "bit", "noise"]))
def test_damage_never_gives_a_wrong_number_and_is_mended(whole, at, damage):
    path, raw = whole
    patch = {
        "cut": b"",
        "zeros": bytes(512),
        "bit": bytes([raw[at] ^ 16]),
        "noise": np.random.default_rng(at).bytes(40),
    }[damage]
    path.write_bytes(raw[:at] + patch + (raw[at + len(patch) :] if patch else b""))
    resumed(path)
    assert resumed(path) == len(VALUES)


def test_only_the_damaged_rows_are_lost(whole, caplog):
    path, raw = whole
    path.write_bytes(raw[:40960] + bytes(4096) + raw[45056:])
    assert 0.8 * len(VALUES) < resumed(path) < len(VALUES) and "damaged" in caplog.text


@pytest.mark.parametrize("version", FORMATS)
def test_a_stored_file_resumes_and_what_it_lacks_is_solved(version, tmp_path, monkeypatch):
    path, fresh = shutil.copy(FORMATS[version], tmp_path), sweep_a_ready_flowsheet(None)
    assert execute(path, "SELECT version FROM sweep") == [(version,)]
    saved, save = [], Checkpoint.save
    monkeypatch.setattr(
        Checkpoint, "save", lambda *given: [save(*given), saved.extend(given[1].index)]
    )
    for change, solved in (
        ("SELECT 1", []),
        ("DELETE FROM part WHERE rowid = 2", [1]),
        ("SELECT 1", [1]),
    ):
        execute(path, change)
        table = sweep_a_ready_flowsheet(path)
        assert list(table["flow_mol.NO2"]) == pytest.approx(list(fresh["flow_mol.NO2"]), rel=1e-7)
        assert saved == solved
    assert execute(path, "SELECT version FROM sweep") == [(2,)]


def test_a_sweep_solves_a_changed_number_again(tmp_path):
    path = shutil.copy(FORMATS[2], tmp_path)
    execute(path, "UPDATE part SET numbers = zeroblob(8) WHERE rowid = 1")
    assert sweep_a_ready_flowsheet(path)["flow_mol.NO2"][0] == pytest.approx(0.4, abs=0.05)


def test_format_1_that_is_cut_short_is_not_trusted(tmp_path, caplog):
    (path := tmp_path / "saved").write_bytes(FORMATS[1].read_bytes()[:-5])
    assert sweep_a_ready_flowsheet(path)["flow_mol.NO2"][0] == pytest.approx(0.4, abs=0.05)
    assert "solved again" in caplog.text


def test_another_database_is_left_alone(tmp_path):
    execute(path := tmp_path / "orders", "CREATE TABLE orders (item TEXT)")
    before = path.read_bytes()
    with pytest.raises(InputError, match="does not serve"):
        resumed(path)
    assert path.read_bytes() == before

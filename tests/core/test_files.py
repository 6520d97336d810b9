import errno
import os

import pytest

from flowfly import InputError
from flowfly.files import check_depth, check_writable, decode, replacing


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "old.csv"
    path.write_text("old")
    return path


def test_a_file_is_replaced_through_its_link_and_keeps_its_mode(old, tmp_path):
    old.chmod(0o640)
    (link := tmp_path / "link.csv").symlink_to(old)
    with replacing(link) as draft:
        assert draft.suffix == ".csv"
        draft.write_text("new")
        assert old.read_text() == "old"
    assert old.read_text() == "new" and link.is_symlink()
    assert old.stat().st_mode & 0o777 == 0o640
    assert sorted(tmp_path.iterdir()) == [link, old]


@pytest.mark.parametrize(
    ("fault", "seen"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "No space"), InputError)],
)
def test_a_failed_write_leaves_the_old_file_and_no_other(old, tmp_path, fault, seen):
    with pytest.raises(seen), replacing(old) as draft:
        draft.write_text("half")
        raise fault
    assert old.read_text() == "old" and list(tmp_path.iterdir()) == [old]


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("no/such.csv", "there is no folder"),
        ("old.csv/a.csv", "there is no folder"),
        (".", "it is a folder"),
        ("pipe", "not a regular file"),
        ("x" * 300, "too long"),
        ("a\0b", "null"),
    ],
)
def test_a_bad_place_is_refused(old, tmp_path, name, reason):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match=reason):
        check_writable(tmp_path / name)


def test_a_stray_byte_leaves_the_other_letters_as_they_are():
    assert decode("Köln, 水, ".encode() + "Müller".encode("cp1252")) == "Köln, 水, Müller"
    assert decode("Köln".encode("utf-16") + b"x")[:4] == "Köln"


def test_a_list_that_holds_itself_is_too_deep():
    loop = []
    loop += [loop, loop]
    with pytest.raises(InputError, match="nested deeper"):
        check_depth({"a": loop}, "It")


def test_checking_a_place_leaves_nothing(tmp_path):
    check_writable(tmp_path / "new.html")
    assert not list(tmp_path.iterdir())

"""A sweep saved as it goes, in an SQLite file, so that it can resume however it was stopped.

Format 2: the table `sweep` has one row: the `version`; the `identity`, a JSON object that says what
was swept; and its `checksum`, the SHA-256 of that text. Each row of the table `part` holds points
that share a `status`: their `places` among the points as 64-bit integers, the `columns` as a JSON
list, and the `numbers` as doubles, point by point. Both are little-endian. Its `checksum` is the
SHA-256 of the sweep's checksum and these four, each after its length as a 64-bit integer. The
file's application_id is "ffly".

Format 1 has no checksums and no application_id. It is written anew as format 2 when it grows.
"""

import hashlib
import json
import logging
import os
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from flowfly.errors import InputError, listing
from flowfly.files import check_writable, replacing
from flowfly.solver.studies.sweep.sweeper import Rows

VERSION = 2
_APPLICATION_ID, _ID_OFFSET = b"ffly", 68  # and where SQLite's header holds it
_PART = "places BLOB, status TEXT, columns TEXT, numbers BLOB, checksum BLOB"
_LOST_SECTOR = bytes(512)
_FAULTS = (sqlite3.Error, AttributeError, TypeError, ValueError, MemoryError)

_log = logging.getLogger(__name__)


class Checkpoint:
    """The finished points of a sweep of `count` points. Those that are damaged are dropped."""

    def __init__(self, path: str | os.PathLike, identity: dict[str, Any], count: int) -> None:
        check_writable(path)
        self._path, self._count = Path(path).expanduser(), count
        self._identity = json.dumps(identity)
        self._checksum = hashlib.sha256(self._identity.encode()).digest()
        self._version, self._is_damaged = VERSION, False
        self._file = _connect(self._path)
        try:
            if self._path.stat().st_size:
                self._open()
            else:
                with self._writing():
                    self._create(self._file, ())
        except InputError:
            self.close()
            raise

    def saved(self) -> Iterator[Rows]:
        yield from self._sound_parts()
        if self._is_damaged:
            # This is logged and not warned of, since the answer needs no care.
            _log.warning("%s is damaged, so the points that it lost are solved again.", self._path)
            self._write_anew()

    def save(self, rows: Rows) -> None:
        if self._version < VERSION:
            self._write_anew()
        with self._writing():
            self._insert(self._file, rows)

    def close(self) -> None:
        self._file.close()

    def _open(self) -> None:
        try:
            self._file.execute("PRAGMA writable_schema = ON")  # so that a file cut short is read
            ((version, text, *checksum),) = self._file.execute("SELECT * FROM sweep")
            if version > VERSION:
                raise InputError(
                    f"{self._path} is a saved sweep of format {version}, but this flowfly reads "
                    f"only formats up to {VERSION}. Update flowfly."
                )
            if checksum != ([] if version == 1 else [hashlib.sha256(text).digest()]):
                raise ValueError("its description is damaged")
            saved, self._version = dict(json.loads(text)), version
        except InputError:
            raise
        except _FAULTS as fault:
            with self._path.open("rb") as file:
                is_ours = file.read(_ID_OFFSET + 4)[_ID_OFFSET:] == _APPLICATION_ID
            if not is_ours or "locked" in str(fault):
                raise InputError(
                    f"{self._path} does not serve as a saved sweep: {fault}."
                ) from None
            self._is_damaged = (
                True  # the checksums of its parts still tell if they are this sweep's
            )
            return
        identity = json.loads(self._identity)
        if changed := [key for key in saved | identity if saved.get(key) != identity.get(key)]:
            raise InputError(
                f"{self._path} holds a sweep that cannot be resumed, because these have changed: "
                f"{listing(changed)}. Restore them, or delete that file to start afresh."
            )
        self._identity, self._checksum = text.decode(), hashlib.sha256(text).digest()

    def _sound_parts(self) -> Iterator[Rows]:
        for fields in self._records():
            try:
                places, status, columns, numbers, *checksum = fields
                index, names = np.frombuffer(places, "<i8"), json.loads(columns)
                values = np.frombuffer(numbers, "<f8").reshape(index.size, len(names))
                rows = Rows(index, status.decode(), names, values)
                if self._version == VERSION:
                    is_sound = checksum == [self._checksum_of(fields[:4])]
                else:  # the usual damage can still be seen: a sector of zeros, or a missing end
                    is_sound = _LOST_SECTOR not in places + numbers and not self._is_cut_short()
            except _FAULTS:
                is_sound = False
            if is_sound and np.all((index >= 0) & (index < self._count)):
                yield rows
            else:
                self._is_damaged = True

    def _records(self) -> Iterator[tuple]:
        """The rows of `part`. If a page is unreadable, those beyond it are read from the end."""
        for order in ("ASC", "DESC"):
            with suppress(*_FAULTS):
                yield from self._file.execute(f"SELECT * FROM part ORDER BY rowid {order}")
                is_intact = self._file.execute("PRAGMA quick_check").fetchall() == [(b"ok",)]
                self._is_damaged |= not is_intact or self._is_cut_short()
                return
            self._is_damaged = True

    def _is_cut_short(self) -> bool:
        ((page_size,),) = self._file.execute("PRAGMA page_size")
        return self._path.stat().st_size % page_size != 0

    def _write_anew(self) -> None:
        with self._writing(), replacing(self._path) as draft:
            with closing(_connect(draft)) as file:
                self._create(file, self._sound_parts())
            self.close()
        self._file, self._version, self._is_damaged = _connect(self._path), VERSION, False

    def _create(self, file: sqlite3.Connection, parts: Iterable[Rows]) -> None:
        file.execute("BEGIN")
        file.execute(f"PRAGMA application_id = {int.from_bytes(_APPLICATION_ID)}")
        file.execute("CREATE TABLE sweep (version INTEGER, identity TEXT, checksum BLOB)")
        file.execute(f"CREATE TABLE part ({_PART})")
        file.execute(
            "INSERT INTO sweep VALUES (?, ?, ?)", (VERSION, self._identity, self._checksum)
        )
        for rows in parts:
            self._insert(file, rows)
        file.execute("COMMIT")

    def _insert(self, file: sqlite3.Connection, rows: Rows) -> None:
        places, numbers = rows.index.astype("<i8").tobytes(), rows.values.astype("<f8").tobytes()
        columns = json.dumps(list(rows.columns))
        checksum = self._checksum_of((places, rows.status.encode(), columns.encode(), numbers))
        part = places, rows.status, columns, numbers, checksum
        file.execute("INSERT INTO part VALUES (?, ?, ?, ?, ?)", part)

    def _checksum_of(self, fields: Iterable[bytes]) -> bytes:
        digest = hashlib.sha256(self._checksum)
        for field in fields:
            digest.update(len(field).to_bytes(8, "little") + field)
        return digest.digest()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as fault:
            raise InputError(f"{self._path} cannot be written: {fault}.") from None


def _connect(path: Path) -> sqlite3.Connection:
    file = sqlite3.connect(path, isolation_level=None)
    file.text_factory = bytes  # damaged text need not be UTF-8
    with suppress(*_FAULTS):  # a file that is no database is refused when it is read
        file.execute("PRAGMA synchronous = OFF")  # a killed process still loses nothing
    return file

"""A sweep saved as it goes, in an SQLite file, so that it can resume however it was stopped.

Format 1: the table `sweep` has one row, the `version` and `identity`, a JSON object that says what
was swept. Each row of the table `part` holds points that share a `status`: their `places` among
the points as 64-bit integers, the `columns` as a JSON list, and the `numbers` as doubles, point by
point. Both are little-endian.
"""

import json
import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from flowfly.errors import InputError, listing
from flowfly.files import check_writable
from flowfly.solver.studies.sweep.sweeper import Rows

VERSION = 1


class Checkpoint:
    def __init__(self, path: str | os.PathLike, identity: dict[str, Any], count: int) -> None:
        check_writable(path)
        self._path, self._count = Path(path).expanduser(), count
        self._file = sqlite3.connect(self._path, isolation_level=None)
        try:
            self._open(json.loads(json.dumps(identity)))
        except InputError:
            self.close()
            raise

    def saved(self) -> Iterator[Rows]:
        with self._naming_faults():
            for places, status, columns, numbers in self._file.execute("SELECT * FROM part"):
                index, names = np.frombuffer(places, "<i8"), json.loads(columns)
                if not np.all((index >= 0) & (index < self._count)):
                    raise ValueError("it holds a point that the sweep lacks")
                values = np.frombuffer(numbers, "<f8").reshape(index.size, len(names))
                yield Rows(index, status, names, values)

    def save(self, rows: Rows) -> None:
        places, numbers = rows.index.astype("<i8").tobytes(), rows.values.astype("<f8").tobytes()
        part = places, rows.status, json.dumps(list(rows.columns)), numbers
        with self._naming_faults():
            self._file.execute("INSERT INTO part VALUES (?, ?, ?, ?)", part)

    def close(self) -> None:
        self._file.close()

    def _open(self, identity: dict[str, Any]) -> None:
        with self._naming_faults():
            run = self._file.execute
            run("PRAGMA synchronous = OFF")  # a killed process still loses nothing
            if not run("SELECT name FROM sqlite_master").fetchall():
                run("BEGIN")
                run("CREATE TABLE sweep (version INTEGER, identity TEXT)")
                run("CREATE TABLE part (places BLOB, status TEXT, columns TEXT, numbers BLOB)")
                run("INSERT INTO sweep VALUES (?, ?)", (VERSION, json.dumps(identity)))
                run("COMMIT")
            ((version, text),) = run("SELECT version, identity FROM sweep")
            saved = dict(json.loads(text)) if version == VERSION else None
        if saved is None:
            raise InputError(
                f"{self._path} is a saved sweep of format {version}, but this flowfly reads only "
                f"format {VERSION}. Update flowfly."
            )
        if changed := [key for key in saved | identity if saved.get(key) != identity.get(key)]:
            raise InputError(
                f"{self._path} holds a sweep that cannot be resumed, because these have changed: "
                f"{listing(changed)}. Restore them, or delete that file to start afresh."
            )

    @contextmanager
    def _naming_faults(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, TypeError, ValueError) as fault:
            raise InputError(f"{self._path} does not serve as a saved sweep: {fault}.") from None

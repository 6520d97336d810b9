"""From the points of a sweep to its table: with a progress bar, and saved as it goes."""

import hashlib
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from typing import Any

import numpy as np
import pandas as pd
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from flowfly.errors import FlowflyWarning, InputError, held_warnings
from flowfly.solver.studies.sweep.checkpoint import Checkpoint
from flowfly.solver.studies.sweep.points import in_order, is_number
from flowfly.solver.studies.sweep.sweeper import Rows
from flowfly.solver.studies.sweep.workers import SweepOptions, SweptModel, solve_all
from flowfly.types import Array

_MOST_NUMBERS = 500_000_000  # in a table: 4 GB
_MOST_WARNINGS = 10
_LONG, _REDRAW = 2.0, 0.2  # s


def tabulate(
    subject: SweptModel,
    points: pd.DataFrame,
    columns: Sequence[str],
    identity: Callable[[], dict[str, Any]],
    options: SweepOptions,
) -> pd.DataFrame:
    """The points, the `columns` and any others that turn up, and the status.

    A saved sweep is resumed only if it has the same `identity`.
    """
    count = len(points)
    if count * len(columns) > _MOST_NUMBERS:
        raise InputError(
            f"{count:,} points with {len(columns):,} outputs are more than the limit of "
            f"{_MOST_NUMBERS:,} numbers. Name fewer outputs."
        )
    numbers: dict[str, Array] = {key: np.full(count, np.nan) for key in columns}
    status, done = np.empty(count, dtype=object), np.zeros(count, dtype=bool)

    def enter(rows: Rows) -> None:
        status[rows.index], done[rows.index] = rows.status, True
        for k, key in enumerate(rows.columns):
            if key not in numbers:
                numbers[key] = np.full(count, np.nan)
            numbers[key][rows.index] = rows.values[:, k]

    with ExitStack() as stack:
        stack.enter_context(each_warning_once())
        checkpoint = None
        if options.checkpoint is not None:
            whole = identity() | {"points": _digest_points(points)}
            checkpoint = stack.enter_context(closing(Checkpoint(options.checkpoint, whole, count)))
            for rows in checkpoint.saved():
                enter(rows)
        order = in_order(points)
        advance = stack.enter_context(_progress_bar(count, int(done.sum()), options.progress))
        solving = solve_all(subject, points, order[~done[order]], options)
        for rows in stack.enter_context(closing(solving)):
            if checkpoint:
                checkpoint.save(rows)
            enter(rows)
            advance(rows.index.size)

    given = {key: column.to_numpy() for key, column in points.items()}
    outputs = {key: column for key, column in numbers.items() if key not in given}
    table = pd.DataFrame(given | outputs | {"status": status}, index=points.index, copy=False)
    table.attrs = {"study": "sweep", "over": list(given), "units": {}}
    return table


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


@contextmanager
def each_warning_once() -> Iterator[None]:
    """Hold back the warnings of many solves, and then give each once."""
    with held_warnings() as caught:
        yield
    notes = list({(w.category, str(w.message)): None for w in caught})
    if (more := len(notes) - _MOST_WARNINGS) > 0:
        notes[_MOST_WARNINGS:] = [(FlowflyWarning, f"There were {more} more warnings.")]
    for category, note in notes:
        warnings.warn(note, category, stacklevel=1)


def _digest_points(points: pd.DataFrame) -> dict[str, str]:
    return {
        key: digest(c.to_numpy("<f8").tobytes() if is_number(c) else repr(c.tolist()).encode())
        for key, c in points.items()
    }


@contextmanager
def _progress_bar(total: int, done: int, wanted: bool | None) -> Iterator[Callable[[int], None]]:
    """Unless told, it is shown in a terminal or notebook, once the sweep has proved long."""
    console = Console(stderr=True)
    due = time.monotonic() + (0.0 if wanted else _LONG)
    if wanted is None:
        wanted = console.is_terminal or console.is_jupyter
    parts = *Progress.get_default_columns(), MofNCompleteColumn()
    bar = Progress(*parts, console=console, auto_refresh=False, redirect_stdout=False)
    task = bar.add_task("Sweeping", total=total, completed=done)

    def advance(count: int) -> None:
        nonlocal due
        bar.advance(task, count)
        if wanted and time.monotonic() >= due:
            bar.start()
            bar.refresh()
            due = time.monotonic() + _REDRAW

    try:
        yield advance
    finally:
        if bar.live.is_started:
            bar.stop()

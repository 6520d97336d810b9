"""Distributing the points of a sweep. Models do not pickle, so each worker builds its own."""

import multiprocessing
import os
import pickle
import signal
import threading
import time
import warnings
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, ProcessPoolExecutor, wait
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, Protocol
from uuid import uuid4

import numpy as np
import pandas as pd

from flowfly.errors import FlowflyWarning, InputError, SolveError, held_warnings, messages_of
from flowfly.solver.studies.sweep.sweeper import Rows
from flowfly.types import Indices

_MOST_WORKERS = 1024
_CHUNK = 50_000  # points that are handed out together
_TIME_SLICE = 1.0  # s, after which a worker returns what it has

_subjects: dict[str, "SweptModel"] = {}  # in a worker: the latest, with the models it has built
_one_at_a_time = threading.Lock()  # Pyomo is not made for threads


class SweptModel(Protocol):
    """What is swept. It pickles without its models."""

    def solve(self, points: pd.DataFrame) -> Iterator[Rows]:
        """Every point once, by its place among these."""


@dataclass(frozen=True)
class SweepOptions:
    """How a sweep is run. None of this changes its answers."""

    workers: int | None = None
    executor: Any = None
    checkpoint: str | os.PathLike | None = None
    progress: bool | None = None

    def __post_init__(self) -> None:
        workers, executor = self.workers, self.executor
        if workers is not None and not (type(workers) is int and 1 <= workers <= _MOST_WORKERS):
            raise InputError(f"workers is {workers!r}, but must be from 1 to {_MOST_WORKERS}.")
        if executor is not None and not hasattr(executor, "submit"):
            raise InputError("executor must be a concurrent.futures executor or a Dask client.")

    @property
    def is_local(self) -> bool:
        return self.executor is None and (self.workers or 1) == 1


def solve_all(
    subject: SweptModel, points: pd.DataFrame, order: Indices, options: SweepOptions
) -> Generator[Rows]:
    """The points at the places `order`, as they are finished."""
    if options.is_local:
        for chunk in _chunks(order, 1):
            for rows in subject.solve(points.iloc[chunk]):
                rows.index = chunk[rows.index]
                yield rows
        return
    workers, executor = options.workers, options.executor
    with ExitStack() as stack:
        if executor is None:
            workers = max(1, min(workers or 1, order.size))
            executor = stack.enter_context(ProcessPoolExecutor(workers, initializer=_join_parent))
        elif hasattr(executor, "get_executor"):  # a Dask client
            workers = workers or len(executor.nthreads())
            executor = executor.get_executor(pure=False)
        workers = workers or getattr(executor, "_max_workers", None) or os.cpu_count() or 1
        if isinstance(executor, ProcessPoolExecutor):
            _check_pickles(subject)
        try:
            yield from _distribute(subject, points, _chunks(order, workers), executor, workers)
        except BrokenExecutor:
            raise SolveError(
                "A worker of the sweep died. It may have run out of memory; or the script starts "
                'its sweep outside `if __name__ == "__main__":`, which new processes need.'
            ) from None


def _check_pickles(subject: SweptModel) -> None:
    try:
        pickle.dumps(subject)
    except (pickle.PicklingError, AttributeError, TypeError) as fault:
        raise InputError(
            "Other processes can be sent a function only if it is defined at the top of a module, "
            f"and not as a lambda: {fault}"
        ) from None


def _distribute(
    subject: SweptModel, points: pd.DataFrame, waiting: list[Indices], executor: Any, workers: int
) -> Iterator[Rows]:
    token = uuid4().hex
    running: dict[Any, Indices] = {}
    try:
        while waiting or running:
            if len(waiting) == 1:  # so that none stands idle
                waiting = _chunks(waiting[0], workers - len(running))
            while waiting and len(running) < workers:
                chunk = waiting.pop(0)
                running[executor.submit(_work, token, subject, points.iloc[chunk])] = chunk
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                chunk, (finished, notes) = running.pop(future), future.result()
                left = np.delete(chunk, np.concatenate([rows.index for rows in finished]))
                waiting[:0] = [left] if left.size else []
                for note in notes:
                    warnings.warn(note, FlowflyWarning, stacklevel=1)
                for rows in finished:
                    rows.index = chunk[rows.index]
                    yield rows
    finally:
        for future in running:
            future.cancel()


def _work(token: str, subject: SweptModel, points: pd.DataFrame) -> tuple[list[Rows], list[str]]:
    with _one_at_a_time, held_warnings() as caught:
        if token not in _subjects:
            _subjects.clear()
        finished, end = [], time.monotonic() + _TIME_SLICE
        for rows in _subjects.setdefault(token, subject).solve(points):
            finished.append(rows)
            if time.monotonic() > end:
                break
    return finished, messages_of(caught)


def _chunks(order: Indices, least: int) -> list[Indices]:
    count = min(order.size, max(least, -(-order.size // _CHUNK)))
    return np.array_split(order, count) if count else []


def _join_parent() -> None:
    """Leave Ctrl-C to the parent, and end when it does, even if it is killed."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()

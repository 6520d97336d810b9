"""What one call of `solve` keeps track of: its time limit, its progress line and its iterations.

Every iterative loop calls `tick`, which does nothing outside a solve.
"""

import shutil
import sys
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from flowfly.errors import SolveError

_QUIET, _INTERVAL = 3.0, 0.2  # s: before the progress line appears, and between its updates


class OutOfTime(Exception):
    """Not a SolveError, so that no method takes it for its own failure and hands on to the next."""


@dataclass
class Watch:
    time_limit: float = float("inf")
    shows_progress: bool = False
    started: float = field(default_factory=time.perf_counter)
    activity: str = "compiling the model"
    iterations: Counter[str] = field(default_factory=Counter)  # by method
    credited: list[str] = field(default_factory=list)  # the methods, besides Newton's, that served
    shown: float = 0.0  # the elapsed time on the progress line

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.started


_current: ContextVar[Watch | None] = ContextVar("watch", default=None)


@contextmanager
def watching(time_limit: float | None = None, quiet: bool = False) -> Iterator[Watch]:
    """Watch a solve. One that runs within another, as a unit's Initializer, shares its watch."""
    if outer := _current.get():
        yield outer
        return
    is_terminal = getattr(sys.stderr, "isatty", bool)()
    watch = Watch(time_limit or float("inf"), is_terminal and not quiet)
    token = _current.set(watch)
    try:
        yield watch
    except OutOfTime:
        message = f"The time limit of {time_limit:g} s was reached while {watch.activity}."
        raise SolveError(message) from None
    finally:
        _current.reset(token)
        if watch.shown:
            _show("")


def tick(method: str = "", count: int = 1) -> None:
    """Count a method's iterations, update the progress line, and stop at the time limit."""
    if watch := _current.get():
        watch.iterations[method] += count
        if (elapsed := watch.elapsed) > watch.time_limit:
            raise OutOfTime
        if watch.shows_progress and elapsed > max(_QUIET, watch.shown + _INTERVAL):
            watch.shown = elapsed
            _show(f"flowfly, {elapsed:.0f} s: {watch.activity}")


def begin(activity: str) -> None:
    """Say what the solve does from now on, as in "initializing fs.column"."""
    if watch := _current.get():
        watch.activity = activity
        tick()


def credit(method: str) -> None:
    """Record that this method's result is part of the answer."""
    if (watch := _current.get()) and method not in watch.credited:
        watch.credited.append(method)


def time_left() -> float:
    watch = _current.get()
    return watch.time_limit - watch.elapsed if watch else float("inf")


def _show(line: str) -> None:
    width = shutil.get_terminal_size().columns - 1
    print(f"\r{line[:width]:{width}}\r", end="", file=sys.stderr, flush=True)

"""How the commands print their results and warnings, and write their files."""

import json
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

import click
from rich.console import Console, RenderableType

from flowfly.errors import held_warnings, messages_of


@contextmanager
def logs_to_stderr() -> Iterator[None]:
    """Keep IDAES's and Pyomo's logs off standard output, and print each warning once at the end."""
    with redirect_stdout(sys.stderr), held_warnings() as caught:
        try:
            yield
        finally:
            for message in messages_of(caught):
                warn(message)


def warn(message: str) -> None:
    click.echo(f"Warning: {message}", err=True)


def print_json(content: object) -> None:
    click.echo(json.dumps(content, indent=2, allow_nan=False))


def show(content: object, as_json: bool, for_people: RenderableType) -> None:
    """Print the content as JSON, or else its text or table."""
    if as_json:
        print_json(content)
    else:
        _console().print(for_people)


def _console() -> Console:
    """Standard output, on which no text is read as markup."""
    return Console(width=None if sys.stdout.isatty() else 120, markup=False, highlight=False)


def print_tables(subject: Any, units: str | None) -> None:
    """Print the results of a solved model or a study."""
    from flowfly.reports.terminal import terminal_tables

    console = _console()
    for table in terminal_tables(subject, console.width, units):
        console.print(table)


def write_files(
    subject: Any, reports: Iterable[str], plots: Iterable[str], units: str | None
) -> None:
    """Write the reports and plots of a solved model or a study."""
    with logs_to_stderr():
        from flowfly.reports import plot, write_report

        for write, paths in ((write_report, reports), (plot, plots)):
            for path in paths:
                write(subject, path, units)
                click.echo(f"Wrote {click.format_filename(path)}", err=True)

"""What the commands share: the case that they take, and how they print."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

import click
from rich.console import Console

from flowfly.errors import held_warnings, messages_of

json_option = click.option("--json", "as_json", is_flag=True, help="Print only JSON, in SI units.")


def case_options(command: Callable) -> Callable:
    meaning = (
        'Change an input, as in pressure="25 bar" or feeds.0.temperature=600. none removes it.'
    )
    settings = click.option("--set", "settings", multiple=True, metavar="KEY=VALUE", help=meaning)
    return click.argument("name_or_file")(settings(command))


@contextmanager
def aside() -> Iterator[None]:
    """Keep standard output for the results: IDAES and Pyomo log to it. Give each warning once."""
    with redirect_stdout(sys.stderr), held_warnings() as caught:
        try:
            yield
        finally:
            for note in messages_of(caught):
                click.echo(f"Warning: {note}", err=True)


def tables(subject: Any, width: int) -> Iterable[Any]:
    from flowfly.reports.tables import terminal_tables

    return terminal_tables(subject, width)


def show(content: Any, as_json: bool, for_people: Callable[[int], Iterable[Any]]) -> None:
    """Print JSON, or what `for_people` makes of it for a terminal of a given width."""
    if as_json:
        click.echo(json.dumps(content, indent=2, allow_nan=False))
        return
    console = Console(width=None if sys.stdout.isatty() else 120, markup=False, highlight=False)
    for part in for_people(console.width):
        console.print(part)

"""The options `--report` and `--plot`, for every command that solves."""

from collections.abc import Callable, Iterable
from typing import Any

import click

from flowfly.files import PLOT_KINDS, REPORT_KINDS, check_writable, kind_of


def _checker(kinds: tuple[str, ...]) -> Callable[[Any, Any, tuple[str, ...]], tuple[str, ...]]:
    def check(context: Any, option: Any, paths: tuple[str, ...]) -> tuple[str, ...]:
        """A bad destination is refused now, and not after the solve."""
        for path in paths:
            kind_of(path, kinds)
            check_writable(path)
        return paths

    return check


check_reports, check_plots = _checker(REPORT_KINDS), _checker(PLOT_KINDS)


def output_options(command: Callable) -> Callable:
    for flag, check, meaning in (
        ("plot", check_plots, "Draw the plots: .png, .svg or .pdf."),
        ("report", check_reports, "Write a report: .html, .xlsx or .csv."),
    ):
        command = click.option(
            f"--{flag}", f"{flag}s", multiple=True, metavar="FILE", callback=check, help=meaning
        )(command)
    return command


def write_outputs(subject: Any, reports: Iterable[str], plots: Iterable[str]) -> None:
    from flowfly.reports import plot, write_report

    for write, paths in ((write_report, reports), (plot, plots)):
        for path in paths:
            write(subject, path)
            click.echo(f"Wrote {click.format_filename(path)}", err=True)

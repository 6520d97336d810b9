"""The arguments and options that several commands share."""

from collections.abc import Callable
from functools import partial, reduce

import click

from flowfly.files import PLOT_KINDS, REPORT_KINDS, UNIT_SYSTEMS, check_writable, kind_of

Texts = tuple[str, ...]  # the values of an option that may be repeated


def repeatable(flag: str, metavar: str, meaning: str, *name: str) -> Callable:
    """An option that may be given several times."""
    return click.option(flag, *name, multiple=True, metavar=metavar, help=meaning)


def _file_option(flag: str, name: str, kinds: Texts, meaning: str) -> Callable:
    check = partial(_check_files, kinds)
    return click.option(flag, name, multiple=True, metavar="FILE", callback=check, help=meaning)


def _check_files(kinds: Texts, _: click.Context, __: click.Parameter, paths: Texts) -> Texts:
    """Refuse a bad destination now, and not after the solve."""
    for path in paths:
        kind_of(path, kinds)
        check_writable(path)
    return paths


def _combined(*options: Callable) -> Callable:
    """One decorator for several options, which the help lists in this order."""
    return lambda command: reduce(lambda inner, add: add(inner), reversed(options), command)


_SET = 'Change an input, as in pressure="25 bar" or feeds.0.temperature=600. none removes it.'
case_options = _combined(
    click.argument("name_or_file"), repeatable("--set", "KEY=VALUE", _SET, "settings")
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print only JSON, in SI units.")
output_options = _combined(
    json_option,
    click.option(
        "--units",
        type=click.Choice(UNIT_SYSTEMS, case_sensitive=False),
        help="Units of the terminal, HTML, Excel and plots. JSON and CSV stay in SI.",
    ),
    _file_option("--report", "reports", REPORT_KINDS, "Write a report: .html, .xlsx or .csv."),
    _file_option("--plot", "plots", PLOT_KINDS, "Draw the plots: .png, .svg or .pdf."),
)
study_options = _combined(
    repeatable("--output", "KEY", "A result, or a table of results, to report.", "keys"),
    _file_option("--out", "out", REPORT_KINDS, "Write the table: .csv or .xlsx."),
    output_options,
)

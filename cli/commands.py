"""The commands. Each imports IDAES only once it needs it, since that takes seconds."""

import errno
import os
import sys
from contextlib import suppress
from typing import Any

import click

from flowfly import FlowflyError, __version__, data
from flowfly.cli.case_file import apply_setting, input_files, read_case
from flowfly.cli.console import logs_to_stderr, print_json, print_tables, show, warn, write_files
from flowfly.cli.options import Texts, case_options, json_option, output_options
from flowfly.cli.studies import optimize, sensitivity, sweep
from flowfly.errors import InputError
from flowfly.files import check_not_input


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except FlowflyError as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(2 if isinstance(error, InputError) else 1)
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                raise
            click.echo(f"Error: The output cannot be written: {error.strerror}.", err=True)
            with suppress(OSError, ValueError):  # or Python would try again as it exits
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            ctx.exit(2)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, message="flowfly %(version)s")
def main() -> None:
    """Solve and optimise process flowsheets."""


for study in (sweep, optimize, sensitivity):
    main.add_command(study)


@main.command()
@case_options
@output_options
@click.option(
    "--method",
    type=click.Choice(["newton", "ipopt"]),
    default="newton",
    help="What solves all equations of a simulation at once. The default is newton.",
)
@click.option("--time-limit", type=float, metavar="SECONDS", help="Give up after this long.")
def run(name_or_file: str, settings: Texts, reports: Texts, plots: Texts, **options: Any) -> None:
    """Run a TOML or JSON case file, or a flowsheet's shipped example."""
    name, inputs = read_case(name_or_file)
    changed = [apply_setting(inputs, setting) for setting in settings]
    check_not_input([*reports, *plots], input_files(name_or_file, inputs))

    with logs_to_stderr():
        from flowfly.flowsheets.cases import runner

        model = runner.build_and_solve(
            name, inputs, method=options["method"], time_limit=options["time_limit"]
        )
        results = runner.results(model)
    study = model.case.inputs.optimize
    for key in dict.fromkeys(key for key in changed if study and key in study.over):
        warn(f"{key} is optimised, so this is only an initial value. --set optimize=none fixes it.")
    try:
        if options["as_json"]:
            print_json(results)
        else:
            print_tables(model, options["units"])
    finally:  # also if the output goes to a pipe that has closed, as that of head does
        if reports or plots:
            write_files(model, reports, plots, options["units"])


@main.command(name="list")
@click.argument("name", required=False)
@json_option
def list_flowsheets(name: str | None, as_json: bool) -> None:
    """List the flowsheets, or the inputs of one."""
    if name is None:
        titles = {n: data.title(n) for n in data.flowsheet_names()}
        width = max(map(len, titles))
        lines = "\n".join(f"{n:{width}}  {title}" for n, title in titles.items())
        show(titles, as_json, lines)
    else:
        from flowfly.flowsheets.cases.runner import find_flowsheet
        from flowfly.reports.terminal import input_table

        rows = list(find_flowsheet(name).Inputs.describe())
        show(rows, as_json, input_table(rows))


@main.command()
@click.argument("name")
def example(name: str) -> None:
    """Print a flowsheet's commented case file, to save and edit."""
    click.echo(data.example(name), nl=False)


@main.command()
@click.argument("words", nargs=-1)
@click.option("--elements", metavar="LIST", help="Only species made of these, as in Fe,O.")
@click.option("--database", metavar="FILE", help="A species table of your own.")
@click.option("--sheet", metavar="NAME", help="The worksheet of that table.")
@json_option
def species(
    words: Texts, elements: str | None, database: str | None, sheet: str | None, as_json: bool
) -> None:
    """List the species, or search them by name, common name or formula."""
    with logs_to_stderr():
        from flowfly.properties.compounds.elements import parse_elements
        from flowfly.properties.compounds.readers import as_table
        from flowfly.properties.compounds.table import search_species, species_made_of
        from flowfly.reports.terminal import species_table

        table = as_table(database, sheet)
    if words:
        table = {s.name: s for word in words for s in search_species(word, table)}
    found = species_made_of(parse_elements(elements), table) if elements else list(table.values())
    entries = {
        s.name: {
            "phase": s.phase,
            "elements": s.elements,
            "temperature_range": [s.low, s.high],
            "source": s.source,
        }
        for s in found
    }
    show(entries, as_json, species_table(found))

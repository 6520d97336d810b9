"""The commands `sweep`, `optimize` and `sensitivity`."""

import json
import os
from typing import Any

import click

from flowfly.cli.case_file import apply_setting, literal, read_case
from flowfly.cli.common import aside, case_options, json_option, show, tables
from flowfly.cli.outputs import check_reports, output_options, write_outputs
from flowfly.errors import InputError, SolveError

Texts = tuple[str, ...]
# Of the study functions, which take them beside the inputs.
_ARGUMENTS = set("over outputs objectives points workers executor checkpoint progress".split())

out_option = click.option(
    "--out",
    multiple=True,
    metavar="FILE",
    callback=check_reports,
    help="Write the table: .csv or .xlsx.",
)
keys_option = click.option(
    "--output",
    "keys",
    multiple=True,
    metavar="KEY",
    help="A result, or a table of them, to report.",
)


@click.command()
@case_options
@click.option(
    "--over",
    multiple=True,
    metavar="KEY=VALUES",
    help="FIRST:LAST:COUNT, or a list with commas. Several make a grid.",
)
@click.option("--points", metavar="FILE", help="A CSV file or workbook with a point in each row.")
@keys_option
@click.option("--workers", type=int, metavar="N", help="Solve in this many processes.")
@out_option
@json_option
@output_options
def sweep(
    name_or_file: str, settings: Texts, over: Texts, points: str | None, keys: Texts, **options: Any
) -> None:
    """Run a case at many points.

    With --out, the sweep is saved as it goes, and the same command resumes it.
    """
    name, inputs = _case(name_or_file, settings)
    if len(over) == 1 and not points and "=" not in over[0] and os.path.isfile(over[0]):
        points, over = over[0], ()
    if bool(over) == bool(points):
        raise InputError("Give either --over, as in temperature=800:1300:200, or --points FILE.")
    checkpoint = f"{options['out'][0]}.partial" if options["out"] else None
    with aside():
        from flowfly import flowsheets
        from flowfly.cli.points import Case

        case = Case(name, inputs)
        axes = dict(map(case.axis, over))
        if len(axes) < len(over):
            raise InputError("--over names one input twice.")
        running = {"workers": options["workers"], "checkpoint": checkpoint}
        grid = case.table(points) if points else axes
        table = flowsheets.sweep(name, grid, keys or None, **running, **inputs)
    _deliver(table, options)
    if checkpoint:
        os.remove(os.path.expanduser(checkpoint))
    _tell_of_failures(table)


@click.command()
@case_options
@click.option("--maximize", multiple=True, metavar="KEY", help="A result to make greatest.")
@click.option("--minimize", multiple=True, metavar="KEY", help="A result to make least.")
@click.option("--over", multiple=True, metavar="KEY=LOW:HIGH", help="An input to vary.")
@click.option(
    "--subject-to", multiple=True, metavar="KEY=LOW:HIGH", help="A limit; one side may be empty."
)
@click.option("--global", "is_global", is_flag=True, help="Search for the best of several optima.")
@click.option("--points", default=11, metavar="N", help="On the front of two objectives.")
@keys_option
@out_option
@json_option
@output_options
def optimize(
    name_or_file: str, settings: Texts, over: Texts, subject_to: Texts, **options: Any
) -> None:
    """Optimise a case, or trace the Pareto front of two objectives.

    Each option that is given takes the place of that entry in the case's own `optimize`.
    """
    name, inputs = _case(name_or_file, settings)
    goals = {key: sense for sense in ("maximize", "minimize") for key in options[sense]}
    if len(goals) > 2 or len(goals) < len(options["maximize"] + options["minimize"]):
        raise InputError("Give one objective, or two different ones for a Pareto front.")
    study = inputs.get("optimize") or {}
    if not isinstance(study, dict) or not (study or (goals and over)):
        raise InputError(
            "The case has no table `optimize`: give --over, and --maximize or --minimize."
        )
    if goals:
        study |= {"maximize": None, "minimize": None} | {sense: key for key, sense in goals.items()}
    for entry, given in (("over", over), ("subject_to", subject_to)):
        study |= {entry: dict(map(_range, given))} if given else {}
    inputs["optimize"] = study | ({"method": "global"} if options["is_global"] else {})

    with aside():
        from flowfly.flowsheets import pareto
        from flowfly.flowsheets.cases import runner

        if len(goals) == 2:
            subject = pareto(name, goals, options["points"], options["keys"], **inputs)
            results = None
        else:
            subject = runner.solved(name, inputs)
            results = runner.results(subject)
    _deliver(subject, options, results)
    if results is None:
        _tell_of_failures(subject)


@click.command()
@case_options
@click.option("--over", multiple=True, metavar="KEY", help="An input, or a table of them.")
@keys_option
@out_option
@json_option
@output_options
def sensitivity(
    name_or_file: str, settings: Texts, over: Texts, keys: Texts, **options: Any
) -> None:
    """Differentiate a case's results by its inputs: by default, all by all."""
    name, inputs = _case(name_or_file, settings)
    with aside():
        from flowfly import flowsheets

        table = flowsheets.sensitivity(name, over or None, keys or None, **inputs)
    _deliver(table, options, _plain(table, "index") if options["as_json"] else None)


def _case(name_or_file: str, settings: Texts) -> tuple[str, dict[str, Any]]:
    name, inputs = read_case(name_or_file)
    for setting in settings:
        apply_setting(inputs, setting)
    for key in inputs.keys() & _ARGUMENTS:
        raise InputError(f"The key {key!r} is no input of {name}.")
    return name, inputs


def _range(option: str) -> tuple[str, list[Any]]:
    key, _, text = option.partition("=")
    ends = [end.strip() for end in text.split(":")]
    if len(ends) != 2:
        raise InputError(f"{option!r} must have the form key=low:high.")
    return key.strip(), [literal(end) if end else None for end in ends]


def _deliver(subject: Any, options: dict[str, Any], content: Any = None) -> None:
    """To the files that are asked for, and to the screen unless that is only --out."""
    with aside():
        write_outputs(subject, [*options["out"], *options["reports"]], options["plots"])
    if options["as_json"]:
        show(content or _plain(subject, "records"), True, lambda _: ())
    elif not options["out"]:
        show(None, False, lambda width: tables(subject, width))


def _plain(table: Any, orient: str) -> Any:
    """NaN becomes null."""
    return json.loads(json.dumps(table.to_dict(orient)), parse_constant=lambda _: None)


def _tell_of_failures(table: Any) -> None:
    failed = table["status"][table["status"] != "ok"]
    if len(failed) == len(table):
        raise SolveError(f"No point has an answer. At the first: {failed.iloc[0]}")
    if len(failed):
        note = (
            f"{len(failed)} of {len(table)} points have no answer. At the first: {failed.iloc[0]}"
        )
        click.echo(f"Warning: {note}", err=True)

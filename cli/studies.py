"""The commands `sweep`, `optimize` and `sensitivity`."""

import json
import os
from typing import TYPE_CHECKING, Any

import click

from flowfly.cli.case_file import apply_setting, input_files, literal, read_case
from flowfly.cli.console import logs_to_stderr, print_json, print_tables, warn, write_files
from flowfly.cli.options import Texts, case_options, repeatable, study_options
from flowfly.cli.ranges import share_unit
from flowfly.errors import InputError, SolveError
from flowfly.files import check_not_input

if TYPE_CHECKING:
    from pandas import DataFrame

_SENSES = ("maximize", "minimize")
# The study functions take these beside the inputs, so no input may have such a name.
_ARGUMENTS = set("over outputs objectives points workers executor checkpoint progress".split())


@click.command()
@case_options
@repeatable("--over", "KEY=VALUES", "FIRST:LAST:COUNT, or a list with commas. Several make a grid.")
@click.option("--points", metavar="FILE", help="A CSV file or workbook with a point in each row.")
@click.option("--workers", type=int, metavar="N", help="Solve in this many processes.")
@study_options
def sweep(
    name_or_file: str, settings: Texts, over: Texts, points: str | None, keys: Texts, **options: Any
) -> None:
    """Run a case at many points.

    With --out, the sweep is saved as it goes, and the same command resumes it.
    """
    name, inputs = _case(name_or_file, settings, options)
    if len(over) == 1 and not points and "=" not in over[0] and os.path.isfile(over[0]):
        points, over = over[0], ()
    if bool(over) == bool(points):
        raise InputError("Give either --over, as in temperature=800:1300:200, or --points FILE.")
    checkpoint = f"{options['out'][0]}.partial" if options["out"] else None
    check_not_input(_targets(options), [points] if points else [])
    with logs_to_stderr():
        from flowfly import flowsheets
        from flowfly.cli.points import PointReader

        reader = PointReader(name, inputs)
        axes = dict(map(reader.axis, over))
        if len(axes) < len(over):
            raise InputError("--over names one input twice.")
        running = {"workers": options["workers"], "checkpoint": checkpoint}
        grid = reader.table(points) if points else axes
        table = flowsheets.sweep(name, grid, keys or None, **running, **inputs)
    _output(table, options)
    if checkpoint:
        os.remove(os.path.expanduser(checkpoint))
    _report_failures(table)


@click.command()
@case_options
@repeatable("--maximize", "KEY", "A result to maximise.")
@repeatable("--minimize", "KEY", "A result to minimise.")
@repeatable("--over", "KEY=LOW:HIGH", "An input to vary, and its bounds.")
@repeatable("--subject-to", "KEY=LOW:HIGH", "A constraint on a result; one side may be empty.")
@click.option("--global", "is_global", is_flag=True, help="Search for the global optimum.")
@click.option("--points", default=11, metavar="N", help="Points on the Pareto front.")
@study_options
def optimize(
    name_or_file: str, settings: Texts, over: Texts, subject_to: Texts, **options: Any
) -> None:
    """Optimise a case, or trace the Pareto front of two objectives.

    Each option that is given takes the place of that entry in the case's own `optimize`.
    """
    name, inputs = _case(name_or_file, settings, options)
    objectives = {key: sense for sense in _SENSES for key in options[sense]}
    if len(objectives) > 2 or len(objectives) < len(options["maximize"] + options["minimize"]):
        raise InputError("Give one objective, or two different ones for a Pareto front.")
    study = inputs.get("optimize") or {}
    if not isinstance(study, dict) or not (study or (objectives and over)):
        raise InputError(
            "The case has no table `optimize`: give --over, and --maximize or --minimize."
        )
    if objectives:
        study |= dict.fromkeys(_SENSES) | {sense: key for key, sense in objectives.items()}
    with logs_to_stderr():
        for entry, given in (("over", over), ("subject_to", subject_to)):
            study |= {entry: dict(map(_range, given))} if given else {}
    inputs["optimize"] = study | ({"method": "global"} if options["is_global"] else {})

    with logs_to_stderr():
        from flowfly.flowsheets import pareto
        from flowfly.flowsheets.cases import runner

        if len(objectives) == 2:
            subject = pareto(name, objectives, options["points"], options["keys"], **inputs)
            results = None
        else:
            subject = runner.build_and_solve(name, inputs)
            results = runner.results(subject)
    _output(subject, options, results)
    if results is None:
        _report_failures(subject)


@click.command()
@case_options
@repeatable("--over", "KEY", "An input, or a table of inputs, to differentiate by.")
@study_options
def sensitivity(
    name_or_file: str, settings: Texts, over: Texts, keys: Texts, **options: Any
) -> None:
    """Differentiate a case's results with respect to its inputs."""
    name, inputs = _case(name_or_file, settings, options)
    with logs_to_stderr():
        from flowfly import flowsheets

        table = flowsheets.sensitivity(name, over or None, keys or None, **inputs)
    _output(table, options, _as_json(table, "index") if options["as_json"] else None)


def _case(
    name_or_file: str, settings: Texts, options: dict[str, Any]
) -> tuple[str, dict[str, Any]]:
    name, inputs = read_case(name_or_file)
    for setting in settings:
        apply_setting(inputs, setting)
    for key in inputs.keys() & _ARGUMENTS:
        raise InputError(f"The key {key!r} is no input of {name}.")
    check_not_input(_targets(options), input_files(name_or_file, inputs))
    return name, inputs


def _targets(options: dict[str, Any]) -> list[str]:
    """The files that a study may write."""
    checkpoints = [f"{path}.partial" for path in options["out"]]
    return [*options["out"], *checkpoints, *options["reports"], *options["plots"]]


def _range(option: str) -> tuple[str, list[object]]:
    key, _, text = option.partition("=")
    ends = [end.strip() for end in text.split(":")]
    if len(ends) != 2:
        raise InputError(f"{option!r} must have the form key=low:high.")
    return key.strip(), [literal(end) if end else None for end in share_unit(option, ends)]


def _output(subject: Any, options: dict[str, Any], content: object = None) -> None:
    """Write the files asked for, and print JSON or tables. With --out, no table is printed."""
    write_files(subject, [*options["out"], *options["reports"]], options["plots"], options["units"])
    if options["as_json"]:
        print_json(content or _as_json(subject, "records"))
    elif not options["out"]:
        print_tables(subject, options["units"])


def _as_json(table: "DataFrame", orient: str) -> object:
    """A table as plain values, with None for NaN. pandas's `to_json` would round the numbers."""
    return json.loads(json.dumps(table.to_dict(orient)), parse_constant=lambda _: None)


def _report_failures(table: "DataFrame") -> None:
    failed = table["status"][table["status"] != "ok"]
    if len(failed) == len(table):
        raise SolveError(f"No point has an answer. At the first: {failed.iloc[0]}")
    if len(failed):
        warn(f"{len(failed)} of {len(table)} points have no answer. At the first: {failed.iloc[0]}")

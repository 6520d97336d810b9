"""Results and species as tables for a terminal."""

from collections.abc import Iterable, Iterator
from typing import Any

from rich import box
from rich.table import Table
from rich.text import Text

from flowfly.flowsheets.inputs import dotted, leaves
from flowfly.properties.species import STANDARD_TEMPERATURE, Species

_STREAM_WIDTH, _LABEL_WIDTH = 13, 27  # characters of a stream's column, and of the first two


def result_tables(results: dict[str, Any], units: dict[str, Any], width: int) -> Iterator[Table]:
    """The optimum, the single results, and the streams side by side as far as they fit."""
    unit_at = dict(leaves(units))
    if "optimum" in results:
        yield _values("Optimum", results["optimum"], unit_at, ("optimum",))
    by_unit = {n: e for n, e in (results.get("exergy") or {}).items() if isinstance(e, dict)}
    apart = ("optimum", "streams", "stages", "exergy" if by_unit else None)
    yield _values(
        "Results", {key: r for key, r in results.items() if key not in apart}, unit_at, ()
    )
    if by_unit:
        rows = [[name, "W", e["destroyed"], e["efficiency"]] for name, e in by_unit.items()]
        yield _table("Exergy", ["", "Unit", "Destroyed", "Efficiency"], rows, digits=4)

    if "stages" in results:
        yield from _stage_tables(results["stages"], unit_at, width)

    streams = {name: dict(leaves(s)) for name, s in results.get("streams", {}).items()}
    names, across = list(streams), max(1, (width - _LABEL_WIDTH) // _STREAM_WIDTH)
    for first in range(0, len(names), across):
        shown = names[first : first + across]
        rows = [
            [dotted(path), unit_at["streams", shown[0], *path], *(streams[n][path] for n in shown)]
            for path in streams[shown[0]]
            if any(streams[name][path] for name in shown)
        ]
        titles = [name.replace("_", "\n") for name in shown]
        yield _table("" if first else "Streams", ["", "Unit", *titles], rows, digits=5)


def input_table(rows: list[dict[str, str]]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for title, width in (("Key", None), ("Unit", None), ("Default", 22), ("Meaning", None)):
        table.add_column(title, max_width=width, no_wrap=title in ("Key", "Unit"))
    for row in rows:
        table.add_row(*map(Text, row.values()))
    return table


def species_table(species: Iterable[Species]) -> Table:
    rows = [[s.name, s.source, s.low, s.high, *_at_standard_temperature(s)] for s in species]
    return _table(
        "", ["Name", "Source", "From\nK", "To\nK", "h°(298)\nkJ/mol", "s°(298)\nJ/(mol K)"], rows
    )


def _at_standard_temperature(species: Species) -> list[float | None]:
    if not species.is_gas and not species.covers(STANDARD_TEMPERATURE):
        return [None, None]
    h, s = species.enth_mol(STANDARD_TEMPERATURE), species.entr_mol(STANDARD_TEMPERATURE)
    return [round(h / 1000, 2) + 0.0, round(s, 2)]


def _stage_tables(stages: dict[str, Any], unit_at: dict, width: int) -> Iterator[Table]:
    """A column's profiles, with a row for each stage."""
    profiles = list(leaves(stages, lists=False))
    across = max(1, width // _STREAM_WIDTH - 1)
    for first in range(0, len(profiles), across):
        paths, numbers = zip(*profiles[first : first + across], strict=True)
        titles = ["\n".join([*path, unit_at["stages", *path, 0]]).strip() for path in paths]
        titles = [title.replace("_", "\n", 1) for title in titles]
        rows = [[str(j), "", *row] for j, row in enumerate(zip(*numbers, strict=True))]
        yield _table("" if first else "Stages", ["", "", *titles], rows, digits=5)


def _values(title: str, tree: dict[str, Any], unit_at: dict, root: tuple) -> Table:
    rows = [[dotted(path), unit_at[*root, *path] or "", number] for path, number in leaves(tree)]
    return _table(title, ["", "Unit", "Value"], rows)


def _table(title: str, header: list[str], rows: list[list[Any]], digits: int = 6) -> Table:
    """Two columns of text, then numbers. As `Text`, no name is read as markup."""
    table = Table(title=title, title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False)
    for k, name in enumerate(header):
        table.add_column(Text(name), justify="left" if k < 2 else "right", overflow="fold")
    for row in rows:
        numbers = ("-" if number is None else f"{number:.{digits}g}" for number in row[2:])
        table.add_row(*map(Text, [*row[:2], *numbers]))
    return table

"""The layout of any graph, and the diagram of a flowsheet."""

from itertools import pairwise
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ideal_loop
from flowfly import InputError
from flowfly.reports import diagram, drawing
from flowfly.reports.layout import center, lay_out
from reporting import example


def distance(spot, cell):
    return max(abs(a - b) for a, b in zip(spot, center(cell), strict=True))


def groups(svg, kind):
    return {g[0].text: g for g in ElementTree.fromstring(svg) if g.get("class") == kind}


@settings(max_examples=12)
@given(st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6), st.integers(-1, 1)), max_size=16))
def test_each_edge_runs_square_from_its_source_to_its_destination_past_all_nodes(edges):
    cells, paths = lay_out(7, edges)
    assert len(set(cells)) == 7
    for (source, destination, _), path in zip(edges, paths, strict=True):
        assert distance(path[0], cells[source]) == distance(path[-1], cells[destination]) == 1
        assert all(abs(a[0] - b[0]) + abs(a[1] - b[1]) == 1 for a, b in pairwise(path))
        assert all(distance(spot, cell) > 1 for spot in path[1:-1] for cell in cells)


def test_a_recycle_is_drawn_before_any_solve_with_no_line_across_another(monkeypatch):
    laid = []
    monkeypatch.setattr(drawing, "lay_out", lambda *graph: laid.append(lay_out(*graph)) or laid[0])
    svg = diagram(ideal_loop.build())
    assert len(groups(svg, "unit")) == 7 and list(groups(svg, "feed")) == ["mixer.fresh"]
    assert "returned: blower.outlet → mixer.recycle" in groups(svg, "stream")
    assert " K" not in svg and svg._repr_svg_() == svg
    spots = [spot for path in laid[0][1] for spot in path[1:-1]]
    assert len(spots) == len(set(spots))


def test_a_ready_flowsheet_names_its_feeds_and_is_drawn_alike_each_time():
    svg = diagram(example("steam_reformer"))
    assert set(groups(svg, "feed")) == {"natural_gas", "steam", "fuel", "air"}
    assert "623 K, 15 bar" in groups(svg, "feed")["steam"].itertext()
    assert "heat: furnace → reformer" in groups(svg, "stream")
    assert svg == diagram(example("steam_reformer").fs)


def test_the_distillate_leaves_above_the_bottoms():
    products = groups(diagram(example("distillation")), "product")
    top, foot = (float(products[f"column.{p}"][1].get("y")) for p in ("distillate", "bottoms"))
    assert top < foot


def test_too_large_a_flowsheet_is_refused(monkeypatch):
    monkeypatch.setattr(drawing, "MAX_NODES", 9)
    with pytest.raises(InputError, match="9 units, feeds and products at the most"):
        diagram(ideal_loop.build())

"""Things to report on, and a reader of the pages that are made of them."""

import base64
import tomllib
from dataclasses import replace
from functools import cache
from html.parser import HTMLParser

import numpy as np
import pandas as pd
from idaes.models.unit_models import Heater
from pyomo.network import Arc

from flowfly import data
from flowfly.flowsheets import build
from flowfly.properties.compounds.table import find_species
from flowfly.solver import solve
from helpers import feed, flowsheet

HOSTILE = [
    "<script>document.title='lost'</script>",
    '"><img src=x onerror=alert(1)>]]>&amp;',
    "=1+1;=cmd|'/c calc'!A0",
    "$\\frac{$ {{ 7*7 }}",
    "_[bold]@é\x1b[31m\x00水",
]


@cache
def example(name):
    """A shipped example, solved. To save time, only the steam reformer is also optimised."""
    inputs = tomllib.loads(data.example(name))["inputs"]
    m = build(name, **inputs | ({} if name == "steam_reformer" else {"optimize": None}))
    solve(m, **m.case.inputs.solve_options())
    return m


@cache
def hostile_model():
    """A row of heaters, in which each unit, stream and species has a hostile name."""
    species = [replace(find_species("N2"), name=name) for name in HOSTILE]
    m, package = flowsheet(species)
    m.name = HOSTILE[0]
    heaters = [Heater(**package) for _ in HOSTILE]
    for k, (name, heater) in enumerate(zip(HOSTILE, heaters, strict=True)):
        m.fs.add_component(name, heater)
        heater.outlet.temperature.fix(400 + 50 * k)
        if k:
            m.fs.add_component(
                f"{name}2", Arc(source=heaters[k - 1].outlet, destination=heater.inlet)
            )
    feed(heaters[0].inlet, 300, 1e5, dict.fromkeys(HOSTILE, 1))
    solve(m)
    return m


def study(kind="sweep", **over):
    """A grid with two results, which fails at 700 K."""
    frame = pd.MultiIndex.from_product(over.values(), names=list(over)).to_frame(index=False)
    kelvin = frame.iloc[:, 0]
    frame["power"] = (kelvin * 1e4 * frame.get("pressure", 1e5) / 1e5).where(kelvin != 700)
    frame["efficiency"] = (1 - 300 / kelvin).where(kelvin != 700)
    frame["status"] = np.where(kelvin != 700, "ok", "It is too hot.")
    frame.attrs = {
        "study": kind,
        "flowsheet": "engine",
        "over": list(over),
        "objectives": ["efficiency", "power"],
        "units": {"temperature": "K", "pressure": "Pa", "power": "W"},
    }
    return frame


class Page(HTMLParser):
    """The tags and texts of a page, its tables' rows by title, and its pictures by title."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.texts, self.tables, self.pictures = set(), [], {}, {}
        self._open = None
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self._open = tag if tag in ("h2", "td", "th") else self._open
        if tag == "img":
            found = dict(attributes)
            self.pictures[found["alt"]] = base64.b64decode(found["src"].partition(",")[2])
        elif tag == "tr":
            self._rows.append([])
        elif tag in ("td", "th"):
            self._rows[-1].append("")

    def handle_endtag(self, tag):
        self._open = None if tag == self._open else self._open

    def handle_data(self, text):
        self.texts.append(text)
        if self._open == "h2":
            self._rows = self.tables.setdefault(text, [])
        elif self._open:
            self._rows[-1][-1] += text

"""Rewrites each table below a line `<!-- inputs: NAME -->` in docs/ from that flowsheet's code."""

import re
from pathlib import Path

from flowfly.flowsheets.cases.runner import find_flowsheet


def updated(page: str) -> str:
    return re.sub(r"(<!-- inputs: (\w+) -->\n)(?:\|.*\n)*", lambda m: m[1] + table(m[2]), page)


def table(name: str) -> str:
    rows = find_flowsheet(name).Inputs.describe()
    lines = ["| `{key}` | {unit} | {default} | {meaning} |\n".format(**row) for row in rows]
    return "| Key | Unit | Default | Meaning |\n|---|---|---|---|\n" + "".join(lines)


if __name__ == "__main__":
    for path in (Path(__file__).parents[1] / "docs").glob("*.md"):
        path.write_text(updated(path.read_text("utf-8")), "utf-8")

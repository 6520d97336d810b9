"""The templates of HTML and SVG, in which a user's text stays text."""

from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from flowfly.reports.text import printable


def render(template: str, **content: Any) -> str:
    """Fill a template, with every text escaped."""
    return _templates().get_template(template).render(content)


@cache
def _templates() -> Environment:
    return Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        finalize=lambda content: printable(content) if type(content) is str else content,
    )

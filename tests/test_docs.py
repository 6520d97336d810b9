"""Every example in the docs and docstrings runs, and says what it does."""

import doctest
import importlib
import inspect
import pkgutil
import re
import runpy
import shlex
import tomllib
from pathlib import Path

import pytest
from click.testing import CliRunner
from idaes.core import UnitModelBlockData

import flowfly
import surface
from flowfly.cli import main
from flowfly.flowsheets import run

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


MODULES = [module.name for module in pkgutil.walk_packages(flowfly.__path__, "flowfly.")]
PUBLIC = [
    getattr(package, name)
    for package in map(importlib.import_module, surface.PACKAGES[1:-1])
    for name in package.__all__
]


def examples_in(name):
    """A block's class repeats the docstring of its data class, and is run once."""
    found = doctest.DocTestFinder().find(importlib.import_module(name))
    return {tuple(e.source for e in test.examples): test for test in found if test.examples}


@pytest.mark.parametrize("module", [name for name in MODULES if examples_in(name)])
def test_docstring_examples(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for test in examples_in(module).values():
        assert not doctest.DocTestRunner().run(test).failed


@pytest.mark.parametrize("item", PUBLIC, ids=lambda item: item.__name__)
def test_help_shows_an_example_and_what_a_block_offers(item):
    shown = item.__doc__
    assert ">>>" in shown
    if data := getattr(item, "_ComponentDataClass", None):
        assert inspect.cleandoc(data.__doc__) in shown
        assert not re.search(r"^    \w+:$", shown.partition("Options:")[2], re.M), (
            "an option lacks words"
        )
    if data and issubclass(data, UnitModelBlockData):
        assert all(
            re.search(rf"^{title}\b.*:$", shown, re.M)
            for title in ("Ports", "Specification", "Equations")
        )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_runs_and_prints_what_its_comments_say(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    code = "\n".join(blocks(page, "python"))
    exec(compile(code, page.name, "exec"), {})
    printed = capsys.readouterr().out
    for promised in re.findall(r"^\s*print\(.*\)  # (.*)$", code, re.M):
        assert promised in printed

    for line in "\n".join(blocks(page, "sh")).splitlines():
        if line.startswith("flowfly "):
            command, _, target = line.partition(" > ")
            result = CliRunner().invoke(main, shlex.split(command, comments=True)[1:])
            assert result.exit_code == 0, (line, result.output)
            if target:
                Path(target.split()[0]).write_text(result.stdout, encoding="utf-8")

    for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / link).exists(), link


@pytest.mark.filterwarnings("error::flowfly.FlowflyWarning")
@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda s: s.name)
def test_an_example_runs(script, capsys):
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out


@pytest.mark.filterwarnings("error::flowfly.FlowflyWarning")
@pytest.mark.parametrize("case", sorted(ROOT.glob("data/examples/*.toml")), ids=lambda c: c.stem)
def test_an_example_case_gives_no_warning(case):
    assert run(case.stem, **tomllib.loads(case.read_text("utf-8"))["inputs"])


def test_the_input_tables_are_current():
    updated = runpy.run_path(str(ROOT / "tools" / "input_tables.py"))["updated"]
    for page in PAGES:
        assert updated(page.read_text("utf-8")) == page.read_text("utf-8"), page.name

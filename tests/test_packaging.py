"""The package as pip installs it, run away from the checkout."""

import json
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from zipfile import ZipFile

import pytest

ROOT = Path(__file__).parents[1]
FOLDERS = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["package-dir"]
OFFLINE = ["--quiet", "--no-deps", "--no-build-isolation", "--no-index"]


def pip(*arguments):
    subprocess.run([sys.executable, "-m", "pip", *arguments, *OFFLINE], check=True)


@pytest.fixture
def source(tmp_path):
    copy = tmp_path / "source"
    for folder in FOLDERS.values():
        shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, copy)
    return copy


def assert_runs(requirement, tmp_path):
    site = tmp_path / "site"
    pip("install", "--target", site, requirement)
    code = (
        "import sys, flowfly, flowfly.cli\n"
        "assert flowfly.__file__.startswith(sys.argv[1])\n"
        "flowfly.cli.main(['run', 'steam_reformer', '--set', 'optimize=none', '--json'])"
    )
    environment = os.environ | {"PYTHONPATH": str(site)}
    command = [sys.executable, "-c", code, site]
    output = subprocess.check_output(command, cwd=tmp_path, env=environment)
    assert 0.5 < json.loads(output)["efficiency"] < 0.6


def test_the_wheel_holds_every_file_and_runs(source, tmp_path):
    expected = {
        "/".join([*package.split("."), *file.relative_to(source / folder).parts])
        for package, folder in FOLDERS.items()
        for file in (source / folder).rglob("*")
        if file.is_file()
    }
    pip("wheel", "--wheel-dir", tmp_path, source)
    (wheel,) = tmp_path.glob("*.whl")
    with ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if name.startswith("flowfly/")} == expected
    assert_runs(wheel, tmp_path)
    code = (
        "from idaes_flowsheet_processor.api import FlowsheetInterface\n"
        "found = FlowsheetInterface.from_installed_packages('idaes.flowsheets')\n"
        "assert found['flowfly.flowsheets.ui.gas_turbine'].fs_exp.name == 'gas_turbine'"
    )
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=environment, check=True)


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_it_installs_from_a_git_url(source, tmp_path):
    git = ["git", "-c", "user.name=flowfly", "-c", "user.email=flowfly@localhost"]
    for words in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Source"]):
        subprocess.run([*git, *words], cwd=source, check=True, capture_output=True)
    assert_runs(f"git+{source.as_uri()}", tmp_path)

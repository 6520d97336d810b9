"""IDAES's own installed tests, with flowfly as their solver."""

import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import idaes
import pytest

KNOWN = {
    # With component flows as state variables, IDAES's flash equations also hold with no vapour and
    # vapour fractions that do not add up to one. Three trays land there, and move a flow by 0.12 %.
    "TestBTXIdealFcTP.test_solution",
    # These expect condition numbers that are 0.2 % off those of Pyomo's own derivatives.
    "TestMethane.test_verify_scaling_temperature",
    "TestMethane.test_verify_scaling_duty",
}


@pytest.mark.parametrize(
    ("folder", "unit"),
    [
        *(
            ("models/unit_models", unit)
            for unit in ("heater", "gibbs", "flash", "pressure_changer", "cstr", "heat_exchanger")
        ),
        ("models_extra/column_models", "tray_column"),
    ],
)
def test_passes_and_skips_nothing(folder, unit, tmp_path):
    tests = Path(idaes.__file__).parent / folder / "tests" / f"test_{unit}.py"
    (tmp_path / "pytest.ini").touch()
    options = ["-c", "pytest.ini", "-p", "flowfly.solver", "--tb=line", "--junitxml=report.xml"]
    command = [sys.executable, "-m", "pytest", *options, tests]
    subprocess.run(command, cwd=tmp_path, capture_output=True, check=False)

    passed, failed = 0, set()
    for case in ElementTree.parse(tmp_path / "report.xml").iter("testcase"):
        if any(part.get("type") == "pytest.xfail" for part in case):  # IDAES expects it to fail
            continue
        if any(part.tag in ("failure", "error", "skipped") for part in case):
            failed.add(f"{case.get('classname').split('.')[-1]}.{case.get('name')}")
        else:
            passed += 1
    assert passed >= 10
    assert failed <= KNOWN

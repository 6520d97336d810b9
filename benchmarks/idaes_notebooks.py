"""IDAES's own notebooks, with their own asserts, after nothing but `import flowfly.solver`.

    pip install --no-deps idaes-examples==2.10.0
    pip install ipython pytest seaborn
    python benchmarks/idaes_notebooks.py [--logs FOLDER] [PART_OF_A_NAME ...]

Each notebook's test edition runs in a process of its own, in a copy of its folder.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
import traceback
from importlib.util import find_spec
from pathlib import Path

TIME_LIMIT = 1800  # s, for one notebook
# What these need besides IPOPT, the cubic roots, the Helmholtz functions and PyNumero.
OTHER_NEEDS = {  # by a part of the name
    "petsc_chem": "PETSc",
    "soc_pid_control": "PETSc",
    "CO2_Adsorption_Desorption": "PETSc",
    "degeneracy_hunter": "SCIP",
    "alamo_training": "ALAMO",
    "keras_": "TensorFlow and OMLT",
    "omlt/flowsheet_optimization": "TensorFlow and OMLT",
    "best_practices_optimization": "TensorFlow and OMLT",
}


def notebooks() -> dict[str, Path]:
    """The test editions that hold code, by their paths below the package's `notebooks`."""
    spec = find_spec("idaes_examples")
    if spec is None or spec.origin is None:
        print("To run the notebooks, first: pip install --no-deps idaes-examples==2.10.0")
        return {}
    root = Path(spec.origin).parent / "notebooks"
    paths = [path for path in sorted(root.rglob("*_test.ipynb")) if code_cells(path)]
    return {p.relative_to(root).as_posix().removesuffix("_test.ipynb"): p for p in paths}


def code_cells(path: Path) -> list[str]:
    cells = json.loads(path.read_text(encoding="utf-8")).get("cells", [])
    return ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]


def run_here(path: Path) -> str:
    """Run a notebook in this process. Returns "passed", or else what stopped it."""
    from IPython.core.interactiveshell import InteractiveShell

    import flowfly.solver  # noqa: F401

    sys.path.insert(0, os.getcwd())
    shell = InteractiveShell.instance(colors="nocolor")
    shell.enable_matplotlib = lambda gui=None: (gui, "agg")
    for number, cell in enumerate(code_cells(path), 1):
        result = shell.run_cell(cell)
        if (error := result.error_before_exec or result.error_in_exec) is not None:
            cause = traceback.format_exception_only(error)[0].strip().splitlines()[0]
            return f"cell {number}: {cause[:150]}"
    return "passed"


def run_apart(path: Path, log: Path) -> str:
    with tempfile.TemporaryDirectory() as scratch, log.open("w") as output:
        # Some read files from the folder above their own.
        folder = shutil.copytree(path.parents[1], Path(scratch) / "copy") / path.parent.name
        verdict = Path(scratch) / "verdict"
        command = [sys.executable, Path(__file__).resolve(), "--here", path, verdict]
        settings = {"MPLBACKEND": "agg", "IPYTHONDIR": scratch, "PYTHONUNBUFFERED": "1"}
        try:
            subprocess.run(
                command,
                cwd=folder,
                env=os.environ | settings,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                timeout=TIME_LIMIT,
                check=False,
            )
        except subprocess.TimeoutExpired:
            return f"not finished in {TIME_LIMIT} s"
        return verdict.read_text(encoding="utf-8") if verdict.exists() else "crashed"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help="run only those with one of these in their names")
    parser.add_argument("--logs", type=Path, help="a folder to keep their output in")
    parser.add_argument("--here", nargs=2, type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.here:
        path, verdict = arguments.here
        outcome = run_here(path)
        verdict.write_text(f"{outcome} ({time.process_time():.0f} s)", encoding="utf-8")
        return

    chosen = {n: p for n, p in notebooks().items() if any(w in n for w in arguments.parts or [""])}
    passed = 0
    with tempfile.TemporaryDirectory() as scratch:
        logs = arguments.logs or Path(scratch)
        logs.mkdir(parents=True, exist_ok=True)
        for name, path in chosen.items():
            if needs := [need for part, need in OTHER_NEEDS.items() if part in name]:
                verdict = f"not run: it needs {needs[0]}"
            else:
                verdict = run_apart(path, logs / f"{name.replace('/', '.')}.log")
            passed += verdict.startswith("passed")
            print(f"{name.removeprefix('docs/'):68} {verdict}", flush=True)
    print(f"{passed} of {len(chosen)} ran to the end.")


if __name__ == "__main__":
    main()

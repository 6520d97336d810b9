"""A solved flowfly flowsheet, saved and restored by IDAES's to_json and from_json."""

from pathlib import Path
from tempfile import TemporaryDirectory

from idaes.core.util import from_json, to_json

from flowfly.flowsheets import build, results
from flowfly.solver import solve

if __name__ == "__main__":
    saved = build("steam_reformer", pressure="20 bar")
    solve(saved)

    restored = build("steam_reformer")
    with TemporaryDirectory() as folder:
        file = str(Path(folder) / "reformer.json.gz")
        to_json(saved, fname=file)
        from_json(restored, fname=file)

    # The inputs come back with the answer, so there is nothing to solve.
    print(restored.inputs["pressure"].value, results(restored) == results(saved))

    restored.inputs["steam_to_carbon"].fix(2.5)
    solve(restored)
    print(f"With less steam, the efficiency is {results(restored)['efficiency']:.4f}.")

"""IDAES's parameter sweep on a flowfly flowsheet."""

from idaes.core.surrogate.pysmo.sampling import UniformSampling
from idaes.core.util.parameter_sweep import ParameterSweepSpecification, SequentialSweepRunner

from flowfly.flowsheets import build, results
from flowfly.solver import solve

RANGES = {"reformer_temperature": (1050, 1200), "steam_to_carbon": (2, 4)}


def run_sweep() -> SequentialSweepRunner:
    m = build("steam_reformer")
    specification = ParameterSweepSpecification()
    for key, (low, high) in RANGES.items():
        specification.add_sampled_input(m.inputs[key].name, low, high, name=key)
    specification.set_sampling_method(UniformSampling)
    specification.set_sample_size([3, 2])

    runner = SequentialSweepRunner(
        input_specification=specification,
        build_model=lambda: m,
        rebuild_model=False,  # so it is compiled once, and each sample starts from the last
        run_model=lambda model, _: (True, solve(model)),  # a failure raises, and is recorded
        build_outputs=lambda model, _: results(model)["efficiency"],
    )
    runner.execute_parameter_sweep()
    return runner


if __name__ == "__main__":
    runner = run_sweep()
    efficiencies = [sample["results"] for sample in runner.results.values()]
    print(runner.get_input_samples().assign(efficiency=efficiencies))

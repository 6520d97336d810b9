"""Efficiency against specific work: the Pareto front of a chemically recuperated gas turbine."""

from flowfly.flowsheets import pareto

STUDY = {
    "over": {
        "pressure_ratio": [6, 45],
        "turbine_inlet_temperature": ["1100 degC", "1400 degC"],
        "steam_to_carbon": [1, 10],
    },
    "subject_to": {"pinch": [15, None], "graphite_margin": [0, None]},
}

if __name__ == "__main__":
    front = pareto(
        "recuperated_turbine",
        objectives={"efficiency": "maximize", "specific_work": "maximize"},
        points=5,
        outputs=["conversion", "gain.efficiency"],
        optimize=STUDY,
    )
    print(front.to_string())

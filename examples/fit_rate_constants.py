"""Rate constants of A → B → C, fitted to the outlets of a CSTR with Pyomo's parmest.

The measurements are simulated: the CSTR's closed form at TRUTH, with a seeded error of 4 mol/m³.
"""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from pyomo.contrib.parmest.experiment import Experiment
from pyomo.contrib.parmest.parmest import Estimator

from flowfly.models import StirredTank
from flowfly.properties import ConstantDensityParameterBlock, PowerLawParameterBlock
from flowfly.solver import solve

FEED, ERROR, REFERENCE = 1000.0, 4.0, 330.0  # mol/m³, mol/m³, K
TRUTH = {"first": (0.02, 6000.0), "second": (0.005, 8000.0)}  # k at REFERENCE in 1/s, E/R in K
STEPS = {"first": {"A": -1, "B": 1}, "second": {"B": -1, "C": 1}}


def measurements() -> pd.DataFrame:
    runs = pd.DataFrame({"temperature": np.repeat([315, 330, 345], 3), "time": [20, 60, 200] * 3})
    first, second = (
        runs.time * k * np.exp(activation * (1 / REFERENCE - 1 / runs.temperature))
        for k, activation in TRUTH.values()
    )
    runs["A"] = FEED / (1 + first)
    runs["B"] = runs.A * first / (1 + second)
    runs[["A", "B"]] += np.random.default_rng(0).normal(0, ERROR, (len(runs), 2))
    return runs


class CSTRExperiment(Experiment):
    def __init__(self, run: pd.Series) -> None:
        super().__init__()
        self.run = run

    def get_labeled_model(self) -> pyo.ConcreteModel:
        guess = {"k_ref": 0.01, "activation_temperature": 5000, "temperature_ref": REFERENCE}
        reactions = {
            r: {"stoichiometry": nu, "elementary": True, **guess} for r, nu in STEPS.items()
        }
        m = pyo.ConcreteModel()
        m.fs = fs = FlowsheetBlock(dynamic=False)
        fs.fluid = ConstantDensityParameterBlock(species=["A", "B", "C"])
        fs.network = PowerLawParameterBlock(property_package=fs.fluid, reactions=reactions)
        fs.tank = StirredTank(property_package=fs.fluid, reaction_package=fs.network)
        fs.tank.inlet.conc_mol_comp.fix(0)
        fs.tank.inlet.conc_mol_comp[0, "A"].fix(FEED)
        fs.tank.inlet.temperature.fix(self.run.temperature)
        fs.tank.inlet.pressure.fix(101325)
        fs.tank.inlet.flow_vol.fix(1 / self.run.time)
        fs.tank.volume.fix(1)
        solve(m)  # initial values for parmest, which calls IPOPT itself

        m.experiment_outputs, m.measurement_error = pyo.Suffix(), pyo.Suffix()
        for j in "AB":
            outlet = fs.tank.outlet.conc_mol_comp[0, j]
            m.experiment_outputs[outlet], m.measurement_error[outlet] = self.run[j], ERROR
        m.unknown_parameters = pyo.Suffix()
        for unknown in (*fs.network.k_ref.values(), *fs.network.activation_temperature.values()):
            m.unknown_parameters[unknown] = pyo.ComponentUID(unknown)
        return m


def fit() -> pd.DataFrame:
    runs = [CSTRExperiment(run) for _, run in measurements().iterrows()]
    estimator = Estimator(runs, obj_function="SSE_weighted")
    _, best = estimator.theta_est()
    covariance = estimator.cov_est()
    errors = pd.Series(np.diag(covariance) ** 0.5, covariance.index)
    return pd.DataFrame({"estimate": pd.Series(best), "standard error": errors})


if __name__ == "__main__":
    print(fit())

"""Calibrates two constants of MEA's film on the pilot absorber's runs, and cross-validates them.

One is a factor on the published rate constants, and the other the diffusivity of the amine and its
ions over that of CO2. tools/fit_amines.py holds the result.
"""

import math
import warnings

import numpy as np
import pilot_runs
import pyomo.environ as pyo
from scipy.optimize import minimize

from flowfly.flowsheets import build
from flowfly.flowsheets.cases.inputs import flat
from flowfly.properties import Solvent, read_solvent
from flowfly.solver import solve
from flowfly.types import Array, Expr, State

# Putta, Svendsen and Knuutila (2017): the two terms' factors, and a usual ratio of diffusivities
PUBLISHED, OTHERS = (3173.2, 108.82), 0.5
SCATTER, PRIOR = 0.02, 0.5  # of a run's capture, and of each constant's logarithm
# The logarithms of the two factors at which every run is solved, for a quadratic surface
POINTS = np.array([(0, 0), (0.6, 0), (1.2, -0.7), (0.6, -0.7), (0, -0.7), (0.6, -1.4)])


def adjustable(factors: pyo.Param) -> Solvent:
    """The shipped `mea`, with the published film times the exponentials of these parameters."""
    mea = read_solvent("mea").model_dump()
    for term, k in zip(mea["film"]["CO2"]["terms"], PUBLISHED, strict=True):
        slope = term["ln_k"][1] * pyo.units.K
        term["ln_k"] = lambda s, k=k, slope=slope: math.log(k) + factors[0] + slope / s.temperature
    a, b = mea["diffusivity"]["CO2"]["ln_k"]

    def diffusivity(state: State, name: str) -> Expr:
        of_co2 = pyo.exp(a + b / state.mixture.kelvin) / state.transport.relative_viscosity**0.8
        ratio = 1 if name == "CO2" else OTHERS * pyo.exp(factors[1])
        return ratio * of_co2 * pyo.units.m**2 / pyo.units.s

    return read_solvent(mea | {"diffusivity": diffusivity})


def quadratic(x: Array) -> Array:
    return np.array([x[0] ** 0, x[0], x[1], x[0] ** 2, x[0] * x[1], x[1] ** 2])


def calibrate(surfaces: Array) -> Array:
    """The least mean error, smoothed at SCATTER, with a pull towards the published constants."""

    def cost(x: Array) -> float:
        misses = surfaces @ quadratic(x) / SCATTER
        return np.sqrt(1 + misses**2).sum() + ((x / PRIOR) ** 2).sum() / 2

    return minimize(cost, np.zeros(2)).x


def main() -> None:
    runs = pilot_runs.table(pilot_runs.data_folder(__doc__), "absorber")
    warnings.simplefilter("ignore")
    holder, models, errors = pyo.ConcreteModel(), {}, []
    holder.factors = factors = pyo.Param(range(2), initialize=0.0, mutable=True)
    solvent = adjustable(factors)
    for run in runs.itertuples():
        inputs = pilot_runs.absorber(run) | {"solvent": solvent, "cells": 36}
        if run.intercoolers not in models:
            models[run.intercoolers] = build("packed_absorber", **inputs)
        m = models[run.intercoolers]
        for key in m.inputs:
            m.inputs[key].fix(flat(inputs)[key])
        for point in POINTS.tolist():
            factors.store_values(dict(enumerate(point)))
            solve(m)
            errors.append(m.fs.absorber.capture[0, "CO2"].value - run.capture)
    surfaces = np.reshape(errors, (len(runs), -1)) @ np.linalg.inv(quadratic(POINTS.T))

    best, count = calibrate(surfaces), len(runs)
    print(f"factor on the rate {math.exp(best[0]):.2f}, others {OTHERS * math.exp(best[1]):.3f}")
    found = {"published constants": surfaces[:, 0], "calibrated": surfaces @ quadratic(best)}
    for title, groups in (("run", np.arange(count)), ("year", runs.year.to_numpy())):
        found[f"each {title} left out"] = np.concatenate(
            [
                surfaces[groups == group] @ quadratic(calibrate(surfaces[groups != group]))
                for group in np.unique(groups)
            ]
        )
    for title, misses in found.items():
        print(f"{title:22} mean {np.abs(misses).mean():.4f}, worst {np.abs(misses).max():.3f}")


if __name__ == "__main__":
    main()

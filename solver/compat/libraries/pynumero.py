"""PyNumero's library `pynumero_ASL`: the values and derivatives of the problem in an NL file.

Pyomo's own `PyomoNLP` sits on this, so it still decides the order of the rows and columns.
"""

import os
from functools import cached_property, partial
from pathlib import Path

import casadi as ca
import numpy as np
from pyomo.contrib.pynumero.exceptions import PyNumeroEvaluationError

from flowfly.solver.compat.external import find_function
from flowfly.solver.compat.libraries.nl_file import NLFile
from flowfly.solver.compile.evaluator import Evaluator
from flowfly.types import Array, Indices


class AmplInterface:
    """The methods of Pyomo's class of this name, which write their results into given arrays.

    An objective that is maximised has its sign changed, and indices count from one.
    """

    def __init__(self, filename: str) -> None:
        self._path = Path(filename if os.path.isfile(filename) else f"{filename}.nl")
        libraries = os.environ.get("AMPLFUNC", "").splitlines()
        self._nl = nl = NLFile(self._path, partial(find_function, libraries))
        self._f = nl.senses[0] * nl.objectives[0] if nl.senses.size else ca.SX(0)
        rows, columns = np.array(nl.entries, dtype=int).reshape(-1, 2).T.tolist()
        self._jacobian_pattern = ca.Sparsity.triplet(
            nl.constraints.numel(), nl.x.numel(), rows, columns
        )
        self._weights = ca.SX.sym("w", nl.constraints.numel() + 1)
        lagrangian = ca.dot(self._weights, ca.vertcat(nl.constraints, self._f))
        self._lagrangian_gradient = ca.gradient(lagrangian, nl.x)
        pattern = ca.jacobian_sparsity(self._lagrangian_gradient, nl.x)
        self._hessian_pattern = ca.triu(pattern + pattern.T)

    def get_n_vars(self) -> int:
        return self._nl.x.numel()

    def get_n_constraints(self) -> int:
        return self._nl.constraints.numel()

    def get_nnz_jac_g(self) -> int:
        return self._jacobian_pattern.nnz()

    def get_nnz_hessian_lag(self) -> int:
        return self._hessian_pattern.nnz()

    def get_x_lower_bounds(self, out: Array) -> None:
        out[:] = self._nl.bounds[0]

    def get_x_upper_bounds(self, out: Array) -> None:
        out[:] = self._nl.bounds[1]

    def get_g_lower_bounds(self, out: Array) -> None:
        out[:] = self._nl.limits[0]

    def get_g_upper_bounds(self, out: Array) -> None:
        out[:] = self._nl.limits[1]

    def get_init_x(self, out: Array) -> None:
        out[:] = [self._nl.initial_values.get(j, 0.0) for j in range(out.size)]

    def get_init_multipliers(self, out: Array) -> None:
        out[:] = [self._nl.initial_duals.get(i, 0.0) for i in range(out.size)]

    def struct_jac_g(self, rows: Indices, columns: Indices) -> None:
        rows[:], columns[:] = np.array(self._jacobian_pattern.get_triplet()) + 1

    def struct_hes_lag(self, rows: Indices, columns: Indices) -> None:
        rows[:], columns[:] = np.array(self._hessian_pattern.get_triplet()) + 1

    def eval_f(self, x: Array) -> float:
        return float(_evaluate(self._objective, x)[0])

    def eval_deriv_f(self, x: Array, out: Array) -> None:
        out[:] = _evaluate(self._gradient, x)

    def eval_g(self, x: Array, out: Array) -> None:
        out[:] = _evaluate(self._constraints, x)

    def eval_jac_g(self, x: Array, out: Array) -> None:
        out[:] = _evaluate(self._jacobian, x)

    def eval_hes_lag(self, x: Array, lam: Array, out: Array, obj_factor: float = 1.0) -> None:
        out[:] = _evaluate(self._hessian, x, np.append(lam, obj_factor))

    def finalize_solution(self, status: int, message: str, x: Array, lam: Array) -> None:
        """Write AMPL's solution file beside the NL file."""
        sizes = [lam.size, lam.size, x.size, x.size]
        lines = [message, "", "Options", 3, 1, 1, 0, *sizes, *lam, *x, f"objno 0 {status}", ""]
        self._path.with_suffix(".sol").write_text("\n".join(map(str, lines)), encoding="utf-8")

    @cached_property
    def _objective(self) -> Evaluator:
        return Evaluator([self._nl.x], [ca.densify(self._f)])

    @cached_property
    def _gradient(self) -> Evaluator:
        return Evaluator([self._nl.x], [ca.densify(ca.gradient(self._f, self._nl.x)), self._f])

    @cached_property
    def _constraints(self) -> Evaluator:
        return Evaluator([self._nl.x], [ca.densify(self._nl.constraints)])

    @cached_property
    def _jacobian(self) -> Evaluator:
        x, rows = self._nl.x, self._nl.constraints
        return Evaluator([x], [ca.project(ca.jacobian(rows, x), self._jacobian_pattern), rows])

    @cached_property
    def _hessian(self) -> Evaluator:
        hessian = ca.jacobian(self._lagrangian_gradient, self._nl.x)
        return Evaluator([self._nl.x, self._weights], [ca.project(hessian, self._hessian_pattern)])


def _evaluate(evaluator: Evaluator, *arguments: Array) -> Array:
    """The first result. Any others are values without which that derivative has no meaning."""
    results = evaluator(*(np.asarray(argument)[None] for argument in arguments))
    if not all(np.isfinite(result).all() for result in results):
        raise PyNumeroEvaluationError("Error in AMPL evaluation")
    return results[0][0]

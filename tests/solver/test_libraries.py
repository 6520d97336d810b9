"""The stand-ins for the cubic roots, `cbrt` and PyNumero's AMPL interface, and their patches."""

import os
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from idaes.core.scaling import AutoScaler
from idaes.core.scaling.util import get_jacobian, get_scaling_factor
from idaes.core.util import DiagnosticsToolbox
from idaes.core.util.functions import functions_lib
from idaes.models.properties.modular_properties.eos import ceos_common
from pyomo.contrib.parmest import parmest
from pyomo.contrib.parmest.experiment import Experiment
from pyomo.contrib.pynumero.exceptions import PyNumeroEvaluationError
from pyomo.contrib.pynumero.interfaces.pyomo_nlp import PyomoNLP
from pyomo.core.expr.calculus.derivatives import differentiate

from flowfly import InputError
from flowfly.solver import solve
from flowfly.solver.compat import external, idaes_patches


def external_function(name, library=None):
    return pyo.ExternalFunction(library=library or ceos_common.cubic_so_path, function=name)


@given(st.floats(-4, 1), st.floats(1.5, 25), st.sampled_from(["cubic_root_l", "cubic_root_h"]))
def test_a_root_of_peng_robinsons_cubic_has_exact_derivatives(decades, ratio, name):
    B = 10 ** (decades - 1)
    A = ratio * B
    b, c, d = B - 1, A - 3 * B**2 - 2 * B, B**3 + B**2 - A * B
    real = [root.real for root in np.roots([1, b, c, d]) if root.imag == 0]
    z, gradient, hessian = external_function(name).evaluate_fgh([b, c, d])
    assert z == pytest.approx(min(real) if name.endswith("l") else max(real), rel=1e-9)
    # The implicit function theorem, twice.
    by_z, mixed = 3 * z**2 + 2 * b * z + c, np.array([2 * z, 1, 0])
    first = -np.array([z**2, z, 1]) / by_z
    second = (
        -(
            np.outer(mixed, first)
            + np.outer(first, mixed)
            + (6 * z + 2 * b) * np.outer(first, first)
        )
        / by_z
    )
    assert gradient == pytest.approx(first, rel=1e-9)
    assert hessian == pytest.approx(second[np.tril_indices(3)], rel=1e-7)


@pytest.mark.parametrize("roots", [(1, 1, 1), (0, 0, 0), (0, 0, 1), (-2, 1, 1), (1e-9, 1e-6, 1)])
def test_multiple_and_tiny_roots(roots):
    found = [external_function(f"cubic_root_{end}").evaluate(np.poly(roots)[1:]) for end in "lh"]
    assert found == pytest.approx([min(roots), max(roots)], rel=1e-7, abs=1e-30)


@pytest.mark.parametrize(
    ("x", "expected"), [(8, [2, 1 / 12, -1 / 144]), (-8, [-2, 1 / 12, 1 / 144]), (0, [0, 1, 0])]
)
def test_the_cube_root_is_real(x, expected):
    f, gradient, hessian = external_function("cbrt", functions_lib()).evaluate_fgh([x])
    assert [f, *gradient, *hessian] == pytest.approx(expected)


def test_solve_finds_the_coefficient_that_gives_a_root():
    m = pyo.ConcreteModel()
    m.root, m.d = external_function("cubic_root_h"), pyo.Var(initialize=-5)
    m.row = pyo.Constraint(expr=m.root(-6, 11, m.d) == 3)
    solve(m)
    assert m.d.value == pytest.approx(-6)


@pytest.mark.parametrize(("name", "library"), [("cubic_root_m", None), ("cubic_root_l", "mine.so")])
def test_any_other_external_function_is_refused_by_name(name, library):
    m = pyo.ConcreteModel()
    m.magic, m.x = external_function(name, library), pyo.Var()
    m.row = pyo.Constraint(expr=m.magic(1, 2, m.x) == 3)
    with pytest.raises(InputError, match=r"row.*external function magic"):
        solve(m)


@pytest.mark.skipif(sys.platform == "win32", reason="makes a shell script")
@pytest.mark.parametrize("name", ["ipopt", "ipopt_v2"])
def test_an_executable_is_not_given_functions_that_it_cannot_load(name, tmp_path):
    (path := tmp_path / "ipopt").write_text("#!/bin/sh\necho Ipopt 3.14.0\n")
    path.chmod(0o755)
    m = pyo.ConcreteModel()
    m.cbrt, m.x = external_function("cbrt", functions_lib()), pyo.Var(initialize=1)
    m.part = pyo.Block()
    m.part.row = pyo.Constraint(expr=m.cbrt(m.x) == 2)
    pyo.assert_optimal_termination(pyo.SolverFactory(name, executable=str(path)).solve(m.part))
    assert m.x.value == pytest.approx(8)


@pytest.fixture
def m():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), initialize=dict(enumerate([0.3, 0.7, 2.0])), bounds=(0, 5))
    x, y, z = m.x.values()
    m.shared = pyo.Expression(expr=2 * z + pyo.exp(x * y))
    m.a = pyo.Constraint(expr=m.shared**2 / z - pyo.log10(y) == 4)
    m.b = pyo.Constraint(expr=(1, pyo.sqrt(m.shared) + x**y + pyo.atan(x) - abs(x - z), 9))
    m.c = pyo.Constraint(expr=pyo.Expr_if(x <= y, x**3, z) + 3 * y <= 7)
    m.cost = pyo.Objective(expr=x * y * z + z)
    return m


def test_pynumero_has_pyomos_values_and_derivatives(m):
    nlp = PyomoNLP(m)
    variables, rows = nlp.get_pyomo_variables(), nlp.get_pyomo_constraints()
    jacobian = [differentiate(row.body, wrt_list=variables) for row in rows]
    assert nlp.evaluate_jacobian().toarray() == pytest.approx(np.array(jacobian))
    assert nlp.evaluate_objective() == pytest.approx(pyo.value(m.cost))
    slacks = nlp.constraints_ub() - nlp.evaluate_constraints()
    assert slacks == pytest.approx([row.uslack() for row in rows])
    assert nlp.primals_ub().tolist() == [5, 5, 5]

    duals, start = np.array([1.0, -2.0, 3.0]), nlp.get_primals()
    nlp.set_duals(duals)
    hessian = nlp.evaluate_hessian_lag().toarray()

    def gradient(x):
        nlp.set_primals(x)
        return nlp.evaluate_grad_objective() + duals @ nlp.evaluate_jacobian().toarray()

    differences = [(gradient(start + h) - gradient(start - h)) / 2e-6 for h in 1e-6 * np.eye(3)]
    assert hessian == pytest.approx(np.array(differences), rel=1e-6)


def test_pynumero_calls_the_other_stand_ins(m):
    m.cbrt = external_function("cbrt", functions_lib())
    m.d = pyo.Constraint(expr=m.cbrt(4 * m.x[2]) == 0)
    assert PyomoNLP(m).extract_submatrix_jacobian([m.x[2]], [m.d]).data == pytest.approx([1 / 3])


def test_pynumero_raises_where_a_row_has_no_value(m):
    m.x[1].value = 0
    with pytest.raises(PyNumeroEvaluationError):
        PyomoNLP(m).evaluate_constraints()


def test_idaess_numerical_diagnostics_and_scalers(capsys):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=1), pyo.Var(initialize=1)
    m.a = pyo.Constraint(expr=m.x + m.y == 2)
    m.b = pyo.Constraint(expr=3 * m.x + (3 + 6e-9) * m.y == 6)
    toolbox = DiagnosticsToolbox(m)
    toolbox.report_numerical_issues()
    assert "1 pair of constraints are parallel" in capsys.readouterr().out
    svd = toolbox.prepare_svd_toolbox(number_of_smallest_singular_values=1)
    svd.run_svd_analysis()
    assert svd.s[0] == pytest.approx(6e-9 / 20**0.5, rel=1e-5)
    AutoScaler().scale_constraints_by_jacobian_norm(m)
    assert get_scaling_factor(m.b) == pytest.approx(18**-0.5)
    assert get_jacobian(m)[0].toarray() == pytest.approx(np.full((2, 2), 2**-0.5))


def test_a_real_library_is_left_in_place():
    class Interface:
        available = classmethod(lambda cls: True)

    module = SimpleNamespace(cubic_so_path="real", _flib="real", AmplInterface=Interface)
    module.find_library = lambda name: "real"
    for name in ("cubic_roots", "helmholtz", "cube_root", "ampl_interface"):
        getattr(idaes_patches, f"_supply_{name}")(module)
    assert module.cubic_so_path == module._flib == module.find_library("functions") == "real"
    assert type(Interface()) is Interface


@pytest.mark.parametrize("switch", ["0", "1"])
def test_each_library_is_patched_only_on_import_and_if_wanted(switch):
    code = """
import sys
from idaes.models.properties.modular_properties.eos import ceos_common
import flowfly.solver
print(any("compat.libraries" in name or "helmholtz" in name for name in sys.modules))
from idaes.core.util.functions import functions_lib
from idaes.models.properties.general_helmholtz import helmholtz_functions
from pyomo.contrib.pynumero.asl import AmplInterface
from pyomo.contrib.solver.common.factory import SolverFactory
print(ceos_common.cubic_so_path, functions_lib(), helmholtz_functions._flib)
print(AmplInterface.available(), bool(SolverFactory("ipopt").available()))
"""
    environment = os.environ | {"FLOWFLY_STAND_IN": switch}
    output = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    assert output.startswith("False")
    paths = [external.CUBIC_ROOTS, external.CUBE_ROOT, external.HELMHOLTZ]
    assert [path in output for path in paths] == [switch == "1"] * 3
    assert output.endswith("True True\n" if switch == "1" else "False False\n")


def test_parmests_covariance_is_that_of_linear_regression():
    x, y = np.arange(5.0), np.array([1.1, 2.8, 5.3, 6.9, 9.2])

    class Point(Experiment):
        def get_labeled_model(self):
            m = pyo.ConcreteModel()
            m.intercept, m.gain, m.y = (pyo.Var(initialize=1) for _ in range(3))
            m.line = pyo.Constraint(expr=m.y == m.intercept + m.gain * x[self.model])
            for name, entries in {
                "experiment_outputs": [(m.y, y[self.model])],
                "measurement_error": [(m.y, 0.2)],
                "unknown_parameters": [
                    (v.fix() or v, pyo.ComponentUID(v)) for v in (m.intercept, m.gain)
                ],
            }.items():
                m.add_component(name, pyo.Suffix(direction=pyo.Suffix.LOCAL))
                m.component(name).update(entries)
            return m

    estimator = parmest.Estimator([Point(i) for i in range(5)], obj_function="SSE")
    _, fitted = estimator.theta_est()
    design = np.vander(x, 2, increasing=True)
    assert list(fitted.values()) == pytest.approx(np.linalg.lstsq(design, y, rcond=None)[0])
    covariance = estimator.cov_est(method="reduced_hessian").to_numpy()
    assert covariance == pytest.approx(0.2**2 * np.linalg.inv(design.T @ design), rel=1e-5)

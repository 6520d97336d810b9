"""The stand-in for IDAES's Helmholtz library, and the roots of a pure fluid beneath it."""

import math

import casadi as ca
import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from idaes.core import FlowsheetBlock
from idaes.models.properties import iapws95
from idaes.models.properties.general_helmholtz import (
    add_helmholtz_external_functions,
    get_parameter_path,
    registered_components,
)
from idaes.models.properties.general_helmholtz.helmholtz_functions_map import external_function_map
from idaes.models.unit_models import Turbine

from flowfly import InputError
from flowfly.solver import solve, sweep
from flowfly.solver.compile.model import compile_block
from flowfly.solver.compile.system import EquationSystem
from flowfly.solver.numerics.pure_fluid import PureFluid

LIBRARY = pyo.ConcreteModel()
add_helmholtz_external_functions(LIBRARY)
FUNCTIONS = {entry["fname"]: LIBRARY.component(key) for key, entry in external_function_map.items()}


def fgh(name, *numbers, fluid="h2o"):
    """The value, and the derivatives by the numbers alone."""
    f, g, h = FUNCTIONS[name].evaluate_fgh([fluid, *numbers, get_parameter_path()])
    return f, np.array(g)[~np.isnan(g)], np.array(h)[~np.isnan(h)]


def call(name, *numbers, fluid="h2o"):
    return pyo.value(FUNCTIONS[name](fluid, *numbers, get_parameter_path()))


def test_van_der_waals_fluid_boils_where_maxwells_rule_says():
    x = ca.SX.sym("x", 2)
    residual = -ca.log(1 - x[0] / 3) - 9 / 8 * x[0] * x[1]
    fluid = PureFluid(x, residual, triple_point=(2.7, 3.0), coldest=3.0)
    liquid, vapor, pressure = fluid.saturation(1 / 0.9)
    assert fluid.critical_pressure == pytest.approx(3 / 8)
    assert (liquid, vapor, pressure * 8 / 3) == pytest.approx((1.657270, 0.425742, 0.646998), 2e-6)
    assert fluid.saturation_tau(pressure) == pytest.approx(1 / 0.9, rel=1e-12)
    assert fluid.density(pressure, 1 / 0.9, vapor=True) == pytest.approx(vapor, rel=1e-9)
    assert fluid.density(0.3, 1 / 0.9, vapor=True) is None  # beyond the spinodal


@pytest.mark.parametrize(
    ("temperature", "expected"),
    [  # IAPWS R6-95(2018), table 8: p, and then h and s of the liquid and of the vapour
        (275, (0.698451167, 7.75972202, 2504.28995, 0.0283094670, 9.10660121)),
        (450, (932.203564, 749.161585, 2774.41078, 2.10865845, 6.60921221)),
        (625, (16908.2693, 1686.26976, 2550.71625, 3.80194683, 5.18506121)),
    ],
)
def test_saturated_water_is_that_of_iapws(temperature, expected):
    names = ["p_sat_t", "h_liq_sat_t", "h_vap_sat_t", "s_liq_sat_t", "s_vap_sat_t"]
    assert [call(name, temperature) for name in names] == pytest.approx(expected, rel=1e-7)
    assert call("T_sat", expected[0]) == pytest.approx(temperature, rel=1e-8)


@pytest.mark.parametrize(
    ("phase", "temperature", "pressure", "expected"),
    [  # table 7 of the same: the density, cv, the speed of sound and s
        ("liq", 300, 99.2418352, (996.556, 4.13018112, 1501.51914, 0.393062643)),
        ("vap", 500, 99.9679423, (0.435, 1.50817541, 548.314253, 7.94488271)),
        ("vap", 900, 20000.0690, (52.615, 1.93510526, 698.445674, 6.59070225)),
    ],
)
def test_one_phase_of_water_is_that_of_iapws(phase, temperature, pressure, expected):
    v, *rest = (call(f"{name}_{phase}_tp", temperature, pressure) for name in ("v", "cv", "w", "s"))
    assert (1 / v, *rest) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("fluid", sorted(registered_components()))
def test_a_flash_undoes_the_equation_of_state(fluid):
    critical, triple, pc = (call(name, fluid=fluid) for name in ("tc", "tt", "pc"))
    random = np.random.default_rng(0)
    for temperature, pressure in zip(
        random.uniform(1.02 * triple, 1.4 * critical, 8),
        pc * 10 ** random.uniform(-2, 0.4, 8),
        strict=True,
    ):
        is_liquid = pressure > call("p_sat_t", temperature, fluid=fluid)
        for name in "hsu":
            given = call(
                f"{name}_{'liq' if is_liquid else 'vap'}_tp", temperature, pressure, fluid=fluid
            )
            assert call(f"T_{name}p", given, pressure, fluid=fluid) == pytest.approx(
                temperature, 1e-9
            )
            assert call(f"vf_{name}p", given, pressure, fluid=fluid) == (not is_liquid)


@given(st.floats(100, 3800), st.floats(1, 4.5), st.sampled_from(["T_hp", "s_hp", "v_hp", "vf_hp"]))
def test_two_derivatives_are_exact(enthalpy, decades, name):
    x = np.array([enthalpy, 10**decades])
    _, gradient, (xx, xy, yy) = fgh(name, *x)
    for k, step in enumerate(np.diag(1e-4 * x)):
        above, below = fgh(name, *(x + step)), fgh(name, *(x - step))
        differences = [(a - b) / (2 * step[k]) for a, b in zip(above, below, strict=True)]
        assert gradient[k] == pytest.approx(differences[0], rel=1e-5, abs=1e-9 * above[0] / x[k])
        assert [[xx, xy], [xy, yy]][k] == pytest.approx(differences[1], rel=1e-4, abs=1e-13)


@given(st.floats(100, 3800), st.floats(1, 4.5))
def test_a_flash_obeys_the_fundamental_relation(enthalpy, decades):
    """T ds = dh - v dp, with one phase or two."""
    state = enthalpy, 10**decades
    expected = np.array([1, -call("v_hp", *state)]) / call("T_hp", *state)
    assert fgh("s_hp", *state)[1] == pytest.approx(expected, rel=1e-7)


def test_every_function_that_idaes_names_is_there():
    arguments = {"hp": (2000, 1e3), "sp": (5, 1e3), "up": (2000, 1e3), "tp": (450, 1e3)}
    for key, entry in external_function_map.items():
        name, count = entry["fname"], len(entry["arg_units"]) - 1
        usual = (1e3, 1.4) if name.endswith(("pt", "_liq", "_vap")) else (2.8, 1.4)
        if count == 1:
            usual = (450,) if name.endswith(("_t", "_p", "T_sat", "tau_sat")) else (1.4,)
        assert math.isfinite(call(name, *arguments.get(name[-2:], usual)[:count])), key


def test_a_state_that_does_not_exist_has_no_value():
    assert math.isnan(call("T_hp", -5000, 100))
    assert math.isnan(call("T_hp", 2000, -1))


def test_what_idaes_has_no_data_for_is_named():
    with pytest.raises(InputError, match="no Helmholtz equation for mercury"):
        call("T_hp", 2000, 100, fluid="mercury")
    with pytest.raises(InputError, match="no correlation for mu of nh3"):
        call("mu_liq_tp", 300, 2000, fluid="nh3")


def test_the_solver_has_the_same_derivatives_as_pyomo():
    m = pyo.ConcreteModel()
    m.h, m.p = pyo.Var(initialize=3000), pyo.Var(initialize=2000)
    m.row = pyo.Constraint(expr=FUNCTIONS["T_hp"]("h2o", m.h, m.p, get_parameter_path()) == 0)
    compiled = compile_block(m)
    f, gradient, hessian = fgh("T_hp", 3000, 2000)
    point = EquationSystem.whole(compiled).linearize()
    assert [*point.residuals, *point.entries] == pytest.approx([f, *gradient], rel=1e-12)
    second = ca.evalf(
        ca.substitute(
            ca.hessian(compiled.rows[0], compiled.symbols)[0], compiled.symbols, compiled.z
        )
    )
    assert second.full()[np.triu_indices(2)] == pytest.approx(hessian, rel=1e-12)


@pytest.fixture
def turbine():
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    m.fs.steam = iapws95.Iapws95ParameterBlock()
    m.fs.turbine = unit = Turbine(property_package=m.fs.steam)
    unit.inlet.flow_mol.fix(1000)
    unit.inlet.enth_mol.fix(iapws95.htpx(T=623.15 * pyo.units.K, P=3e6 * pyo.units.Pa))
    unit.inlet.pressure.fix(3e6)
    unit.outlet.pressure.fix(75e3)
    unit.efficiency_isentropic.fix(1)
    return m


def test_solve_expands_steam_into_the_wet_region(turbine):
    """Steam tables give a quality of 0.886 for 3 MPa and 350 °C, expanded to 75 kPa."""
    solve(turbine)
    outlet = turbine.fs.turbine.control_volume.properties_out[0]
    assert pyo.value(outlet.vapor_frac) == pytest.approx(0.886, abs=5e-4)
    assert pyo.value(outlet.temperature) == pytest.approx(364.91, abs=0.01)


def test_a_sweep_calls_the_functions_too(turbine):
    unit, efficiencies = turbine.fs.turbine, np.linspace(0.5, 1, 6)
    over = {unit.efficiency_isentropic[0].name: efficiencies}
    work = sweep(turbine, over, {"work": unit.work_mechanical[0]})["work"]
    assert work.tolist() == pytest.approx(efficiencies * work.iloc[-1])

"""What every unit and property package must pass. A new one joins by subclassing."""

import io

import pyomo.environ as pyo
import pytest
from idaes.core.initialization import InitializationStatus
from idaes.core.scaling import get_scaling_factor
from idaes.core.solvers import get_solver
from idaes.core.util.diagnostics_tools import DiagnosticsToolbox
from idaes.core.util.model_serializer import from_json, to_json
from idaes.core.util.model_statistics import degrees_of_freedom
from idaes.core.util.tables import create_stream_table_dataframe
from idaes.core.util.testing import initialization_tester
from idaes.models.properties.tests.test_harness import PropertyTestHarness
from pyomo.network import Port
from pyomo.util.check_units import assert_units_consistent

from flowfly.solver import diagnose, solve
from helpers import assert_closes, read


class PackageBattery(PropertyTestHarness):
    """Subclass it, and set the package in `configure`."""


class UnitBattery:
    """Subclass it with `build`, which returns a fully specified model with the unit `fs.unit`."""

    # IDAES's own log-mean temperature difference can divide by zero.
    may_fail_to_evaluate = False

    def build(self):
        raise NotImplementedError

    def energy_added(self, unit):
        found = (unit.component(name) for name in ("heat_duty", "work_mechanical"))
        return sum(variable[0].value for variable in found if variable is not None)

    def assert_conserves(self, unit):
        streams = {True: [], False: []}
        for port in unit.component_objects(Port, descend_into=False):
            streams[port.temperature[0].parent_block().config.defined_state].append(read(port))
        assert_closes(streams[True], streams[False], self.energy_added(unit))

    @pytest.fixture(scope="class")
    @classmethod
    def solved(cls):
        m = cls().build()
        pyo.assert_optimal_termination(solve(m))
        return m

    def test_is_square_and_consistent_in_units(self):
        m = self.build()
        assert degrees_of_freedom(m) == 0
        assert_units_consistent(m)

    def test_has_no_structural_warnings(self):
        toolbox = DiagnosticsToolbox(self.build())
        toolbox.assert_no_structural_warnings(ignore_evaluation_errors=self.may_fail_to_evaluate)

    def test_conserves_elements_and_energy(self, solved):
        self.assert_conserves(solved.fs.unit)

    def test_is_numerically_sound(self, solved):
        diagnosis = diagnose(solved)
        assert not diagnosis.residuals
        assert not diagnosis.ill_conditioned

    def test_has_margins_that_pass_its_answer(self, solved):
        blocks = solved.component_data_objects(pyo.Block, active=True)
        found = [each for b in blocks if hasattr(type(b), "margins") for each in b.margins()]
        assert all(pyo.value(getattr(each, "margin", each)) >= 0 for each in found)

    def test_starts_by_its_initializer(self, solved):
        m = self.build()
        assert m.fs.unit.default_initializer().initialize(m.fs.unit) == InitializationStatus.Ok
        assert degrees_of_freedom(m) == 0
        assert_same_streams(m, solved)

    def test_starts_by_the_older_route(self, solved):
        m = self.build()
        initialization_tester(m)
        assert_same_streams(m, solved)

    def test_is_scaled_and_solved_the_idaes_way(self, solved):
        m = solved.clone()
        m.fs.unit.default_scaler().scale_model(m.fs.unit)
        assert all(map(get_scaling_factor, m.fs.unit.component_data_objects(pyo.Constraint)))
        pyo.assert_optimal_termination(get_solver("ipopt_v2").solve(m))
        assert_same_streams(m, solved)

    def test_reports(self, solved):
        text = io.StringIO()
        solved.fs.unit.report(ostream=text)
        solved.fs.model_check()
        assert "Stream Table" in text.getvalue()
        assert not stream_table(solved).empty

    def test_is_saved_and_restored(self, solved):
        m = self.build()
        from_json(m, sd=to_json(solved, return_dict=True))
        assert not diagnose(m).residuals
        assert_same_streams(m, solved)


def stream_table(m):
    ports = m.fs.unit.component_objects(Port, descend_into=False)
    return create_stream_table_dataframe({port.local_name: port for port in ports})


def assert_same_streams(m, expected):
    tables = (stream_table(x).drop(columns="Units") for x in (m, expected))
    # A dash stands where one port's package lacks what another's has.
    ours, theirs = (table.where(table != "-", 0).to_numpy(float) for table in tables)
    assert ours == pytest.approx(theirs, rel=1e-7, abs=1e-12)

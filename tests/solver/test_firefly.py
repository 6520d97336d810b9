from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from idaes.core.initialization import InitializationStatus
from idaes.core.util.exceptions import InitializationError
from idaes.models.unit_models import CSTR, HeatExchanger

from flowfly import InputError, SolveError
from flowfly.models.reactors.gibbs import problem
from flowfly.models.reactors.gibbs.initializer import GibbsInitializer
from flowfly.properties import PowerLawParameterBlock
from flowfly.solver import FireflyInitializer, solve
from flowfly.solver.numerics import converge
from flowfly.solver.numerics.firefly import Swarm
from helpers import assert_closes, burner, feed, flowsheet, link, read

FLY = Swarm.minimise


def rastrigin(positions):
    x = 10 * (positions - 0.3)
    return np.sum(x**2 + 10 * (1 - np.cos(2 * np.pi * x)), axis=1)


def two_wells():
    """Only the deeper well reaches zero, and the start lies in the other."""
    m = pyo.ConcreteModel()
    m.x, m.y = (pyo.Var(bounds=(-100, 100), initialize=-50) for _ in range(2))
    shallow = 0.5 / (1 + (m.x + 50) ** 2 + (m.y + 50) ** 2)
    deep = 2 * pyo.exp(-((m.x - 60) ** 2 + (m.y - 60) ** 2) / 25)
    m.depth = pyo.Constraint(expr=shallow + deep == 1)
    m.line = pyo.Constraint(expr=m.x == m.y)
    return m


def assert_solved(m):
    assert m.x.value > 0
    assert pyo.value(m.depth.body) == pytest.approx(1)


def test_finds_the_global_minimum_among_a_hundred():
    best = Swarm(population=40).minimise(rastrigin, np.full(2, 0.5))
    assert best == pytest.approx([0.3, 0.3], abs=1e-3)


def test_a_seed_repeats_exactly():
    runs = [Swarm(random_state=s).minimise(rastrigin, np.full(3, 0.5)).tolist() for s in (1, 1, 2)]
    assert runs[0] == runs[1] != runs[2]


def test_keeps_to_both_bounds_and_returns_the_best_ever_seen():
    seen = []

    def cost(positions):
        seen.extend(positions.tolist())
        return np.where(positions[:, 2] > 0.9, np.nan, positions[:, 0] - positions[:, 1])

    best = Swarm(iterations=20).minimise(cost, np.full(3, 0.5))
    assert (np.min(seen), np.max(seen)) == (0, 1)
    assert best[0] - best[1] == np.nanmin(cost(np.array(seen))) == -1


def test_the_problem_fails_without_firefly(monkeypatch):
    assert not pyo.check_optimal_termination(pyo.SolverFactory("flowfly").solve(two_wells()))
    monkeypatch.setattr(converge, "_by_firefly", lambda *_: False)
    with pytest.raises(SolveError):
        solve(two_wells())


@pytest.mark.parametrize("initializer", ["default", "firefly", FireflyInitializer(random_state=7)])
def test_solve_turns_to_firefly_by_itself_or_when_told(initializer):
    m = two_wells()
    solve(m, initializer=initializer)
    assert_solved(m)


def test_it_is_an_idaes_initializer():
    m = two_wells()
    assert FireflyInitializer().initialize(m) == InitializationStatus.Ok
    assert_solved(m)
    m.depth.set_value(m.depth.body == 3)
    with pytest.raises(InitializationError, match="depth"):
        FireflyInitializer(iterations=10).initialize(m)


def test_wrong_settings_are_named():
    with pytest.raises(InputError, match="population"):
        solve(two_wells(), initializer=FireflyInitializer(population=1))
    with pytest.raises(InputError, match="initializer"):
        solve(two_wells(), initializer="fireflies")


@pytest.fixture
def no_flight(monkeypatch):
    """Ground the fireflies, so that the best of their random first positions is taken."""
    return lambda: monkeypatch.setattr(
        Swarm, "minimise", lambda swarm, *search: FLY(replace(swarm, alpha=0, beta=0), *search)
    )


def test_the_flight_alone_finds_a_flame_without_the_usual_initialization(no_flight, monkeypatch):
    expected = burner()
    solve(expected)
    monkeypatch.delattr(problem, "minimize_gibbs")

    def errors():
        m = burner()
        GibbsInitializer.search(m.fs.unit, Swarm())
        found, true = (read(each.fs.unit.outlet) for each in (m, expected))
        water = found["flow_mol"]["H2O"] / true["flow_mol"]["H2O"]
        return abs(found["temperature"] - true["temperature"]), abs(water - 1)

    temperature, water = errors()
    assert temperature < 20 and water < 0.02
    m = burner()
    solve(m, initializer="firefly")
    assert m.fs.unit.outlet.temperature[0].value == pytest.approx(
        expected.fs.unit.outlet.temperature[0].value
    )
    no_flight()
    temperature, water = errors()
    assert temperature > 20 or water > 0.02


def autothermal():
    """A reactor whose product heats its feed. Cold, it stays cold; but it has an ignited state."""
    m, package = flowsheet(["N2O", "N2", "O2"])
    fs = m.fs
    decay = {"stoichiometry": {"N2O": -1, "N2": 1, "O2": 0.5}, "orders": {"N2O": 1}}
    decay |= {"k_ref": 1.0, "activation_temperature": 12000, "temperature_ref": 600}
    fs.network = PowerLawParameterBlock(reactions=[decay], **package)
    fs.exchanger = HeatExchanger(hot_side=package, cold_side=package)
    fs.reactor = CSTR(reaction_package=fs.network, **package)
    link(
        m,
        (fs.exchanger.cold_side_outlet, fs.reactor.inlet),
        (fs.reactor.outlet, fs.exchanger.hot_side_inlet),
    )
    feed(fs.exchanger.cold_side_inlet, 400, 1e5, {"N2O": 0.03, "N2": 0.97})
    fs.exchanger.area.fix(2)
    fs.exchanger.overall_heat_transfer_coefficient.fix(50)
    fs.reactor.volume.fix(0.05)
    return m


def test_a_swarm_over_the_tear_stream_finds_an_ignited_state(capsys):
    m = autothermal()
    left = m.fs.reactor.outlet.flow_mol_comp[0, "N2O"]
    solve(m)
    assert left.value > 0.029
    m.ignited = pyo.Constraint(expr=left <= 0.003)
    solve(m, tee=True)
    assert "tear streams by firefly" in capsys.readouterr().out
    assert_closes([read(m.fs.exchanger.cold_side_inlet)], [read(m.fs.exchanger.hot_side_outlet)])

"""Seeded equilibrium problems, and a judge of their answers that knows nothing of the reactor."""

import numpy as np
from scipy.optimize import linprog
from scipy.special import logsumexp, softmax

from flowfly import FlowflyError
from flowfly.flowsheets import build, run
from flowfly.properties.compounds.table import find_species
from flowfly.properties.constants import GAS_CONSTANT
from flowfly.solver.driver import solve_with
from flowfly.solver.numerics.converge import Settings
from helpers import assert_closes, read

GASES = "H2 O2 N2 H2O CO CO2 CH4 NH3 H O OH NO HCN C2H2 C2H4".split()
FAMILIES = [  # what may be fed, and the further candidates
    ("CH4 H2O CO2 O2 H2 CO N2 NH3 C(s) C3H8 Ar H2O(l) CH3OH", "H2O(s)"),
    ("Fe(s) FeO(s) Fe2O3(s) Fe3O4(s) O2 H2 CO CH4 H2O N2 C(s)", "Fe(l) FeO(l) Fe3O4(l) Fe"),
    ("CaO(s) CaCO3(s) CO2 CH4 H2O N2 O2 C(s) SO2", "Ca(OH)2(s) CaSO4(s) CaS(s) CaO(l) CaCO3(l)"),
]
SMALLEST = 1e-20  # mole fraction down to which a gas is judged


def random_problem(seed):
    """Inputs of `equilibrium`. Two in five have whole-number feeds, so many are stoichiometric."""
    random = np.random.default_rng(seed)
    pool, others = (names.split() for names in FAMILIES[seed % len(FAMILIES)])
    scale, whole = 10 ** random.uniform(-4, 4), random.random() < 0.4
    feeds = []
    for _ in range(random.integers(1, 3)):
        names = random.choice(pool, random.integers(1, 4), replace=False).tolist()
        least = -8 if random.random() < 0.2 else -1.5
        amounts = random.integers(1, 4, 3) if whole else 10 ** random.uniform(least, 0, 3)
        hottest = min(1500, *(find_species(name).high for name in names))
        flows = dict(zip(names, (scale * amounts).tolist(), strict=False))
        feeds.append({"flow_mol": flows, "temperature": random.uniform(300, hottest)})
    share = random.choice([0.4, 1.0])  # few candidates make for dependent balances
    species = [name for name in GASES + pool + others if random.random() < share]
    # With these, something can hold each element at every temperature.
    species += [
        name for name in ("Fe", "FeO", "Ca", "CaO", "C2H2", "C", "O2") if name not in species
    ]
    return {
        "feeds": feeds,
        "pressure": 10 ** random.uniform(2, 7.5),
        "temperature": float(np.exp(random.uniform(np.log(300), np.log(3000)))),
        "species": species,
    }


def judge_both_ways(seed):
    """Solve a random problem at its temperature, and then for a duty on the way there."""
    inputs = random_problem(seed)
    first = run("equilibrium", **inputs)
    assert_is_equilibrium(inputs["feeds"], first, first["heat_duty"])
    start = run("equilibrium", **inputs | {"temperature": inputs["feeds"][0]["temperature"]})
    share = np.random.default_rng(seed).random()
    duty = start["heat_duty"] + share * (first["heat_duty"] - start["heat_duty"])
    second = run("equilibrium", **inputs | {"temperature": None, "heat_duty": duty})
    assert_is_equilibrium(inputs["feeds"], second, duty)


def judge_triangle(temperature, steps):
    """The number of feeds, each solved from a cold start, and those that failed."""
    feeds, failed = [{"flow_mol": {"C(s)": 1, "H2": 1, "O2": 1}, "temperature": temperature}], []
    m = build("equilibrium", feeds=feeds, pressure=101325, temperature=temperature, species=GASES)
    points = list(triangle(steps))
    for flows in points:
        for name, flow in flows.items():
            m.inputs[f"feeds.0.flow_mol.{name}"].fix(flow)
        try:
            solve_with(m, Settings(), cold=True)
            reactor = m.fs.reactor
            duty = reactor.heat_duty[0].value
            assert_is_equilibrium([read(reactor.inlet_1)], read(reactor.outlet), duty)
        except (AssertionError, FlowflyError):
            failed.append(flows)
    return len(points), failed


def triangle(steps):
    """Feeds over the whole C-H-O triangle, edges and corners included."""
    for carbon in range(steps + 1):
        for hydrogen in range(steps + 1 - carbon):
            yield {"C(s)": carbon, "H2": hydrogen / 2, "O2": (steps - carbon - hydrogen) / 2}


def assert_is_equilibrium(feeds, outlet, duty, tolerance=1e-4):
    """The balances close, and some element potentials meet every optimality condition."""
    assert_closes(feeds, [outlet], duty)
    assert min(outlet["flow_mol"].values()) >= 0
    temperature, flows = outlet["temperature"], outlet["flow_mol"]
    fed = (find_species(j) for feed in feeds for j, n in feed["flow_mol"].items() if n)
    elements = sorted({e for species in fed for e in species.elements})
    gas = sum(n for j, n in flows.items() if find_species(j).is_gas)

    rows, limits, gases = [], [], []  # each: atoms @ potentials <= limit
    for name, flow in flows.items():
        s = find_species(name)
        if not s.elements.keys() <= set(elements) or not (s.is_gas or s.covers(temperature, 0.01)):
            assert flow == 0, name
            continue
        if not s.is_gas and not s.covers(temperature, -0.01):
            continue  # at the very end of its range, where it may vanish at any activity
        atoms = np.array([s.elements.get(e, 0) for e in elements])
        limit = s.gibbs_mol(temperature) / (GAS_CONSTANT * temperature)
        if s.is_gas:
            limit += np.log(outlet["pressure"] / 1e5)
            gases.append((atoms, limit))
            limit += np.log(max(flow / gas, SMALLEST)) if gas else 0
        is_present = flow > (SMALLEST * gas if s.is_gas else 0)
        for sign in (1, -1) if is_present else (1,):
            rows.append(sign * atoms)
            limits.append(sign * limit)

    for _ in range(50):  # cutting planes, for a gas phase that is absent: its fractions sum below 1
        matrix = np.column_stack([np.reshape(rows, (-1, len(elements))), -np.ones(len(rows))])
        bounds = [(-1e4, 1e4)] * len(elements) + [(0, None)]
        *potentials, miss = linprog(np.eye(len(bounds))[-1], matrix, limits, bounds=bounds).x
        assert miss < tolerance, f"no potentials fit, by {miss:.1e} RT"
        logs = np.array([atoms @ potentials - limit for atoms, limit in gases])
        if gas or not gases or logsumexp(logs) < tolerance:
            return
        rows.append(softmax(logs) @ [atoms for atoms, _ in gases])
        limits.append(rows[-1] @ potentials - logsumexp(logs))
    raise AssertionError("a gas phase should have formed")

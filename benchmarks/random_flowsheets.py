"""Seeded random plants on the fluid package, each solved cold and then optimised.

    feed ─▶ mixer ─▶ heater ─▶ reactor ─▶ drum ─▶ one or two columns ─▶ products
              ▲◀── compressor ◀── purge ◀──┘              │
              ▲◀── pump ◀──────── bleed ◀─────────────────┘

Each has one or both of the recycles. It is feasible, since every loop has a way out, and each
column is given its reflux and one recovery. With an odd seed, the plant is then built again and
solved cold with each reflux replaced by the purity that it gave.

Usage: python benchmarks/random_flowsheets.py [COUNT [FIRST_SEED]]
"""

import statistics
import sys
import time
import warnings
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from idaes.models import unit_models as idaes
from pyomo.network import Arc, Port

from flowfly import FlowflyError, FlowflyWarning
from flowfly.models import Flash, TrayColumn
from flowfly.properties import FluidParameterBlock, PowerLawParameterBlock
from flowfly.solver import solve

PUREST = 1e-6  # an impurity is specified only if there is more of it than this


@dataclass(frozen=True)
class Process:
    feed: dict[str, float]  # in moles, with the gases first and the liquids by volatility
    reaction: dict[str, int]  # the first is the reactant whose conversion is given
    liquids: int  # how many of the components the columns separate
    recycled: str
    product: str
    temperature: tuple[float, float]  # K, in the reactor
    pressure: tuple[float, float]  # bar, in the reactor
    column_pressure: tuple[float, float]  # bar


# fmt: off
PROCESSES = {
    "dealkylation": Process(
        {"hydrogen": 1.8, "methane": 0.1, "benzene": 0, "toluene": 1},
        {"toluene": -1, "hydrogen": -1, "benzene": 1, "methane": 1},
        2, "toluene", "benzene", (820, 920), (25, 40), (1.2, 4),
    ),
    "disproportionation": Process(
        {"hydrogen": 0.4, "methane": 0.05, "benzene": 0, "toluene": 1, "p-xylene": 0},
        {"toluene": -2, "benzene": 1, "p-xylene": 1},
        3, "toluene", "p-xylene", (650, 750), (20, 35), (1.1, 3),
    ),
    "cumene": Process(
        {"methane": 0.3, "propylene": 1, "benzene": 1.4, "cumene": 0},
        {"propylene": -1, "benzene": -1, "cumene": 1},
        2, "benzene", "cumene", (580, 680), (10, 25), (1.2, 3),
    ),
    "isomerisation": Process(
        {"hydrogen": 0.3, "methane": 0.05, "isobutane": 0.1, "n-butane": 1, "n-hexane": 0.1},
        {"n-butane": -1, "isobutane": 1},
        3, "n-butane", "isobutane", (430, 480), (18, 30), (5, 9),
    ),
    "methanol": Process(
        {"hydrogen": 3.6, "nitrogen": 0.05, "carbon dioxide": 1, "methanol": 0, "water": 0},
        {"carbon dioxide": -1, "hydrogen": -3, "methanol": 1, "water": 1},
        2, "", "methanol", (490, 540), (50, 80), (1.2, 4),
    ),
    "acetone": Process(
        {"hydrogen": 0, "acetone": 0, "isopropanol": 1, "water": 0.2},
        {"isopropanol": -1, "acetone": 1, "hydrogen": 1},
        3, "isopropanol", "acetone", (550, 650), (2.5, 6), (1.1, 2),
    ),
}
# fmt: on


def build(seed: int) -> pyo.ConcreteModel:
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    m.name = list(PROCESSES)[seed // 2 % len(PROCESSES)]
    process = PROCESSES[m.name]
    m.fs = fs = FlowsheetBlock(dynamic=False)
    fs.fluid = FluidParameterBlock(components=list(process.feed))
    loops = [["gas"], ["liquid"], ["gas", "liquid"]][rng.integers(3) if process.recycled else 0]
    fs.mixer = idaes.Mixer(inlet_list=["fresh", *loops], property_package=fs.fluid)
    scale, pressure = 10 ** rng.uniform(0, 2.5), 1e5 * rng.uniform(*process.pressure)
    for name, moles in process.feed.items():
        fs.mixer.fresh.flow_mol_comp[0, name].fix(scale * moles * rng.uniform(0.95, 1.05))
    fs.mixer.fresh.temperature.fix(rng.uniform(290, 340))
    fs.mixer.fresh.pressure.fix(pressure)

    m.decisions, m.purities, m.energy = [], [], []
    add_reactor(m, process, rng)
    fs.drum.pressure.fix(pressure * rng.uniform(0.85, 0.97))
    products = add_columns(m, process, rng)
    if "gas" in loops:
        fs.compressor = idaes.Compressor(property_package=fs.fluid)
        fs.compressor.efficiency_isentropic.fix(rng.uniform(0.7, 0.85))
        add_recycle(m, "gas", fs.drum.vap_outlet, fs.compressor, rng.uniform(0.05, 0.4))
    if "liquid" in loops:
        fs.pump = idaes.Pump(property_package=fs.fluid)
        fs.pump.efficiency_pump.fix(0.7)
        add_recycle(m, "liquid", products[process.recycled], fs.pump, rng.uniform(0.02, 0.2))

    made = products[process.product].flow_mol_comp
    liquid = sum(made[0, name] for name in list(process.feed)[-process.liquids :])
    m.purity = pyo.Expression(expr=made[0, process.product] / liquid)
    income = 4e5 * made[0, process.product] + 2e4 * scale * pyo.log(1 - fs.conversion)
    m.profit = pyo.Expression(expr=1e-8 * (income - sum(m.energy)))
    return m


def connect(m: pyo.ConcreteModel, source: Port, destination: Port) -> None:
    name = f"stream_{len(list(m.fs.component_objects(Arc)))}"
    m.fs.add_component(name, Arc(source=source, destination=destination))


def add_reactor(m: pyo.ConcreteModel, process: Process, rng: np.random.Generator) -> None:
    """The heater, a reactor at a given conversion, and the drum that cools what leaves it."""
    fs, key = m.fs, next(iter(process.reaction))
    fluid = {"property_package": fs.fluid}
    reaction = {"stoichiometry": process.reaction, "orders": {key: 1}, "k_ref": 1}
    fs.reaction = PowerLawParameterBlock(reactions=[reaction], **fluid)
    fs.heater, fs.drum = idaes.Heater(**fluid), Flash(**fluid)
    fs.reactor = reactor = idaes.StoichiometricReactor(
        reaction_package=fs.reaction, has_heat_transfer=True, **fluid
    )
    connect(m, fs.mixer.outlet, fs.heater.inlet)
    connect(m, fs.heater.outlet, reactor.inlet)
    connect(m, reactor.outlet, fs.drum.inlet)
    fs.conversion = pyo.Var(bounds=(0.2, 0.9))
    left = (1 - fs.conversion) * reactor.inlet.flow_mol_comp[0, key]
    fs.converted = pyo.Constraint(expr=reactor.outlet.flow_mol_comp[0, key] == left)
    fs.conversion.fix(rng.uniform(0.3, 0.8))
    fs.heater.outlet.temperature.fix(rng.uniform(*process.temperature))
    reactor.outlet.temperature.fix(rng.uniform(*process.temperature))
    fs.drum.temperature.fix(rng.uniform(295, 320))
    m.decisions.append((fs.conversion, 0.2, 0.9))
    m.energy.append(fs.heater.heat_duty[0])


def add_columns(
    m: pyo.ConcreteModel, process: Process, rng: np.random.Generator
) -> dict[str, Port]:
    """A direct sequence, whose first column vents the gases. Returns where each liquid leaves."""
    fs, liquids = m.fs, list(process.feed)[-process.liquids :]
    source, products = fs.drum.liq_outlet, {}
    pressures = np.sort(rng.uniform(*process.column_pressure, size=2))[::-1]
    count = 1 if "water" in liquids else process.liquids - 1  # the alcohol has an azeotrope
    for k in range(count):
        light, heavy, trays = liquids[k], liquids[k + 1], int(rng.integers(10, 31))
        column = TrayColumn(
            property_package=fs.fluid,
            number_of_trays=trays,
            feed_trays=[round(trays * rng.uniform(0.35, 0.65))],
            condenser_type="total" if k else "mixed" if light == process.recycled else "partial",
        )
        fs.add_component(f"column_{k + 1}", column)
        connect(m, source, column.feed)
        column.pressure.fix(1e5 * pressures[k])
        column.reflux_ratio.fix(rng.uniform(2, 6))
        column.recovery[0, "bottoms", light].fix(1 - rng.uniform(0.9, 0.995))
        if column.config.condenser_type == "mixed":
            column.vent.temperature.fix(rng.uniform(300, 320))
        m.decisions.append((column.reflux_ratio[0], 1, 10))
        m.purities.append((column.reflux_ratio[0], column.mole_frac[0, "distillate", heavy]))
        m.energy.append(column.reboiler_duty[0])
        source, products[light], products[heavy] = column.bottoms, column.distillate, column.bottoms
    return products


def add_recycle(
    m: pyo.ConcreteModel, name: str, source: Port, machine: pyo.Block, purge: float
) -> None:
    fs = m.fs
    splitter = idaes.Separator(outlet_list=["purge", "recycle"], property_package=fs.fluid)
    fs.add_component(f"{name}_splitter", splitter)
    connect(m, source, splitter.inlet)
    connect(m, splitter.recycle, machine.inlet)
    connect(m, machine.outlet, fs.mixer.component(name))
    splitter.split_fraction[0, "purge"].fix(purge)
    machine.outlet.pressure.fix(fs.mixer.fresh.pressure[0].value)
    m.decisions.append((splitter.split_fraction[0, "purge"], 0.02, 0.6))
    m.energy.append(3 * machine.work_mechanical[0])


def at_its_purities(seed: int, solved: pyo.ConcreteModel) -> pyo.ConcreteModel:
    m = build(seed)
    for (reflux, impurity), (_, found) in zip(m.purities, solved.purities, strict=True):
        if found.value > PUREST:
            reflux.unfix()
            impurity.fix(found.value)
    return m


def optimise(m: pyo.ConcreteModel) -> None:
    """The most profit, with a product that is no less pure than it is now."""
    for decision, low, high in m.decisions:
        decision.unfix()
        decision.bounds = low, high
    m.pure = pyo.Constraint(expr=m.purity >= min(pyo.value(m.purity), 0.999))
    m.objective = pyo.Objective(expr=m.profit, sense=pyo.maximize)
    solve(m)


def trial(seed: int) -> tuple[dict[str, float], str]:
    """The seconds of processor time for each step, and the message of one that failed."""
    m, seconds = build(seed), {}
    steps = {
        "cold": lambda: solve(m),
        "at its purities": lambda: solve(at_its_purities(seed, m)),
        "optimised": lambda: optimise(m),
    }
    for name, step in steps.items():
        if seed % 2 or name != "at its purities":
            started = time.process_time()
            try:
                step()
            except FlowflyError as error:
                return seconds, f"{name}, after {time.process_time() - started:.0f} s: {error}"
            seconds[name] = time.process_time() - started
    return seconds, ""


def main(count: int = 100, first: int = 0) -> None:
    warnings.simplefilter("ignore", FlowflyWarning)
    times, passed = {}, 0
    for seed in range(first, first + count):
        seconds, failure = trial(seed)
        passed += not failure
        for name, taken in seconds.items():
            times.setdefault(name, []).append(taken)
        steps = ", ".join(f"{name} {taken:.1f} s" for name, taken in seconds.items())
        print(f"Seed {seed}: {steps}{failure and '; FAILED ' + failure}", flush=True)
    print(f"{passed} of {count} converged and reached a checked optimum.")
    for name, taken in times.items():
        print(f"{name}: median {statistics.median(taken):.1f} s, at most {max(taken):.1f} s")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

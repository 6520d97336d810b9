"""Reaction networks at random, and their solutions by SciPy alone, to compare flowfly's with."""

from itertools import pairwise

import numpy as np
import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from scipy import sparse
from scipy.integrate import solve_bvp, solve_ivp
from scipy.optimize import brentq

from flowfly.properties import ConstantDensityParameterBlock, PowerLawParameterBlock


def reaction(stoichiometry, k_ref, orders=None, activation=0.0, reference=300.0, heat=0.0):
    law = {"elementary": True} if orders is None else {"orders": orders}
    return law | {
        "stoichiometry": stoichiometry,
        "k_ref": k_ref,
        "activation_temperature": activation,
        "temperature_ref": reference,
        "heat_of_reaction": heat,
    }


SHIFT = reaction({"CO": -1, "H2O": -1, "CO2": 1, "H2": 1}, 0.05, {"CO": 1, "H2O": 0.5}, 5000, 600)


def liquid(reactions):
    """A model, and the arguments that give a reactor its packages."""
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    m.fs.fluid = ConstantDensityParameterBlock(species=list("ABC"), density=1000, cp_mass=4000)
    m.fs.network = PowerLawParameterBlock(property_package=m.fs.fluid, reactions=reactions)
    return m, {"property_package": m.fs.fluid, "reaction_package": m.fs.network}


def fill(port, conc, temperature=300, flow_vol=1e-3):
    for (_, j), variable in port.conc_mol_comp.items():
        variable.fix(conc.get(j, 0))
    port.temperature.fix(temperature)
    port.flow_vol.fix(flow_vol)
    port.pressure.fix(1e5)


def case(reactions, conc=None, **others):
    """A reactor flowsheet's inputs, but for its size."""
    inlet = {"conc_mol": {"A": 100.0} if conc is None else conc, "temperature": 300.0}
    fluid = {"species": list("ABC"), "density": 1000.0, "cp_mass": 4000.0}
    return fluid | {"reactions": reactions, "inlet": inlet} | others


class Network:
    """The sources of a flowsheet's inputs, for columns y of concentrations and then T."""

    def __init__(self, inputs):
        self.inputs, self.species = inputs, inputs["species"]
        reactions, self.mode = inputs["reactions"], inputs.get("energy_mode", "isothermal")

        def by_species(table):
            return [table.get(j, 0.0) for j in self.species]

        def each(key, default):
            return np.array([[r.get(key, default)] for r in reactions])

        self.nu = np.array([by_species(r["stoichiometry"]) for r in reactions])
        self.orders = np.array(
            [
                by_species(r["orders"]) if "orders" in r else np.maximum(-nu, 0)
                for r, nu in zip(reactions, self.nu, strict=True)
            ]
        )
        self.k_ref, self.heats = each("k_ref", 0), each("heat_of_reaction", 0.0)
        self.activation = each("activation_temperature", 0.0)
        self.reference = each("temperature_ref", 1.0)
        self.capacity = inputs.get("density", 1.0) * inputs.get("cp_mass", 1.0)
        inlet = inputs["inlet"]
        self.feed = np.array([*by_species(inlet["conc_mol"]), inlet["temperature"]], dtype=float)

    def constants(self, temperature):
        return self.k_ref * np.exp(self.activation * (1 / self.reference - 1 / temperature))

    def sources(self, y):
        terms = np.prod(np.maximum(y[None, :-1], 0) ** self.orders[:, :, None], axis=1)
        rates, inputs = self.constants(y[-1]) * terms, self.inputs
        heat = -self.heats.T @ rates * (self.mode != "isothermal")
        if self.mode == "cooled":
            is_tank = "ua" in inputs
            wall = inputs["ua"] if is_tank else 4 * inputs["heat_transfer_coefficient"]
            wall /= inputs["volume" if is_tank else "diameter"]
            heat = heat + wall * (inputs["coolant_temperature"] - y[-1])
        return np.vstack([self.nu.T @ rates, heat / self.capacity])


def plug_flow(inputs, rtol=1e-10, method="Radau"):
    """The profile as a function of z."""
    network = Network(inputs)
    found = solve_ivp(
        lambda _, y: network.sources(y) / inputs["velocity"],
        (0, inputs["length"]),
        network.feed,
        method,
        dense_output=True,
        vectorized=True,
        rtol=rtol,
        atol=1e-8 * rtol * network.feed[:-1].max(),
    )
    assert found.success, found.message
    return found.sol


def diffusivities(network):
    given = network.inputs["dispersion"]
    each = [given[j] if isinstance(given, dict) else given for j in network.species]
    conductivity = network.inputs.get("thermal_conductivity")
    return np.array([*each, each[0] if conductivity is None else conductivity / network.capacity])


def started_up(inputs, cells=200, residence_times=60):
    """Where a tube full of feed ends up, by central finite volumes: their centres and values."""
    network, u, h = Network(inputs), inputs["velocity"], inputs["length"] / cells
    m, spread = network.feed.size, diffusivities(network)[:, None]

    def change(_, flat):
        y = flat.reshape(m, cells)
        inner = u * (y[:, 1:] + y[:, :-1]) / 2 - spread * np.diff(y) / h
        fluxes = np.hstack([u * network.feed[:, None], inner, u * y[:, -1:]])
        return (network.sources(y) - np.diff(fluxes) / h).ravel()

    neighbours = sparse.diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=(cells, cells))
    end = residence_times * inputs["length"] / u
    found = solve_ivp(
        change,
        (0, end),
        network.feed.repeat(cells),
        "BDF",
        t_eval=[end],
        rtol=1e-6,
        atol=1e-9 * network.feed[:-1].max(),
        jac_sparsity=sparse.kron(np.ones((m, m)), neighbours),
    )
    assert found.success, found.message
    return h * (np.arange(cells) + 0.5), found.y[:, -1].reshape(m, cells)


def dispersed(inputs, guess=None, tol=1e-7):
    """The profile as a function of z, from a guess (z, y) or else from the feed throughout."""
    network, u = Network(inputs), inputs["velocity"]
    m, spread = network.feed.size, diffusivities(network)[:, None]
    z = np.linspace(0, inputs["length"], 101)
    y = np.tile(network.feed[:, None], z.size)
    if guess is not None:
        z = np.union1d(z, guess[0]).round(12)
        z = np.unique(z)
        y = np.array([np.interp(z, guess[0], row) for row in guess[1]])
    scale = np.where(y.max(axis=1) > 0, y.max(axis=1), network.feed[:-1].max())[:, None]

    def slopes(_, both):  # of the local values, and of what passes by flow and dispersion
        local, passing = both[:m], both[m:]
        return np.vstack(
            [u * (local - passing) / spread, network.sources(local * scale) / scale / u]
        )

    def ends(first, last):
        return np.concatenate([first[m:] - network.feed / scale[:, 0], last[:m] - last[m:]])

    found = solve_bvp(slopes, ends, z, np.vstack([y / scale] * 2), tol=tol, max_nodes=50_000)
    assert found.success, found.message
    return lambda positions: found.sol(positions)[:m] * scale


def profile_error(result, reference):
    """The largest difference along the profile, relative to each quantity's largest value."""
    profile = result["profile"]
    ours = np.array([*profile["conc_mol"].values(), profile["temperature"]])
    z = np.array(profile["position"])
    everywhere = z.max() * np.union1d(np.linspace(0, 1, 2001), np.geomspace(1e-12, 1, 500))
    sizes = np.abs(reference(everywhere)).max(axis=1, keepdims=True)
    return np.max(np.abs(ours - reference(z)) / (sizes + 1e-300))


def random_tank(seed):
    """An exothermic chain A → B → C → D of one to three steps, each lit at its own temperature."""
    random, names = np.random.default_rng(seed), "ABCD"
    steps, feed = 1 + seed % 3, 10 ** random.uniform(-1, 4)
    inlet = lit = random.uniform(280, 400)
    tau, cooling, reactions = 10 ** random.uniform(0, 4), random.choice([0, 0.3, 1, 3]), []
    for a, b in pairwise(names[: steps + 1]):
        rise, order = random.uniform(30, 160), float(random.choice([1, 1, 2, 0.5, 1.5]))
        reference, lit = lit + rise * random.uniform(0.2, 0.7), lit + rise
        activation = random.uniform(2, 16) * reference**2 / rise
        heat = -rise * (1 + cooling) * 4e6 / feed
        k_ref = feed ** (1 - order) / tau
        reactions.append(reaction({a: -1, b: 1}, k_ref, {a: order}, activation, reference, heat))
    wall = {"ua": cooling * 4e6 / tau, "coolant_temperature": inlet + random.uniform(-10, 10)}
    return {
        "species": list(names[: steps + 1]),
        "reactions": reactions,
        "inlet": {"conc_mol": {"A": feed}, "temperature": inlet},
        "density": 1000.0,
        "cp_mass": 4000.0,
        "volume": 1.0,
        "flow_vol": 1 / tau,
        **({"energy_mode": "cooled", **wall} if cooling else {"energy_mode": "adiabatic"}),
    }


def scanned_temperatures(inputs, step=0.1):
    """The steady temperatures of such a chain, from the sign changes of its heat balance."""
    network, tau = Network(inputs), inputs["volume"] / inputs["flow_vol"]
    cooling = inputs.get("ua", 0) / (network.capacity * inputs["flow_vol"])
    coolant = inputs.get("coolant_temperature", 0)

    def imbalance(temperature):
        temperature = np.atleast_1d(temperature)
        fed, heat = np.full(temperature.size, network.feed[0]), 0
        for k, order, released in zip(
            network.constants(temperature), network.orders.sum(axis=1), -network.heats, strict=True
        ):
            low, high = np.zeros_like(fed), fed
            for _ in range(52):
                middle = (low + high) / 2
                above = middle + tau * k * middle**order > fed
                low, high = np.where(above, low, middle), np.where(above, middle, high)
            fed = fed - low
            heat = heat + released * fed / network.capacity
        return heat + network.feed[-1] - temperature + cooling * (coolant - temperature)

    rise = -network.heats.sum() * network.feed[0] / network.capacity / (1 + cooling)
    grid = np.arange(network.feed[-1] - 11, network.feed[-1] + rise + 11, step)
    crossings = np.flatnonzero(np.diff(np.sign(imbalance(grid))))
    return [brentq(lambda t: imbalance(t)[0], *grid[k : k + 2], xtol=1e-5) for k in crossings]


_SCHEMES = (
    [({"A": -1, "B": 1}, None), ({"B": -1, "C": 1}, None)],
    [({"A": -1, "B": -1, "C": 1}, None), ({"C": -1, "B": -1, "D": 1}, {"C": 1, "B": 0.5})],
    [({"A": -2, "C": 1}, None), ({"C": -1, "A": 2}, None), ({"C": -1, "D": 1}, {"C": 1.5})],
    [({"A": -1, "C": 1}, {"A": 0.5}), ({"C": -1, "D": 2}, {"C": 0.7})],
    [({"A": -1, "B": 1}, {"A": 1, "B": 1}), ({"B": -1, "D": 1}, None)],
    [({"A": -1, "B": -1, "C": 1}, {"A": 0.3, "B": 0.4}), ({"A": -1, "D": 0.5}, {"A": 2})],
    [({"A": -1, "B": 1}, {"A": 1, "B": -0.5}), ({"A": -1, "C": 1}, {"A": 1, "B": 1})],
)


def random_tube(seed, peclet=None):
    """One of several networks, with rates over four decades, in any energy mode."""
    random = np.random.default_rng(seed)
    scheme, scale = _SCHEMES[seed % len(_SCHEMES)], 10 ** random.uniform(-2, 4)
    length, velocity = 10 ** random.uniform(-1, 1.5), 10 ** random.uniform(-2, 0.5)
    tau, inlet, reactions = length / velocity, random.uniform(290, 600), []
    for stoichiometry, orders in scheme:
        total = sum(orders.values() if orders else (-nu for nu in stoichiometry.values() if nu < 0))
        k_ref = 10 ** random.uniform(-1.5, 2.5) / tau * scale ** (1 - total)
        heat = -random.uniform(-20, 100) * 4e6 / scale
        if reactions and stoichiometry == {
            j: -nu for j, nu in reactions[0]["stoichiometry"].items()
        }:
            heat = -reactions[0]["heat_of_reaction"]
        reactions.append(
            reaction(stoichiometry, k_ref, orders, random.uniform(0, 25) * inlet, inlet, heat)
        )
    return {
        "species": list("ABCD"),
        "reactions": reactions,
        "inlet": {
            "conc_mol": {"A": scale, "B": scale * random.choice([1e-4, 0.3, 1, 2])},
            "temperature": inlet,
        },
        "density": 1000.0,
        "cp_mass": 4000.0,
        "length": length,
        "velocity": velocity,
        "diameter": 0.04,
        "energy_mode": str(random.choice(["isothermal", "adiabatic", "cooled"])),
        "heat_transfer_coefficient": 10 ** random.uniform(-0.5, 1.7) * 4e4 / tau,
        "coolant_temperature": inlet + random.uniform(-20, 20),
        "dispersion": velocity * length / 10 ** random.uniform(*np.log10(peclet))
        if peclet
        else 0.0,
    }

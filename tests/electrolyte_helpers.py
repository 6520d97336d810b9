"""Solvents to test with, and the same physics written again in NumPy, from the manual alone."""

import json

import numpy as np
import pyomo.environ as pyo
import pytest
from idaes.core import FlowsheetBlock
from pyomo.network import Port
from scipy.linalg import null_space
from scipy.optimize import brentq, root

from flowfly.data import read_text
from flowfly.properties import ElectrolyteParameterBlock, ShomateParameterBlock, read_solvent

R, T0 = 8.314462618, 298.15


def shipped(name):
    return json.loads(read_text("solvents", f"{name}.json"))


def slow_carbonate(ln_k_forward=(24.1, -6666.0)):
    """Potassium carbonate in which CO2 + OH- = HCO3- takes time."""
    solvent = shipped("k2co3")
    water, hydration, second = solvent["reactions"]
    slow = {
        "stoichiometry": {"CO2": -1, "OH-": -1, "HCO3-": 1},
        "ln_k": [a - b for a, b in zip(hydration["ln_k"], water["ln_k"], strict=True)],
        "ln_k_forward": list(ln_k_forward),
        "orders": {"CO2": 1, "OH-": 1},
    }
    return solvent | {"reactions": [water, second], "rate_reactions": [slow]}


def amine():
    """MEA with the two constants of IDAES 2.13, on molarities. It has neither H+ nor OH-."""
    solvent = shipped("k2co3")
    species = {j: {"molar_mass": solvent["species"][j]["molar_mass"]} for j in ("H2O", "CO2")}
    species["H2O"]["cp_mol"] = 75.4
    species |= {
        "MEA": {"molar_mass": 0.061084, "cp_mol": 170},
        "MEAH+": {"molar_mass": 0.062092, "charge": 1, "cp_mol": 170},
        "MEACOO-": {"molar_mass": 0.104085, "charge": -1},
        "HCO3-": {"molar_mass": 0.061016, "charge": -1},
    }
    reactions = [
        ({"MEA": -2, "CO2": -1, "MEAH+": 1, "MEACOO-": 1}, [226.492245, -3410, -36.8]),
        ({"MEA": -1, "CO2": -1, "H2O": -1, "HCO3-": 1, "MEAH+": 1}, [169.812245, -2909, -28.46]),
    ]
    solvent["volatile"]["CO2"]["basis"] = "molarity"
    solvent["volatile"]["CO2"]["ln_k"][0] -= np.log(997.05)
    return {key: solvent[key] for key in ("solvent_species", "volatile", "gas")} | {
        "species": species,
        "reactions": [
            {"stoichiometry": nu, "ln_k": ln_k, "basis": dict.fromkeys(nu, "molarity")}
            for nu, ln_k in reactions
        ],
        "activity": {"ionic_strength_max": 5},
        "density": [1000, -0.5, 200],
    }


def decaying(k=0.01, order=1, heat=-60e3, volatility=1e4):
    """Water in which a volatile A turns into B, at a constant density and heat capacity."""
    water = shipped("k2co3")
    reaction = {"stoichiometry": {"A": -1, "B": 1}, "orders": {"A": order}}
    return {
        "solvent_species": "H2O",
        "species": {
            "H2O": {"molar_mass": 0.018015},
            "A": {"molar_mass": 0.05},
            "B": {"molar_mass": 0.05},
        },
        "rate_reactions": [reaction | {"ln_k_forward": [np.log(k)], "heat_of_reaction": heat}],
        "volatile": {
            "H2O": water["volatile"]["H2O"],
            "A": {"law": "henry", "ln_k": [np.log(volatility)]},
        },
        "gas": {"A": {"molar_mass": 0.05, "shomate": [30]}},
        "density": 1000,
        "cp_mass": 4000,
    }


def solvent_flowsheet(solvent, gases=("N2",)):
    """A model, and the arguments that give a unit its property package."""
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    m.fs.gas = ShomateParameterBlock(species=read_solvent(solvent).gas_species(gases))
    m.fs.liquid = ElectrolyteParameterBlock(solvent=solvent, gas_package=m.fs.gas)
    return m, {"property_package": m.fs.liquid}


def state_at(port):
    return port.temperature[0].parent_block()


def pour(port, temperature, flow_mass, molality, pressure=1e5):
    solvent = state_at(port).params.solvent
    for k, total in solvent.totals.of_amounts(solvent.true_amounts(molality, "molality")).items():
        port.flow_mol_comp[0, k].fix(flow_mass * total)
    port.temperature.fix(temperature)
    port.pressure.fix(pressure)


def assert_unit_closes(unit, added=0.0):
    """Mass, charge and energy over a unit's ports, by true species."""
    ports = unit.component_objects(Port, descend_into=False)
    signed = [(1 if s.config.defined_state else -1, s) for s in map(state_at, ports)]
    masses, enthalpies = [], [added]
    for sign, state in signed:
        enthalpies.append(sign * pyo.value(sum(state.flow_enth_phase.values())))
        if not hasattr(state.params, "solvent"):
            masses.append(sign * pyo.value(state.flow_mass))
            continue
        species = state.params.solvent.species
        flows = {j: pyo.value(flow) for j, flow in state.flow_mol_true.items()}
        masses += [sign * n * species[j].molar_mass for j, n in flows.items()]
        charges = [n * species[j].charge for j, n in flows.items()]
        assert abs(sum(charges)) <= 1e-9 * sum(map(abs, charges))
    for terms in (masses, enthalpies):
        assert sum(terms) == pytest.approx(0, abs=1e-10 * sum(map(abs, terms)))


class Reference:
    """A data solvent on the default bases and without a cp_mass. Amounts are arrays of moles."""

    def __init__(self, solvent):
        self.data, self.names = solvent, list(solvent["species"])
        self.mass, self.z, self.b = (self._each(key, 0) for key in ("molar_mass", "charge", "b"))
        self.ba = self._each("ba", solvent["activity"].get("ba", 0))
        self.nu = np.array([self.array(r["stoichiometry"]) for r in solvent["reactions"]])
        self.conserved = null_space(self.nu).T

    def array(self, amounts):
        return np.array([amounts.get(j, 0.0) for j in self.names])

    def ln_activities(self, n):
        m = n / (n[0] * self.mass[0])
        strength = m @ self.z**2 / 2
        screening = self.data["activity"]["A"] * self.z**2 / (strength**-0.5 + self.ba)
        solutes = np.log(m) + np.log(10) * (self.b * strength - screening)
        return np.append(np.log(n[0] / n.sum()), solutes[1:])

    def speciate(self, amounts, temperature, start):
        ln_k = [ln_constant(r["ln_k"], temperature) for r in self.data["reactions"]]

        def residuals(x):
            balances = self.conserved @ (np.exp(x) - amounts) / amounts[1:].sum()
            return np.append(self.nu @ self.ln_activities(np.exp(x)) - ln_k, balances)

        found = root(residuals, np.log(start), tol=1e-13)
        assert np.abs(found.fun).max() < 1e-9
        return np.exp(found.x)

    def vapor_pressures(self, n, temperature):
        activity = dict(zip(self.names, self.ln_activities(n), strict=True))
        laws = self.data["volatile"].items()
        return {j: np.exp(ln_constant(v["ln_k"], temperature) + activity[j]) for j, v in laws}

    def gas_enthalpy(self, name, temperature):
        def integral(t):
            a, b, c, d, e = self.data["gas"][name]["shomate"]
            return 1000 * (a * t + b * t**2 / 2 + c * t**3 / 3 + d * t**4 / 4 - e / t)

        return integral(temperature / 1000) - integral(T0 / 1000)

    def enthalpy(self, n, temperature):
        reactions = self.data["reactions"] + self.data.get("rate_reactions", [])
        rows = [(r["stoichiometry"], van_t_hoff(r["ln_k"], temperature)) for r in reactions]
        for j, species in self.data["species"].items():
            cp, law = species.get("cp_mol"), self.data["volatile"].get(j)
            at = temperature if cp is None else T0
            datum = self.gas_enthalpy(j, at) - van_t_hoff(law["ln_k"], at) if law else 0
            rows += (
                [({j: 1}, datum + (cp or 0) * (temperature - T0))] if law or cp is not None else []
            )
        return n @ np.linalg.solve([self.array(row) for row, _ in rows], [h for _, h in rows])

    def at_enthalpy(self, amounts, enthalpy, start):
        def excess(temperature):
            return self.enthalpy(self.speciate(amounts, temperature, start), temperature) - enthalpy

        temperature = brentq(excess, 285, 375, xtol=1e-10)
        return self.speciate(amounts, temperature, start), temperature

    def changes_by_rate(self, n, temperature):
        """In mol/(m³ s)."""
        (reaction,), (d0, d1, d2) = self.data["rate_reactions"], self.data["density"]
        mass, nu = n @ self.mass, self.array(reaction["stoichiometry"])
        molarity = n / mass * (d0 + d1 * (temperature - T0) + d2 * (1 - n[0] * self.mass[0] / mass))
        forward = np.prod(molarity ** self.array(reaction["orders"]))
        forward *= np.exp(ln_constant(reaction["ln_k_forward"], temperature))
        distance = nu @ self.ln_activities(n) - ln_constant(reaction["ln_k"], temperature)
        return nu * forward * (1 - np.exp(distance))

    def flows(self, state):
        return self.array({j: pyo.value(n) for j, n in state.flow_mol_true.items()})

    def _each(self, key, default):
        return np.array([s.get(key, default) for s in self.data["species"].values()])


def ln_constant(a, t):
    return np.dot(a, [1, 1 / t, np.log(t), t, t**-2, t**2][: len(a)])


def van_t_hoff(a, t):
    return R * t**2 * ln_constant(a, t + 1e-20j).imag / 1e-20

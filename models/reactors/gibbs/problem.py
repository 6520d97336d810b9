"""A reactor's inputs as numbers, and its equilibrium in NumPy, for initialization."""

from dataclasses import replace

import numpy as np
from pyomo.environ import value
from scipy.optimize import brentq

from flowfly.errors import InputError, listing
from flowfly.properties.constants import HIGHEST_TEMPERATURE, STANDARD_PRESSURE
from flowfly.properties.shomate.state import RANGE_SLACK
from flowfly.types import Array, Unit

from .minimum import Minimum, minimize_gibbs
from .packages import enthalpy_flow
from .potentials import LOWEST_TEMPERATURE, NOT_FED, reduced_gibbs

_PRESENT = 1e-11  # per mole fed
_ROUND_OFF = 1e-7  # J per mole fed
_COLDEST_EQUILIBRIUM = 100.0  # K


class GibbsProblem:
    """One time point of a reactor. Amounts and enthalpies are per mole fed.

    `elements` are those fed, and `species` the reacting ones that can be made of them.
    """

    def __init__(self, unit: Unit, t: float) -> None:
        table = unit.species
        inlets = [state[t] for state in unit.inlet_states]
        self.name, self.outlet = unit.name, unit.control_volume.properties_out[t]
        self.approach = value(unit.temperature_approach[t])
        self.log_pressure = np.log(self.outlet.pressure.value / STANDARD_PRESSURE)

        fed = [
            (table[j], flow.value)
            for state in inlets
            for j, flow in state.flow_mol_comp.items()
            if flow.value
        ]
        self.total = sum(flow for _, flow in fed) or 1.0
        self.enthalpy_in = sum(enthalpy_flow(state, value) for state in inlets) / self.total
        feed = dict.fromkeys(table.values(), 0.0)
        for species, flow in fed:
            feed[species] += flow / self.total
        self.inerts = {table[j]: feed[table[j]] for j in unit.config.inert_species}
        self.inert_gas = sum(amount for s, amount in self.inerts.items() if s.is_gas)

        reacting = [table[j] for j in unit.reacting]
        totals = {e: sum(s.elements.get(e, 0) * feed[s] for s in reacting) for e in unit.elements}
        self.elements = [e for e, total in totals.items() if total >= NOT_FED]
        self.totals = np.array([totals[e] for e in self.elements])
        self.names = [j for j in unit.reacting if table[j].elements.keys() <= set(self.elements)]
        self.species = [table[j] for j in self.names]
        self.is_gas = np.array([s.is_gas for s in self.species], dtype=bool)
        atoms = [[s.elements.get(e, 0.0) for s in self.species] for e in self.elements]
        self.atoms = np.array(atoms).reshape(len(self.elements), len(self.species))

    def gibbs(self, temperature: float) -> Array:
        """g/RT of each reacting species, a gas being pure at the outlet pressure."""
        pure = [reduced_gibbs(s, temperature, self.approach) for s in self.species]
        return np.array(pure) + self.is_gas * self.log_pressure

    def enthalpy(self, temperature: float, amounts: Array) -> float:
        return sum(amount * s.enth_mol(temperature) for s, amount in self.leaving(amounts))

    def leaving(self, amounts: Array) -> list[tuple]:
        """Each species that is present with its amount, inerts included."""
        pairs = [*zip(self.species, amounts.tolist(), strict=True), *self.inerts.items()]
        return [(species, amount) for species, amount in pairs if amount]

    def at_temperature(self, temperature: float) -> Minimum:
        if temperature - self.approach < _COLDEST_EQUILIBRIUM:
            raise InputError(
                f"{self.name} has a temperature_approach of {self.approach:g} K, which puts its "
                f"equilibrium below {_COLDEST_EQUILIBRIUM:g} K."
            )
        minimum = self._minimize(temperature)
        if missing := self._out_of_range(temperature, minimum):
            raise InputError(
                f"At a temperature of {temperature:.6g} K, no species of {self.name} can hold all "
                f"that is fed: {listing(missing)}. Add a species that exists there."
            )
        return minimum

    def at_duty(self, duty: float) -> tuple[float, Minimum]:
        """The equilibrium for this heat duty. Its enthalpy rises with temperature, and may jump."""
        target = self.enthalpy_in + duty / self.total
        found: dict[float, tuple[float, Minimum]] = {}

        def surplus(temperature: float) -> float:
            if temperature not in found:
                minimum = self._minimize(temperature)
                excess = self.enthalpy(temperature, minimum.amounts) - target
                found[temperature] = excess * (abs(excess) > _ROUND_OFF), minimum
            return found[temperature][0]

        def exists(temperature: float) -> bool:
            surplus(temperature)
            return not self._out_of_range(temperature, found[temperature][1])

        # From the top down: below the range of a stable phase, the enthalpy is higher again.
        lows, highs = self._range_ends()
        high = next(filter(exists, highs), HIGHEST_TEMPERATURE)
        for low in filter(exists, (low for low in lows if low < high)):
            if surplus(low) <= 0 <= surplus(high):
                root = brentq(surplus, low, high, xtol=1e-9)
                if state := self._lever_rule(root, found):
                    return state
            high = low
        reached = [self.enthalpy(t, found[t][1].amounts) for t in found if exists(t)] or [np.nan]
        duties = self.total * (np.array(reached) - self.enthalpy_in)
        raise InputError(
            f"No state of {self.name} from {LOWEST_TEMPERATURE:g} to {HIGHEST_TEMPERATURE:g} K "
            f"has a heat_duty of {duty:.6g} W. With these feeds and species it can be from "
            f"{min(duties):.4g} to {max(duties):.4g} W."
        )

    def _lever_rule(
        self, root: float, found: dict[float, tuple[float, Minimum]]
    ) -> tuple[float, Minimum] | None:
        """Mix the nearest states on either side, which differ if a phase changes at the root."""
        nearest = sorted(found, key=lambda temperature: abs(temperature - root))
        short, below = next(found[t] for t in nearest if found[t][0] <= 0)
        over, above = next(found[t] for t in nearest if found[t][0] >= 0)
        fraction = short / (short - over) if short else 0.0
        # Trace gases determine some potentials, so these come from the side with more gas.
        mixed = replace(
            max(below, above, key=lambda side: side.gas),
            amounts=below.amounts + fraction * (above.amounts - below.amounts),
            gas=below.gas + fraction * (above.gas - below.gas),
        )
        return None if self._out_of_range(root, mixed) else (root, mixed)

    def _range_ends(self) -> tuple[list[float], list[float]]:
        """The lower and the upper ends of the condensed species' ranges, each descending."""
        lowest = max(LOWEST_TEMPERATURE, _COLDEST_EQUILIBRIUM + self.approach)
        solids = [s for s in self.species if not s.is_gas]
        lows = {lowest, *(max(s.low, lowest) for s in solids)}
        highs = {HIGHEST_TEMPERATURE, *(min(s.high, HIGHEST_TEMPERATURE) for s in solids)}
        return sorted(lows, reverse=True), sorted(highs, reverse=True)

    def _minimize(self, temperature: float) -> Minimum:
        gibbs = self.gibbs(temperature)
        return minimize_gibbs(self.atoms, self.totals, gibbs, self.is_gas, self.inert_gas)

    def _out_of_range(self, temperature: float, minimum: Minimum) -> list[str]:
        present = [self.species[j] for j in np.flatnonzero(minimum.amounts > _PRESENT)]
        return [
            f"{s.name} exists only from {s.low:g} to {s.high:g} K"
            for s in present
            if not s.is_gas and not s.covers(temperature, RANGE_SLACK)
        ]

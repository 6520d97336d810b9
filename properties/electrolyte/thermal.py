"""The enthalpy and entropy of each dissolved species, as its equilibria imply them.

Every function takes and returns SI without units. `kelvin` is a number or an expression.
"""

import math
from collections.abc import Mapping

from pyomo.core.expr.visitor import replace_expressions
from pyomo.environ import log, units

from flowfly.properties.compounds.exergy import DeadState
from flowfly.properties.compounds.species import Species
from flowfly.properties.constants import GAS_CONSTANT as R
from flowfly.properties.constants import STANDARD_PRESSURE
from flowfly.properties.constants import STANDARD_TEMPERATURE as T0
from flowfly.properties.electrolyte.solvent import Solvent
from flowfly.properties.reactions import Correlation, ln_constant
from flowfly.solver.compile.derivative import DirectionalDerivative
from flowfly.types import Numeric, State


def van_t_hoff(given: Correlation, kelvin: Numeric, state: State = None) -> Numeric:
    """The enthalpy change by van 't Hoff's equation, R T² d ln k/dT."""
    if not callable(given):
        terms = (-1, kelvin, kelvin**2, -2 / kelvin, 2 * kelvin**3)
        return R * sum(a * term for a, term in zip(given[1:], terms, strict=False) if a)
    derivative = DirectionalDerivative([(state.temperature, units.K)])(given(state))
    if derivative is not None and isinstance(kelvin, float):
        derivative = replace_expressions(derivative, {id(state.temperature): kelvin * units.K})
    return 0.0 if derivative is None else R * kelvin**2 * derivative


def enthalpies(
    solvent: Solvent, gases: Mapping[str, Species], kelvin: Numeric, state: State = None
) -> dict[str, Numeric]:
    """In J/mol. A volatile species is on the datum of its gas."""

    def dissolved(name: str) -> Numeric:
        cp = solvent.species[name].cp_mol
        at = kelvin if cp is None else T0
        condensed = gases[name].enth_mol(at) - van_t_hoff(solvent.volatile[name].ln_k, at, state)
        return condensed + (cp or 0) * (kelvin - T0)

    values = [van_t_hoff(r.ln_k, kelvin, state) for r in solvent.reactions]
    for r in solvent.rate_reactions:
        values.append(r.heat_of_reaction if r.ln_k is None else van_t_hoff(r.ln_k, kelvin, state))
    values += map(dissolved, solvent.volatile)
    values += [solvent.species[name].cp_mol * (kelvin - T0) for name in solvent.reference_species]
    return _by_species(solvent, values)


def entropies(
    solvent: Solvent, gases: Mapping[str, Species], kelvin: Numeric
) -> dict[str, Numeric]:
    """In J/(mol K), of the pure solvent species and of each solute at 1 mol/kg."""

    def change(ln_k: Correlation, at: Numeric) -> Numeric:
        return van_t_hoff(ln_k, at) / at + R * ln_constant(ln_k, at)

    def dissolved(name: str) -> Numeric:
        cp = solvent.species[name].cp_mol
        at = kelvin if cp is None else T0
        vaporization = change(solvent.volatile[name].ln_k, at) - R * math.log(STANDARD_PRESSURE)
        return gases[name].entr_mol(at) - vaporization + (cp or 0) * log(kelvin / T0)

    values = [change(r.ln_k, kelvin) for r in solvent.all_reactions if r.ln_k]
    values += map(dissolved, solvent.volatile)
    values += [
        solvent.species[name].cp_mol * log(kelvin / T0) for name in solvent.reference_species
    ]
    return _by_species(solvent, values)


def dead_potentials(
    solvent: Solvent, gases: Mapping[str, Species], dead: DeadState
) -> dict[str, Numeric]:
    """The chemical potential that each species would have in the surroundings, in J/mol.

    The reference species have no exergy at 1 mol/kg, a datum that cancels in every balance.
    """
    t = float(dead.temperature)
    h, s = enthalpies(solvent, gases, t), entropies(solvent, gases, t)
    compression = R * t * math.log(dead.pressure / STANDARD_PRESSURE)
    values = [0.0] * len(solvent.all_reactions)
    for gas in (gases[name] for name in solvent.volatile):
        values.append(gas.gibbs_mol(t) + compression - dead.chemical(gas))
    return _by_species(
        solvent, values + [h[name] - t * s[name] for name in solvent.reference_species]
    )


def pure_exergies(
    solvent: Solvent, gases: Mapping[str, Species], dead: DeadState, kelvin: Numeric
) -> dict[str, Numeric]:
    """Of each solute in J/mol, as if it were a pure liquid that still obeyed Henry's law."""
    h, s = enthalpies(solvent, gases, kelvin), entropies(solvent, gases, kelvin)
    potentials = dead_potentials(solvent, gases, dead)
    dilution = -R * math.log(solvent.molar_masses[solvent.solvent_species])
    return {j: h[j] - dead.temperature * (s[j] - dilution) - potentials[j] for j in solvent.solutes}


def why_no_entropy(solvent: Solvent) -> str | None:
    """The reason why a solvent has no entropy, or None if it has one.

    It needs one standard state for each species, and van 't Hoff's equation at every temperature.
    """
    bases = [pair for r in solvent.all_reactions for pair in r.basis.items()]
    bases += [(name, volatility.concentration) for name, volatility in solvent.volatile.items()]
    constants = [entry.ln_k for entry in solvent.all_reactions]
    constants += [volatility.ln_k for volatility in solvent.volatile.values()]
    if solvent.cp_mass is not None:
        return "its cp_mass overrides the heat capacity that its equilibria imply"
    if any(b != ("mole_frac" if j == solvent.solvent_species else "molality") for j, b in bases):
        return "it is not all on the default bases of concentration"
    if any(k is None for k in constants):
        return "one of its reactions is irreversible"
    if any(map(callable, constants)) or any(s.ln_gamma for s in solvent.species.values()):
        return "a constant or an activity coefficient is a callable"
    return None


def _by_species(solvent: Solvent, values: list[Numeric]) -> dict[str, Numeric]:
    return {
        name: sum(weight * values[k] for k, weight in weights.items())
        for name, weights in solvent.enthalpy_weights.items()
    }

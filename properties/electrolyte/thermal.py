"""The enthalpy and entropy of each dissolved species, as its equilibria imply them.

Every function takes and returns SI without units. `kelvin` is a number or an expression.
"""

import math
from collections.abc import Mapping
from typing import Any

from pyomo.core.expr.visitor import replace_expressions
from pyomo.environ import log, units

from flowfly.properties.electrolyte.solvent import Solvent
from flowfly.properties.species import GAS_CONSTANT as R
from flowfly.properties.species import STANDARD_PRESSURE, Species
from flowfly.properties.species import STANDARD_TEMPERATURE as T0
from flowfly.solver.compile.derivative import DirectionalDerivative


def ln_constant(given: Any, kelvin: Any, state: Any = None) -> Any:
    """ln k = a1 + a2/T + a3 ln T + a4 T + a5/T² + a6 T², or what a callable makes of the state."""
    if callable(given):
        return given(state)
    terms = (1, 1 / kelvin, log(kelvin), kelvin, 1 / kelvin**2, kelvin**2)
    return sum(a * term for a, term in zip(given, terms, strict=False) if a)


def heat(given: Any, kelvin: Any, state: Any = None) -> Any:
    """Van 't Hoff's R T² d ln k/dT."""
    if not callable(given):
        terms = (-1, kelvin, kelvin**2, -2 / kelvin, 2 * kelvin**3)
        return R * sum(a * term for a, term in zip(given[1:], terms, strict=False) if a)
    slope = DirectionalDerivative([(state.temperature, units.K)])(given(state))
    if slope is not None and isinstance(kelvin, float):
        slope = replace_expressions(slope, {id(state.temperature): kelvin * units.K})
    return 0.0 if slope is None else R * kelvin**2 * slope


def enthalpies(
    solvent: Solvent, gases: Mapping[str, Species], kelvin: Any, state: Any = None
) -> dict[str, Any]:
    """In J/mol. A volatile species is on the datum of its gas."""

    def dissolved(name: str) -> Any:
        cp = solvent.species[name].cp_mol
        at = kelvin if cp is None else T0
        condensed = gases[name].enth_mol(at) - heat(solvent.volatile[name].ln_k, at, state)
        return condensed + (cp or 0) * (kelvin - T0)

    rows = [heat(r.ln_k, kelvin, state) for r in solvent.reactions]
    for r in solvent.rate_reactions:
        rows.append(r.heat_of_reaction if r.ln_k is None else heat(r.ln_k, kelvin, state))
    rows += map(dissolved, solvent.volatile)
    rows += [solvent.species[name].cp_mol * (kelvin - T0) for name in solvent.anchors]
    return _by_species(solvent, rows)


def entropies(solvent: Solvent, gases: Mapping[str, Species], kelvin: Any) -> dict[str, Any]:
    """In J/(mol K), of the pure solvent species and of each solute at 1 mol/kg."""

    def change(ln_k: Any, at: Any) -> Any:
        return heat(ln_k, at) / at + R * ln_constant(ln_k, at)

    def dissolved(name: str) -> Any:
        cp = solvent.species[name].cp_mol
        at = kelvin if cp is None else T0
        vaporising = change(solvent.volatile[name].ln_k, at) - R * math.log(STANDARD_PRESSURE)
        return gases[name].entr_mol(at) - vaporising + (cp or 0) * log(kelvin / T0)

    rows = [change(r.ln_k, kelvin) for r in solvent.all_reactions]
    rows += map(dissolved, solvent.volatile)
    rows += [solvent.species[name].cp_mol * log(kelvin / T0) for name in solvent.anchors]
    return _by_species(solvent, rows)


def dead_potentials(solvent: Solvent, gases: Mapping[str, Species], dead: Any) -> dict[str, Any]:
    """The chemical potential that each species would have in the surroundings, in J/mol.

    The anchors are taken to be at rest at 1 mol/kg, a datum that cancels in every balance.
    """
    t = float(dead.temperature)
    h, s = enthalpies(solvent, gases, t), entropies(solvent, gases, t)
    compression = R * t * math.log(dead.pressure / STANDARD_PRESSURE)
    rows = [0.0] * len(solvent.all_reactions)
    for gas in (gases[name] for name in solvent.volatile):
        rows.append(gas.gibbs_mol(t) + compression - dead.chemical(gas))
    return _by_species(solvent, rows + [h[name] - t * s[name] for name in solvent.anchors])


def why_no_entropy(solvent: Solvent) -> str | None:
    """An entropy needs one standard state for each species, and van 't Hoff at every T."""
    bases = [pair for r in solvent.all_reactions for pair in r.basis.items()]
    bases += [(name, volatility.concentration) for name, volatility in solvent.volatile.items()]
    constants = [r.ln_k for r in solvent.all_reactions] + [
        v.ln_k for v in solvent.volatile.values()
    ]
    if solvent.cp_mass is not None:
        return "its cp_mass overrides the heat capacity that its equilibria imply"
    if any(b != ("mole_frac" if j == solvent.solvent_species else "molality") for j, b in bases):
        return "it is not all on the default bases of concentration"
    if any(k is None for k in constants):
        return "one of its reactions is irreversible"
    if any(map(callable, constants)) or any(s.ln_gamma for s in solvent.species.values()):
        return "a constant or an activity coefficient is a callable"
    return None


def _by_species(solvent: Solvent, rows: list[Any]) -> dict[str, Any]:
    return {
        name: sum(weight * rows[k] for k, weight in weights.items())
        for name, weights in solvent.enthalpy_weights.items()
    }

"""Warnings of a stream that is no ideal gas, or whose species cannot be in the phases named."""

import math
from collections.abc import Container, Iterator
from functools import partial

from flowfly.errors import FlowflyWarning
from flowfly.properties.algebra import at_most, exp
from flowfly.properties.compounds.gases import KnownGas
from flowfly.properties.compounds.table import builtin_species
from flowfly.properties.constants import GAS_CONSTANT, TINY
from flowfly.properties.owners import machine_fed_by, machine_of
from flowfly.properties.phases.cubic import PENG_ROBINSON
from flowfly.properties.shomate.supersaturation import saturation_limits
from flowfly.solver.limits import Evaluate, Limit
from flowfly.types import Expr, State

_REMEDY = "Use a FluidParameterBlock, or in a ready flowsheet a property_method"
_SUPERSATURATED, _SUPERHEATED = 1.05, 1.2  # P/P_sat of a gas, and P_sat/P of a liquid
_NOTABLE, _MIST, _REACTING = 1e-4, 0.01, 0.01  # mole fractions
_REAL, _REAL_IN_MACHINE = 0.1, 0.05  # |Z − 1|; a machine's work is in proportion to Z
_LOG_FUGACITY_COEFF = 0.05

Warn = partial(Limit, error=FlowflyWarning)


class Stream:
    """The numbers, or the expressions, from which a Shomate state is judged."""

    def __init__(self, state: State, value: Evaluate) -> None:
        self.state, self.known = state, state.params.known_gases
        self.temperature, self.pressure = value(state.temperature), value(state.pressure)
        flows = {j: value(flow) for j, flow in state.flow_mol_comp.items()}
        # A check leaves out what is absent, but a sweep cannot know it.
        flows = {j: n for j, n in flows.items() if not isinstance(n, float | int) or n > 0}
        gases = {j: n for j, n in flows.items() if state.params.species[j].is_gas}
        gas, total = sum(gases.values()) + TINY, sum(flows.values()) + TINY
        self.has_gas = gas >= _NOTABLE * total
        self.y = {j: n / gas for j, n in gases.items() if j in self.known}
        fed = (j for j in gases if state.flow_mol_comp[j].fixed or state.config.defined_state)
        self.vapors_fed = {j: gases[j] / gas for j in fed if j in state.params.condensed_forms}
        self.liquids = {
            j: n / total for j, n in flows.items() if state.params.species[j].phase == "Liq"
        }

    def limits(self) -> Iterator[Limit]:
        yield from self._condensing()
        for j, y in self.vapors_fed.items():
            species, forms = self.state.params.species[j], self.state.params.condensed_forms[j]
            yield from saturation_limits(species, forms, y * self.pressure, self.temperature)
        yield from self._liquids()
        if self.y:
            allowed = _REAL if machine_of(self.state) is None else _REAL_IN_MACHINE
            covolume, attraction, _ = self._virial()
            # The square stands for the third virial coefficient, where the second vanishes.
            departure = abs(covolume - attraction**2) + covolume**2
            yield Warn(departure, allowed, self._is_real, only_if=self.has_gas)

    def reaction_limits(self, reactor: str, reacting: Container[str]) -> Iterator[Limit]:
        """An equilibrium is shifted by each reacting gas's fugacity coefficient."""
        _, mean, pure = self._virial()
        for j in (j for j in self.y if j in reacting):
            covolume, attraction = pure[j]
            log_phi = covolume - (2 * attraction - mean) * mean
            message = partial(self._shifts_equilibrium, reactor, j)
            yield Warn(abs(log_phi), _LOG_FUGACITY_COEFF, message, only_if=self.y[j] >= _REACTING)

    def _condensing(self) -> Iterator[Limit]:
        for j, y in self.y.items():
            gas = self.known[j]
            is_cold = self.temperature <= gas.temperature_crit
            if is_cold is not False and gas.temperature_crit > self.state.temperature.lb:
                saturated = self._vapor_pressure(gas)
                # A little mist is allowed: 1 % of the gas, but at most as much as stays a vapour.
                mist = at_most(saturated / self.pressure + _NOTABLE, _MIST) * self.pressure
                most = _SUPERSATURATED * saturated + mist
                yield Warn(y * self.pressure, most, partial(self._condenses, j), only_if=is_cold)

    def _liquids(self) -> Iterator[Limit]:
        for j, fraction in self.liquids.items():
            if gas := self.known.get(j):
                most, boils = _SUPERHEATED * self.pressure, partial(self._boils, j)
                yield Warn(self._vapor_pressure(gas), most, boils, only_if=fraction >= _NOTABLE)
        if self.liquids and (machine := machine_fed_by(self.state)) is not None:
            message = (
                f"{machine.name} is fed a liquid, which has no volume in a Shomate package, so the "
                f"work on it is missing. {_REMEDY}."
            )
            yield Warn(sum(self.liquids.values()), _REACTING, lambda *_: message)

    def _vapor_pressure(self, gas: KnownGas) -> Expr:
        return exp(gas.log_vapor_pressure(at_most(self.temperature, gas.temperature_crit)))

    def _virial(self) -> tuple[Expr, Expr, dict[str, tuple[Expr, Expr]]]:
        """Peng and Robinson's B and √A, of the mixture and of each gas. Z is near 1 + B − A."""
        rt = GAS_CONSTANT * self.temperature
        density, root_density = self.pressure / rt, self.pressure**0.5 / rt
        pure = {
            j: (
                PENG_ROBINSON.covolume(self.known[j]) * density,
                PENG_ROBINSON.root_attraction(self.known[j], self.temperature) * root_density,
            )
            for j in self.y
        }
        covolume, attraction = (sum(y * pure[j][k] for j, y in self.y.items()) for k in (0, 1))
        return covolume, attraction, pure

    def _conditions(self) -> str:
        state = self.state
        return (
            f"{state.name}, at {state.temperature.value:.5g} K and {state.pressure.value:.4g} Pa,"
        )

    def _condenses(self, name: str, pressure: float, _: float) -> str:
        liquid = f"{self.known[name].species.name}(l)"
        other = (
            f" If it is fed as a liquid, name it {liquid}." if liquid in builtin_species() else ""
        )
        return (
            f"{self._conditions()} holds {name} as a gas at a partial pressure of {pressure:.4g} "
            f"Pa, where it would condense.{other} {_REMEDY} with liquid_phases."
        )

    def _boils(self, name: str, pressure: float, _: float) -> str:
        return (
            f"{self._conditions()} holds {name}, which would boil, as its vapour pressure is "
            f"{pressure:.4g} Pa. {_REMEDY} with liquid_phases."
        )

    def _is_real(self, *_: float) -> str:
        return (
            f"{self._conditions()} is far from an ideal gas, so its volume, its enthalpy and the "
            f"work on it are wrong. {_REMEDY} such as peng_robinson."
        )

    def _shifts_equilibrium(self, reactor: str, name: str, log_phi: float, _: float) -> str:
        return (
            f"In {reactor}, the fugacity of {name} differs from an ideal gas's by about "
            f"{100 * math.expm1(log_phi):.0f} %, which shifts the equilibrium. {_REMEDY} such as "
            "peng_robinson."
        )

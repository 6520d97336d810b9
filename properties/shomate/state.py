"""The state block of the Shomate property package."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

from idaes.core.util.exceptions import PropertyNotSupportedError
from pyomo.environ import Expr_if, Expression, log, units

from flowfly.errors import FlowflyWarning, InputError
from flowfly.properties import constants
from flowfly.properties.blocks import MolarStateData, declare_state
from flowfly.properties.constants import ENERGY, ENTROPY, FLOW, P_STANDARD, TINY, R
from flowfly.properties.on_demand import custom, standard
from flowfly.properties.owners import is_stream
from flowfly.properties.shomate.advice import Stream
from flowfly.solver.limits import Evaluate, HasLimits, Limit

RANGE_SLACK = 0.01  # K by which a condensed species may overstep its range, as it vanishes there
_NOTABLE = 1e-6  # mole fraction from which extrapolating a gas is worth a warning
_NEGLIGIBLE = 1e-12  # fraction of a stream that counts as absent


@declare_state("ShomateStateBlock")
class ShomateStateBlockData(HasLimits, MolarStateData):
    """An ideal gas, and condensed species that are each a pure phase without volume."""

    def build(self) -> None:
        super().build()
        self.add_flows()
        self.add_conditions((self.params.lowest_temperature, constants.HIGHEST_TEMPERATURE))

    # Flows and composition

    @standard("phase_list")
    def _flow_mol_phase(self, p: str) -> Any:
        return sum(self.flow_mol_comp[j] for j in self.params.names_in(p))

    @standard("phase_component_set")
    def _flow_mol_phase_comp(self, p: str, j: str) -> Any:
        return self.flow_mol_comp[j]

    @standard()
    def _flow_vol(self) -> Any:
        return sum(self.flow_mol_comp[j] for j in self.params.names_in("Vap")) * self._gas_volume()

    @standard("component_list")
    def _mole_frac_comp(self, j: str) -> Any:
        return self.flow_mol_comp[j] / (self.flow_mol + TINY * FLOW)

    @standard("phase_component_set")
    def _mole_frac_phase_comp(self, p: str, j: str) -> Any:
        return self.flow_mol_comp[j] / (self.flow_mol_phase[p] + TINY * FLOW)

    @standard("component_list")
    def _mass_frac_comp(self, j: str) -> Any:
        return self.flow_mass_comp[j] / (self.flow_mass + TINY * units.kg / units.s)

    @standard("component_list")
    def _mw_comp(self, j: str) -> Any:
        return self.params.mw_comp[j]

    @standard()
    def _mw(self) -> Any:
        return self._mean(self.mw_comp)

    @standard()
    def _dens_mol(self) -> Any:
        return self.flow_mol / (self.flow_vol + TINY * units.m**3 / units.s)

    @standard()
    def _dens_mass(self) -> Any:
        return self.dens_mol * self.mw

    @custom("component_list")
    def _partial_pressure(self, j: str) -> Any:
        if not self.params.species[j].is_gas:
            return 0 * units.Pa
        return self.mole_frac_phase_comp["Vap", j] * self.pressure

    @custom("component_list")
    def _fugacity(self, j: str) -> Any:
        return self.partial_pressure[j]

    @standard("component_list")
    def _conc_mol_comp(self, j: str) -> Any:
        """That in the gas."""
        return self.partial_pressure[j] / (R * self.temperature)

    # Each species in the mixture

    @standard("component_list")
    def _cp_mol_comp(self, j: str) -> Any:
        return self.params.species[j].cp_mol(self.temperature / units.K) * ENTROPY

    @standard("component_list")
    def _enth_mol_comp(self, j: str) -> Any:
        return self.params.species[j].enth_mol(self.temperature / units.K) * ENERGY

    @custom("component_list")
    def _entr_mol_standard_comp(self, j: str) -> Any:
        return self.params.species[j].entr_mol(self.temperature / units.K) * ENTROPY

    @standard("phase_component_set")
    def _entr_mol_phase_comp(self, p: str, j: str) -> Any:
        if p != "Vap":
            return self.entr_mol_standard_comp[j]
        dilution = self._log_fraction(j) + log(self.pressure / P_STANDARD)
        return self.entr_mol_standard_comp[j] - R * dilution

    @standard("phase_component_set")
    def _gibbs_mol_phase_comp(self, p: str, j: str) -> Any:
        return self.enth_mol_comp[j] - self.temperature * self.entr_mol_phase_comp[p, j]

    # The mixture

    @custom("phase_list")
    def _flow_enth_phase(self, p: str) -> Any:
        return sum(self.flow_mol_comp[j] * self.enth_mol_comp[j] for j in self.params.names_in(p))

    @standard("phase_list")
    def _enth_mol_phase(self, p: str) -> Any:
        return self.flow_enth_phase[p] / (self.flow_mol_phase[p] + TINY * FLOW)

    @standard()
    def _enth_mol(self) -> Any:
        return self._mean(self.enth_mol_comp)

    @standard()
    def _entr_mol(self) -> Any:
        return self._mean({j: s for (_, j), s in self.entr_mol_phase_comp.items()})

    @standard()
    def _gibbs_mol(self) -> Any:
        return self.enth_mol - self.temperature * self.entr_mol

    @standard()
    def _cp_mol(self) -> Any:
        return self._mean(self.cp_mol_comp)

    @standard()
    def _cv_mol(self) -> Any:
        return self.cp_mol - R * sum(self.mole_frac_comp[j] for j in self.params.names_in("Vap"))

    # Exergy

    @custom()
    def _flow_exergy_physical(self) -> Any:
        dead, flows = self.params.dead_state, self.flow_mol_comp
        h, s = self.enth_mol_comp, self.entr_mol_standard_comp
        thermal = sum(
            flows[j] * dead.thermal(species, h[j] / ENERGY, s[j] / ENTROPY) * ENERGY
            for j, species in self.params.species.items()
        )
        gas = sum((flows[j] for j in self.params.names_in("Vap")), 0 * FLOW)
        compression = log(self.pressure / (dead.pressure * units.Pa))
        return thermal + gas * R * dead.temperature * units.K * compression

    @custom()
    def _flow_exergy_chemical(self) -> Any:
        def pure(j: str) -> Any:
            exergy = self.params.chemical_exergy(j)
            # An unknown value spoils the sum only if its species is there.
            return Expr_if(flows[j] > 0 * FLOW, exergy, 0) if math.isnan(exergy) else exergy

        flows, t_dead = self.flow_mol_comp, self.params.dead_state.temperature * units.K
        mixing = sum(
            (flows[j] * self._log_fraction(j) for j in self.params.names_in("Vap")), 0 * FLOW
        )
        return sum(flows[j] * pure(j) for j in flows) * ENERGY + R * t_dead * mixing

    @custom()
    def _flow_exergy(self) -> Any:
        return self.flow_exergy_physical + self.flow_exergy_chemical

    def _log_fraction(self, gas: str) -> Any:
        return log(self.mole_frac_phase_comp["Vap", gas] ** 2 + TINY) / 2

    def _mean(self, by_species: Any) -> Any:
        return sum(self.mole_frac_comp[j] * by_species[j] for j in self.component_list)

    def _gas_volume(self) -> Any:
        return R * self.temperature / self.pressure

    # What IDAES's balances ask for

    def get_material_flow_terms(self, p: str, j: str) -> Any:
        # Element balances ask for every pair, valid or not.
        return self.flow_mol_comp[j] if self.params.species[j].phase == p else 0 * FLOW

    def get_material_density_terms(self, p: str, j: str) -> Any:
        self._add_density_terms()
        return self.material_density[j]

    def get_energy_density_terms(self, p: str) -> Any:
        self._add_density_terms()
        return self.energy_density

    def _add_density_terms(self) -> None:
        if list(self.phase_list) != ["Vap"]:
            raise PropertyNotSupportedError(
                f"{self.name} has no holdup, because its condensed species have no volume."
            )
        if self.component("energy_density") is None:
            density = {j: x / self._gas_volume() for j, x in self.mole_frac_comp.items()}
            self.material_density = Expression(self.component_list, initialize=density)
            self.energy_density = Expression(
                expr=(self.enth_mol - R * self.temperature) / self._gas_volume()
            )

    # Checks

    def limits(self, value: Evaluate) -> Iterator[Limit]:
        yield from self._range_limits(value)
        if is_stream(self):
            yield from Stream(self, value).limits()

    def _range_limits(self, value: Evaluate) -> Iterator[Limit]:
        """A condensed species is refused outside its range, and a gas there gives a warning."""
        temperature, total = value(self.temperature), None
        for name, species in self.params.species.items():
            low, high = species.low - RANGE_SLACK, species.high + RANGE_SLACK
            is_outside = (temperature - low) * (temperature - high) > 0
            if is_outside is False:  # as in nearly every check, which then reads no flow
                continue
            total = sum(map(value, self.flow_mol_comp.values())) if total is None else total
            flow = self.flow_mol_comp[name]
            allowed = _NEGLIGIBLE if not species.is_gas else 0.0 if flow.fixed else _NOTABLE
            message = partial(self._out_of_range, name)
            error = FlowflyWarning if species.is_gas else InputError
            yield Limit(flow, allowed * total, message, error, only_if=is_outside)

    def _out_of_range(self, name: str, *_: float) -> str:
        species = self.params.species[name]
        span = f"from {species.low:g} to {species.high:g} K"
        if species.is_gas:
            return f"{name} is extrapolated outside its data, which reach {span}."
        return (
            f"{self.name} holds {name} at a temperature of {self.temperature.value:.6g} K, "
            f"but {name} exists only {span}."
        )

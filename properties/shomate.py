"""The parameter block of the Shomate property package."""

from typing import Any

from idaes.core import (
    Component,
    LiquidPhase,
    PhysicalParameterBlock,
    SolidPhase,
    VaporPhase,
    declare_process_block_class,
)
from idaes.core.base.process_block import ProcessBlock
from pyomo.common.config import ConfigValue, In
from pyomo.environ import Param, Set, units

from flowfly.errors import InputError
from flowfly.properties import shomate_state
from flowfly.properties.exergy import DeadState
from flowfly.properties.species import Species
from flowfly.properties.table import find_species, molar_mass

_PHASES = {"Vap": VaporPhase, "Liq": LiquidPhase, "Sol": SolidPhase}

ShomateParameterBlock: Any  # made by the decorator below


class _CheckedAtOnce(ProcessBlock):
    """Refuses wrong species on the spot; during `build`, IDAES would log a traceback as well."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if not args:
            _look_up(self._block_data_config_default.get("species"))


@declare_process_block_class("ShomateParameterBlock", block_class=_CheckedAtOnce)
class ShomateParameterData(PhysicalParameterBlock):
    """Ideal gases and pure condensed species, with Shomate heat capacities.

    The state is `flow_mol_comp`, `temperature` and `pressure`. Enthalpies include that of
    formation, so no energy balance needs a heat of reaction. A species stays in the phase that
    its name says: only a reactor turns `H2O` into `H2O(l)`.
    """

    CONFIG = PhysicalParameterBlock.CONFIG()
    CONFIG.declare("species", ConfigValue(description="Names from the species table"))
    CONFIG.declare("dead_state", ConfigValue({}, dict, "temperature and pressure, for exergy"))
    CONFIG.declare(
        "chemical_exergy",
        ConfigValue("elements", In(["elements", "table"]), "Whether a species' own value counts"),
    )

    def build(self) -> None:
        super().build()
        self._state_block_class = shomate_state.ShomateStateBlock
        self.species = _look_up(self.config.species)
        self.dead_state = DeadState(**self.config.dead_state)

        for name in self.species:
            self.add_component(name, Component())
        for phase, kind in _PHASES.items():
            if names := [name for name, s in self.species.items() if s.phase == phase]:
                self.add_component(phase, kind(component_list=names))

        elements = list(dict.fromkeys(e for s in self.species.values() for e in s.elements))
        self.element_list = Set(initialize=elements)
        self.element_comp = {
            name: {e: s.elements.get(e, 0) for e in elements} for name, s in self.species.items()
        }
        self.mw_comp = Param(
            self.component_list,
            initialize={name: molar_mass(s) for name, s in self.species.items()},
            units=units.kg / units.mol,
        )
        for name, factor in shomate_state.ShomateScaler.DEFAULT_SCALING_FACTORS.items():
            self.set_default_scaling(name, factor)

    def names_in(self, phase: str) -> list[str]:
        return [name for name, species in self.species.items() if species.phase == phase]

    def chemical_exergy(self, name: str) -> float:
        """That of the pure species, in J/mol; NaN if it is not known."""
        species = self.species[name]
        if self.config.chemical_exergy == "table" and species.exergy is not None:
            return species.exergy
        return self.dead_state.chemical(species)

    @classmethod
    def define_metadata(cls, obj: Any) -> None:
        obj.add_default_units(
            {
                "time": units.s,
                "length": units.m,
                "mass": units.kg,
                "amount": units.mol,
                "temperature": units.K,
            }
        )
        state = {name: {"method": None} for name in ("flow_mol_comp", "temperature", "pressure")}
        obj.add_properties(state | shomate_state.standard.metadata)
        obj.define_custom_properties(shomate_state.custom.metadata)


def _look_up(names: Any) -> dict[str, Species]:
    if isinstance(names, str) or not hasattr(names, "__iter__") or not (names := list(names)):
        raise InputError(f"species must be a list of names, such as ['CH4', 'O2'], not {names!r}.")
    return {s.name: s for s in (n if isinstance(n, Species) else find_species(n) for n in names)}

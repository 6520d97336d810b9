"""What the flash and distillation flowsheets share: components, feeds and streams."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from pyomo.environ import Constraint, Var

from flowfly.flowsheets.cases.inputs import FlowsheetInputs, In, Number, Section
from flowfly.flowsheets.cases.modeling import new_model
from flowfly.properties import VLEParameterBlock
from flowfly.properties.constants import FLOW, MASS_FLOW
from flowfly.properties.vle.equilibrium import PRESSURE_RANGE
from flowfly.properties.vle.mixture import Mixture
from flowfly.properties.vle.package import check_component, make_mixture
from flowfly.types import Array, Expr, Model, Numeric, State, Tree

_SUM_TOLERANCE = 1e-6
_OPTIONS = ("components", "property_method", "kij", "component_data")

Fraction = Annotated[Number, Field(ge=0, le=1)]
FluidTemperature = Annotated[float, Field(ge=1, le=2000), In("K")]
FluidPressure = Annotated[float, Field(ge=PRESSURE_RANGE[0], le=PRESSURE_RANGE[1]), In("Pa")]
MoleFlow = Annotated[float, Field(ge=1e-12, le=1e12), In("mol/s")]
MassFlow = Annotated[float, Field(ge=1e-12, le=1e12), In("kg/s")]


class Composition(Section):
    """The flow and the composition of a stream, each by moles or by mass."""

    flow_mol: MoleFlow | None = None
    """Molar flow. Give this or `flow_mass`."""
    flow_mass: MassFlow | None = None
    """Mass flow."""
    mole_frac: dict[str, Fraction] | None = None
    """Mole fractions, by component. Give these or `mass_frac`. A component left out is zero."""
    mass_frac: dict[str, Fraction] | None = None
    """Mass fractions, by component."""

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        self.exactly(1, "flow_mol", "flow_mass")
        (key,) = self.exactly(1, "mole_frac", "mass_frac")
        if abs((total := sum(getattr(self, key).values())) - 1) > _SUM_TOLERANCE:
            raise ValueError(f"{key} adds up to {total:.8g}, but must add up to 1.")
        return self

    def check_names(self, components: Sequence[str], prefix: str = "") -> None:
        for key in ("mole_frac", "mass_frac"):
            for name in getattr(self, key) or ():
                check_component(name, components, prefix + key)

    def component_flows(self, mixture: Mixture) -> Array:
        fractions = self.mole_frac or self.mass_frac or {}
        numbers = [fractions.get(name, 0.0) for name in mixture.names]
        return np.array(self.molar_flows(self.flow_mol or self.flow_mass, numbers, mixture))

    def molar_flows(
        self, flow: Numeric, fractions: Sequence[Numeric], mixture: Mixture
    ) -> list[Numeric]:
        """Each component's molar flow, from a flow and fractions on the bases of these inputs."""
        masses = mixture.mw.tolist()
        moles = (
            fractions
            if self.mole_frac
            else [w / mw for w, mw in zip(fractions, masses, strict=True)]
        )
        weights = masses if self.flow_mass else [1.0] * len(masses)
        whole = sum(n * weight for n, weight in zip(moles, weights, strict=True))
        return [flow * n / whole for n in moles]


class FluidInputs(FlowsheetInputs):
    """The inputs of every flowsheet on the vapour-liquid package."""

    components: list[str]
    """Two or more common names or CAS numbers. The results use them as typed."""
    property_method: Literal["peng_robinson", "raoult_antoine", "raoult_pr"] = "peng_robinson"
    """`peng_robinson` for both phases, or Raoult's law with vapour pressures from the Antoine
    equation (`raoult_antoine`) or from Peng-Robinson (`raoult_pr`)."""
    kij: list[tuple[str, str, Number]] = Field(default=[])
    """Binary interaction parameters of Peng-Robinson, each as [name, name, value]."""
    component_data: dict[str, dict[str, Any]] = Field(default={})
    """Constants that replace the tabulated ones, by component name."""

    def mixture(self) -> Mixture:
        return make_mixture(*(getattr(self, key) for key in _OPTIONS))


def new_fluid_model(name: str, inputs: FluidInputs) -> Model:
    """An empty flowsheet with the package `m.fs.properties`."""
    m = new_model(name)
    m.fs.properties = VLEParameterBlock(**{key: getattr(inputs, key) for key in _OPTIONS})
    return m


def specify_flows(m: Model, state: State, given: Composition, prefix: str = "") -> None:
    """Tie a state's component flows to the inputs that begin with `prefix`."""
    mixture, label = m.fs.properties.mixture, prefix.replace(".", "_") or "feed_"
    flow_key, unit = ("flow_mass", MASS_FLOW) if given.flow_mass else ("flow_mol", FLOW)
    fraction_key = "mole_frac" if given.mole_frac else "mass_frac"
    flow, fractions = Var(units=unit), Var(mixture.names, initialize=0.0)
    m.fs.add_component(label + flow_key, flow)
    m.fs.add_component(label + fraction_key, fractions)
    fractions.fix()
    m.inputs[prefix + flow_key] = flow
    m.inputs |= {f"{prefix}{fraction_key}.{j}": fractions[j] for j in getattr(given, fraction_key)}
    flows = given.molar_flows(flow / unit, list(fractions.values()), mixture)
    rule = {j: state.flow_mol_comp[j] == n * FLOW for j, n in zip(fractions, flows, strict=True)}
    m.fs.add_component(f"{label}flows", Constraint(mixture.names, rule=rule))


def specify_conditions(m: Model, state: State, given: Section, prefix: str = "") -> None:
    """Make an input of each of temperature, pressure and vapour fraction that is given."""
    names = {"temperature": "temperature", "pressure": "pressure", "vapor_frac": "quality"}
    for key, name in names.items():
        if getattr(given, key) is not None:
            m.inputs[prefix + key] = state.component(name)


def fluid_stream(state: State, flow: Expr = None, mole_frac: Expr = None) -> Tree:
    """The results that describe a state, or a phase of it with this flow and composition."""
    flow = state.flow_mol if flow is None else flow
    mole_frac = dict((state.mole_frac_comp if mole_frac is None else mole_frac).items())
    masses = {j: x * state.params.mw_comp[j] for j, x in mole_frac.items()}
    mw = sum(masses.values())
    return {
        "flow_mol": flow,
        "flow_mass": flow * mw,
        "temperature": state.temperature,
        "pressure": state.pressure,
        "mole_frac": mole_frac,
        "mass_frac": {j: mass / mw for j, mass in masses.items()},
    }

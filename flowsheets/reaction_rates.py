"""The rates of a power-law network at one state, and their derivatives."""

from typing import Annotated, Self

from pydantic import Field, model_validator
from pyomo.environ import Constraint, Expr_if, Var, prod, units

from flowfly.flowsheets.cases.inputs import In
from flowfly.flowsheets.common.networks import Kelvin, NetworkInputs, new_network_model
from flowfly.properties.rate_law import NONE, conc_term, power, power_derivative
from flowfly.properties.reactions import CONC
from flowfly.types import Expr, Model, Tree


class Inputs(NetworkInputs):
    conc_mol: dict[str, Annotated[float, Field(ge=-1e30, le=1e30), In("mol/m^3")]]
    """Concentrations by species. One that is negative, or left out, counts as 0."""
    temperature: Kelvin
    """Temperature of the fluid."""

    @model_validator(mode="after")
    def _has_rates(self) -> Self:
        self.check_state("conc_mol", self.conc_mol, self.temperature)
        for r, reaction in self.network().items():
            for j, order in reaction.orders.items():
                if order < 0 and self.conc_mol.get(j, 0) <= 0:
                    raise ValueError(
                        f"reactions.{r} has a negative order in {j}, but conc_mol.{j} is not > 0."
                    )
        if any(reaction.heat_of_reaction for reaction in self.reactions):
            self.require("there is a heat_of_reaction", "density", "cp_mass")
        return self


def build(inputs: Inputs) -> Model:
    m = new_network_model("reaction_rates", inputs)
    fs = m.fs
    fs.state = fs.fluid.build_state_block([0], defined_state=True)
    fs.reactions = fs.network.build_reaction_block([0], state_block=fs.state)
    state = fs.state[0]
    state.flow_vol.fix()
    state.pressure.fix()
    fs.conc_mol = Var(inputs.species, units=CONC)
    fs.conc_mol.fix(0)
    fs.no_negatives = Constraint(
        inputs.species,
        rule=lambda b, j: (
            state.conc_mol_comp[j] == Expr_if(b.conc_mol[j] >= 0 * CONC, b.conc_mol[j], 0 * CONC)
        ),
    )
    m.inputs |= {f"conc_mol.{j}": fs.conc_mol[j] for j in inputs.conc_mol}
    m.inputs["temperature"] = state.temperature
    return m


def results(m: Model, inputs: Inputs) -> Tree:
    network, state = m.fs.network, m.fs.state[0]
    exact = dict.fromkeys(inputs.species, NONE)
    conc, rates = network.concentrations(state), network.rates(state, exact)
    constants = [network.rate_constant(r, state.temperature) for r in rates]

    def derivative(r: int, j: str) -> Expr:
        orders = network.orders(r)
        if j not in orders:
            return 0.0 / units.s
        others = prod(power(conc[i], order, NONE) for i, order in orders.items() if i != j)
        own = power_derivative(m.fs.conc_mol[j] / CONC, orders[j])
        return constants[r] * others * own / units.s

    return {
        "rate_constant": constants,
        "conc_term": [conc_term(conc, network.orders(r), exact) for r in rates],
        "rate": list(rates.values()),
        "d_rate_d_temperature": [
            rate * network.activation_temperature[r] / state.temperature**2
            for r, rate in rates.items()
        ],
        "d_rate_d_conc": [{j: derivative(r, j) for j in inputs.species} for r in rates],
        "d_conc_dt": network.formation(rates),
        "d_temperature_dt": network.heat_release(rates) / (state.dens_mass * state.cp_mass),
    }

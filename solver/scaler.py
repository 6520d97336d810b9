"""An IDAES Scaler for any unit, for those who take its equations to another solver."""

from typing import Any

import numpy as np
from idaes.core import StateBlock
from idaes.core.scaling import CustomScalerBase
from pyomo.environ import Block

from flowfly.solver.compile.model import compile_block
from flowfly.solver.compile.system import EquationSystem, Linearization
from flowfly.types import Model


class UnitScaler(CustomScalerBase):
    """Scales states by their package's Scaler, and the rest by the unit's present values.

    So it is best used after initialization. `solve` needs no Scaler.
    """

    def variable_scaling_routine(
        self, model: Model, overwrite: bool = False, submodel_scalers: Any = None
    ) -> None:
        states = [b for b in model.component_objects(Block) if isinstance(b, StateBlock)]
        for state in states:
            self.call_submodel_scaler_method(
                state, "variable_scaling_routine", submodel_scalers, overwrite
            )
        point = _linearize(model)
        for variable, nominal in zip(point.system.compiled.variables, point.nominal, strict=True):
            in_state = isinstance(variable.parent_block().parent_component(), StateBlock)
            self.set_variable_scaling_factor(variable, 1 / nominal, overwrite and not in_state)

    def constraint_scaling_routine(
        self, model: Model, overwrite: bool = False, submodel_scalers: Any = None
    ) -> None:
        point = _linearize(model)
        compiled = point.system.compiled
        factors = [self.get_scaling_factor(v) or np.nan for v in compiled.variables]
        point.nominal = np.where(np.isnan(factors), point.nominal, np.reciprocal(factors))
        for constraint, scale in zip(compiled.constraints, point.jacobian_scales, strict=True):
            self.set_constraint_scaling_factor(constraint, 1 / scale, overwrite)


def _linearize(model: Model) -> Linearization:
    compiled = compile_block(model)
    rows, columns = np.arange(len(compiled.constraints)), np.arange(len(compiled.variables))
    return EquationSystem(compiled, rows, columns).linearize()

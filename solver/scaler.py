"""An IDAES Scaler for any unit, for those who take its equations to another solver."""

from typing import Any

import numpy as np
from idaes.core import StateBlock
from idaes.core.scaling import CustomScalerBase
from pyomo.environ import Block

from flowfly.solver.program import compile_block
from flowfly.solver.system import Point, System


class UnitScaler(CustomScalerBase):
    """Scales states by their package's Scaler, and the rest by the unit's present values.

    So it is best used after initialising. `solve` needs no Scaler.
    """

    def variable_scaling_routine(
        self, model: Any, overwrite: bool = False, submodel_scalers: Any = None
    ) -> None:
        states = [b for b in model.component_objects(Block) if isinstance(b, StateBlock)]
        for state in states:
            self.call_submodel_scaler_method(
                state, "variable_scaling_routine", submodel_scalers, overwrite
            )
        point = _linearise(model)
        for variable, nominal in zip(point.system.program.variables, point.nominal, strict=True):
            in_state = isinstance(variable.parent_block().parent_component(), StateBlock)
            self.set_variable_scaling_factor(variable, 1 / nominal, overwrite and not in_state)

    def constraint_scaling_routine(
        self, model: Any, overwrite: bool = False, submodel_scalers: Any = None
    ) -> None:
        point = _linearise(model)
        program = point.system.program
        factors = [self.get_scaling_factor(v) or np.nan for v in program.variables]
        point.nominal = np.where(np.isnan(factors), point.nominal, np.reciprocal(factors))
        for constraint, scale in zip(program.constraints, point.slope_scales, strict=True):
            self.set_constraint_scaling_factor(constraint, 1 / scale, overwrite)


def _linearise(model: Any) -> Point:
    program = compile_block(model)
    rows, columns = np.arange(len(program.constraints)), np.arange(len(program.variables))
    return System(program, rows, columns).linearise()

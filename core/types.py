"""Names for the kinds of value that flowfly passes around.

Pyomo and IDAES have no type information, so most of these inform the reader and not mypy.
"""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from idaes.core import PhysicalParameterBlock, StateBlockData, UnitModelBlockData
from numpy.typing import NDArray
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ComponentData
from pyomo.core.base.var import VarData
from pyomo.core.expr.numvalue import NumericValue
from pyomo.network.port import PortData

Array: TypeAlias = NDArray[Any]
Indices: TypeAlias = NDArray[np.intp]

Expr: TypeAlias = NumericValue  # a Pyomo variable, parameter or expression, or a plain number
Relation: TypeAlias = NumericValue  # an equation or an inequality between two of those
Numeric: TypeAlias = Any  # a number, an array, or a Pyomo or CasADi expression, all alike
Variable: TypeAlias = VarData  # a Pyomo Var, or one of its elements
Component: TypeAlias = ComponentData  # any part of a model, or one of its elements

Model: TypeAlias = BlockData  # a Pyomo model, a flowsheet or any other block
Unit: TypeAlias = UnitModelBlockData
Package: TypeAlias = PhysicalParameterBlock
State: TypeAlias = StateBlockData  # a state block, or one of its elements
Port: TypeAlias = PortData

Tree: TypeAlias = dict[str, Any]  # inputs or results, as nested dicts and lists
Weights: TypeAlias = Mapping[str, float]  # by species, as stoichiometric coefficients are

"""Which of Pyomo's external functions flowfly supplies itself, in place of IDAES's libraries.

Pyomo knows a library by its path. The path of a stand-in is that of its Python module, which has
`function(name, texts)`. That gives a CasADi function of the vector of numeric arguments, or None.
"""

from collections.abc import Iterable, Sequence
from functools import cache
from importlib import import_module
from pathlib import Path

import casadi as ca
from pyomo.core import ExternalFunction
from pyomo.core.expr.numvalue import NonNumericValue

from flowfly.types import Component, Expr, Model

_FOLDER = Path(__file__).resolve().parent / "libraries"
CUBIC_ROOTS = str(_FOLDER / "cubic_roots.py")
CUBE_ROOT = str(_FOLDER / "cube_root.py")
HELMHOLTZ = str(_FOLDER / "helmholtz" / "functions.py")
_MODULES = {CUBIC_ROOTS: "cubic_roots", CUBE_ROOT: "cube_root", HELMHOLTZ: "helmholtz.functions"}


def find_function(
    libraries: Iterable[str], name: str, texts: tuple[str, ...]
) -> ca.Function | None:
    """The function of this name and these string arguments, if one of the libraries is ours."""
    found = (_function(path, name, texts) for path in libraries if path in _MODULES)
    return next((function for function in found if function is not None), None)


def stand_in_for(component: Component, arguments: Sequence[Expr]) -> ca.Function | None:
    """What flowfly evaluates for a call of this `ExternalFunction`, or None if it is not ours."""
    texts = (a for a in arguments if is_text(a))
    strings = tuple(text if isinstance(text, str) else text.value for text in texts)
    return find_function([component._library], component._function, strings)


def is_ours(libraries: Iterable[str]) -> bool:
    """Whether any of these is a stand-in, which no compiled program can load."""
    return not _MODULES.keys().isdisjoint(libraries)


def has_stand_ins(block: Model) -> bool:
    """Whether the model that this block belongs to declares a function of a stand-in."""
    if not hasattr(block, "model"):  # Pyomo's solvers also take the name of a file
        return False
    functions = (block.model() or block).component_objects(ExternalFunction)
    return is_ours(getattr(function, "_library", "") for function in functions)


def is_text(argument: Expr) -> bool:
    return isinstance(argument, str | NonNumericValue)


@cache
def _function(path: str, name: str, texts: tuple[str, ...]) -> ca.Function | None:
    return import_module(f"{__package__}.libraries.{_MODULES[path]}").function(name, texts)

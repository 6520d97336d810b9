"""The changes that let IDAES do without its compiled libraries. docs/idaes.md lists them.

Each acts only where the real library is missing, and imports its stand-in only when that is used.
"""

import os
from functools import wraps
from typing import Any

from pyomo.core.base.external import AMPLExternalFunction

from flowfly.solver.compat import external
from flowfly.solver.compat.import_hook import when_imported

_PROPERTIES = "idaes.models.properties"


def stand_in_for_libraries() -> None:
    """Supply the cubic roots, `cbrt`, the Helmholtz functions and PyNumero's AMPL interface."""
    _evaluate_stand_ins()
    when_imported(f"{_PROPERTIES}.modular_properties.eos.ceos_common", _supply_cubic_roots)
    when_imported(f"{_PROPERTIES}.general_helmholtz.helmholtz_functions", _supply_helmholtz)
    when_imported("idaes.core.util.functions", _supply_cube_root)
    when_imported("pyomo.contrib.pynumero.asl", _supply_ampl_interface)


def _evaluate_stand_ins() -> None:
    """Serve `value()` and `evaluate_fgh`, for which Pyomo would load the library."""
    original = AMPLExternalFunction._evaluate

    @wraps(original)
    def evaluate(self: Any, args: list, fixed: Any, fgh: int) -> tuple:
        if (function := external.stand_in_for(self, args)) is None:
            return original(self, args, fixed, fgh)
        from flowfly.solver.compat.libraries.evaluation import evaluate_fgh

        return evaluate_fgh(function, args, fgh)

    AMPLExternalFunction._evaluate = evaluate


def _supply_cubic_roots(module: Any) -> None:
    if module.cubic_so_path is None:
        module.cubic_so_path = external.CUBIC_ROOTS
        for specification in module.CubicThermoExpressions._external.values():
            specification.lib = external.CUBIC_ROOTS


def _supply_helmholtz(module: Any) -> None:
    module._flib = module._flib or external.HELMHOLTZ


def _supply_cube_root(module: Any) -> None:
    # Others import `functions_lib` by name, so the patch is to the search that it makes.
    search = module.find_library
    module.find_library = lambda name: search(name) or external.CUBE_ROOT


def _supply_ampl_interface(module: Any) -> None:
    # IDAES holds this class by name, so it is changed in place.
    interface = module.AmplInterface
    is_installed = interface.available

    def new(cls: type, *args: Any, **kwargs: Any) -> object:
        if is_installed() and not external.is_ours(os.environ.get("AMPLFUNC", "").splitlines()):
            return object.__new__(cls)
        from flowfly.solver.compat.libraries.pynumero import AmplInterface

        return AmplInterface(*args, **kwargs)

    interface.__new__ = staticmethod(new)
    interface.available = classmethod(lambda cls: True)

"""IPOPT's options as users write them for an executable, translated for the wheels' IPOPT."""

import re
from collections.abc import Mapping
from typing import Any

from flowfly.errors import InputError

# MUMPS would keep the scaling of its first matrix. As that goes stale it miscounts the negative
# eigenvalues, and IPOPT regularises steps that need none. These have it scale each matrix anew.
FOR_OPTIMIZATION = {"mumps_permuting_scaling": 0, "mumps_scaling": 8}
# Options of the HSL solvers and of the AMPL interface, neither of which the wheels hold.
_ABSENT = ("ma27_", "ma57_", "ma77_", "ma86_", "ma97_", "halt_on_ampl_error", "wantsol")
# Options with values that the wheels may lack, and those values. The first stands in for all.
_REPLACED = {
    "linear_solver": "mumps ma27 ma57 ma77 ma86 ma97 pardiso pardisomkl spral wsmp".split(),
    "linear_system_scaling": ["none", "mc19", "slack-based"],
    "halt_on_ampl_error": ["no", "yes"],
}
_AMPL_NAMES = {"maxit": "max_iter", "outlev": "print_level"}
# Options that take an integer. IPOPT complains aloud of a first try with the wrong type.
_COUNTS = re.compile(
    r"iter(?!ates)|level|percent|max_soc|history|trigger|_order|steps|resets|mumps_.*scaling"
)


def plain_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options under IPOPT's own names. In Pyomo, `OF_` marks one for the options file."""
    names = (name.removeprefix("OF_") for name in options)
    return {_AMPL_NAMES.get(n, n): v for n, v in zip(names, options.values(), strict=True)}


def halts_on_error(options: Mapping[str, Any]) -> bool:
    return _word(plain_options(options).get("halt_on_ampl_error")) == "yes"


def for_this_build(options: Mapping[str, Any]) -> dict[str, Any]:
    settings = plain_options(options)
    for name, allowed in _REPLACED.items():
        if _word(settings.get(name, allowed[0])) not in allowed:
            raise InputError(
                f"IPOPT's option {name} is {settings[name]!r}, but must be one of "
                f"{', '.join(allowed)}."
            )
        settings[name] = allowed[0]
    return {name: setting for name, setting in settings.items() if not name.startswith(_ABSENT)}


def forms_of(name: str, setting: Any) -> list[Any]:
    """The types a value may be meant as: an executable reads its options from text."""
    try:
        number = float(setting)
    except (TypeError, ValueError):
        return [str(setting)]
    if isinstance(setting, bool):
        return [_word(setting)]
    if not number.is_integer() or abs(number) >= 2**31:
        return [number]
    return [int(number), number] if _COUNTS.search(name) else [number, int(number)]


def _word(setting: Any) -> str:
    return ("no", "yes")[setting] if isinstance(setting, bool) else str(setting).lower()

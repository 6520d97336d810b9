"""The data of pure compounds in the packages `chemicals` and `thermo`, by CAS number.

Each function returns None where the library has nothing. data/NOTICE.md names the sources.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from flowfly.properties.compounds import correlations
from flowfly.properties.compounds.correlations import WAGNER_2_5, WAGNER_3_6, Correlation
from flowfly.properties.compounds.refit import refit
from flowfly.properties.compounds.species import ShomateRange
from flowfly.properties.constants import GAS_CONSTANT

Span = tuple[float, float]  # K

_CONSTANTS = {
    "temperature_crit": "Tc",
    "pressure_crit": "Pc",
    "omega": "omega",
    "mw": "MW",
    "enth_form": "Hfg",
    "entr_std": "S0g",
    "temperature_melt": "Tm",
}
_OMEGA_SCATTER = 0.02  # between sound sources; it moves a boiling point by about 1.5 K
_FITTED = (200.0, 1500.0)  # K: the widest range to which a heat capacity is refitted
# R and Q of the alcohols' OH, as the library's UNIQUAC parameters were fitted with them.
_HYDROXYL, _HYDROXYL_SIZE = 14, (0.53, 0.584)


@cache
def constant(cas: str, key: str) -> float | None:
    import chemicals

    number = getattr(chemicals, _CONSTANTS[key])(cas)
    if key == "omega" and number is not None:
        return _checked_omega(cas, float(number))
    return None if number is None else float(number) / (1000 if key == "mw" else 1)


def _checked_omega(cas: str, tabulated: float) -> float:
    """The acentric factor by its definition, if Yaws's agrees and the tabulated does not."""
    from chemicals.acentric import omega

    defined, yaws = (omega(cas, method) for method in ("ACENTRIC_DEFINITION", "YAWS"))
    if defined is None or yaws is None or abs(defined - yaws) > _OMEGA_SCATTER:
        return tabulated
    is_outlier = min(abs(tabulated - defined), abs(tabulated - yaws)) > 2 * _OMEGA_SCATTER
    return float(defined) if is_outlier else tabulated


@cache
def poling(cas: str, key: str) -> tuple[tuple[float, ...], Span | None] | None:
    """The coefficients `cp_ig` or `antoine` from Poling's tables, and their range."""
    import chemicals

    if key == "antoine":
        table, columns, factor = chemicals.vapor_pressure.Psat_data_AntoinePoling, [*"ABC"], 1.0
    else:
        table, factor = chemicals.heat_capacity.Cp_data_Poling, GAS_CONSTANT
        columns = [f"a{k}" for k in range(5)]
    if (numbers := _row(table, cas, columns)) is None:
        return None
    span = _row(table, cas, ["Tmin", "Tmax"])
    return tuple(factor * number for number in numbers), (span[0], span[1]) if span else None


@cache
def trc_ranges(cas: str) -> list[ShomateRange] | None:
    """A Shomate fit to the heat capacity of the Thermodynamics Research Center."""
    from chemicals import heat_capacity as source

    row = _row(source.TRC_gas_data, cas, ["Tmin", "Tmax", *(f"a{k}" for k in range(8))])
    if row is None:
        return None
    functions = source.TRCCp, source.TRCCp_integral, source.TRCCp_integral_over_T
    return _refitted(functions, row[2:], max(row[0], _FITTED[0]), min(row[1], _FITTED[1]))


def estimated_ranges(atoms: Mapping[str, float], mw: float) -> list[ShomateRange] | None:
    """A Shomate fit to the estimate of Lastovka and Shaw (2013), which is for organic compounds."""
    from chemicals import heat_capacity as source

    if not {"C", "H"} <= set(atoms) <= set("CHNOS"):
        return None
    names = ("Lastovka_Shaw", "Lastovka_Shaw_integral", "Lastovka_Shaw_integral_over_T")
    functions = [partial(getattr(source, name), MW=1000 * mw) for name in names]
    return _refitted(functions, [sum(atoms.values()) / (1000 * mw)], *_FITTED)


@cache
def vapor_pressure(cas: str) -> Correlation | None:
    from chemicals import vapor_pressure as source

    wagner = ["Tc", "Pc", *"ABCD"]
    return _first(
        cas,
        (source.Psat_data_Perrys2_8, [f"C{k}" for k in range(1, 6)], correlations.dippr_101),
        (source.Psat_data_VDI_PPDS_3, wagner, partial(correlations.wagner, WAGNER_2_5)),
        (source.Psat_data_WagnerPoling, wagner, partial(correlations.wagner, WAGNER_2_5)),
        (source.Psat_data_WagnerMcGarry, wagner, partial(correlations.wagner, WAGNER_3_6)),
        (source.Psat_data_AntoinePoling, [*"ABC"], correlations.antoine),
    )


@cache
def liquid_volume(cas: str) -> Correlation | None:
    from chemicals import volume as source

    return _first(
        cas,
        (source.rho_data_Perry_8E_105_l, [f"C{k}" for k in range(1, 5)], correlations.dippr_105),
        (source.rho_data_VDI_PPDS_2, ["MW", "Tc", "rhoc", *"ABCD"], correlations.vdi_volume),
    )


@cache
def dortmund_groups(cas: str) -> dict[int, float] | None:
    from thermo.unifac import UNIFAC_group_assignment_DDBST

    return UNIFAC_group_assignment_DDBST(cas, "MODIFIED_UNIFAC") or None


@cache
def uniquac_size(cas: str) -> tuple[float, float] | None:
    """r and q, as sums over the groups of the original UNIFAC."""
    from thermo.unifac import UFSG, UNIFAC_group_assignment_DDBST

    groups = UNIFAC_group_assignment_DDBST(cas, "UNIFAC")
    if not groups:
        return None
    sizes = [_HYDROXYL_SIZE if k == _HYDROXYL else (UFSG[k].R, UFSG[k].Q) for k in groups]
    r, q = np.dot(list(groups.values()), sizes).tolist()
    return r, q


def dortmund_subgroup(number: int) -> tuple[int, float, float] | None:
    """Its main group, R and Q."""
    from thermo.unifac import DOUFSG

    found = DOUFSG.get(number)
    return found and (found.main_group_id, found.R, found.Q)


def dortmund_interaction(first: int, second: int) -> tuple[float, float, float] | None:
    """a, b and c between two main groups."""
    from thermo import unifac

    return unifac.DOUFIP2016.get(first, {}).get(second)


def _row(table: Any, cas: str, columns: list[str]) -> list[float] | None:
    if cas not in table.index:
        return None
    numbers = [float(table.at[cas, column]) for column in columns]
    return numbers if np.isfinite(numbers).all() else None


def _first(cas: str, *sources: tuple[Any, list[str], Callable]) -> Correlation | None:
    """One fit serves all temperatures: a join of two would be a jump in the enthalpy."""
    for table, columns, form in sources:
        if numbers := _row(table, cas, columns):
            return form(*numbers)
    return None


def _refitted(
    functions: Sequence[Callable], arguments: Sequence[float], low: float, high: float
) -> list[ShomateRange] | None:
    try:
        return refit(
            lambda ts: np.array([[f(t, *arguments) for t in ts.tolist()] for f in functions]),
            low,
            high,
        )
    except (ValueError, ArithmeticError):
        return None

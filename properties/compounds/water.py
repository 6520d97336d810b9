"""Where real water boils. The Shomate package's steam is ideal, and so boils 7 K high at 25 bar."""

from typing import Any

CRITICAL_TEMPERATURE = 647.096  # K
CRITICAL_PRESSURE = 22.064e6  # Pa
TRIPLE_TEMPERATURE = 273.16  # K

# The equation of Wagner and Pruss, which IAPWS adopted in 1992: each coefficient by its exponent.
_TERMS = {
    1.0: -7.85951783,
    1.5: 1.84408259,
    3.0: -11.7866497,
    3.5: 22.6807411,
    4.0: -15.9618719,
    7.5: 1.80122502,
}


def log_reduced_vapor_pressure(temperature: Any) -> Any:
    """ln(P_sat/P_crit), of kelvin as a float or as a dimensionless Pyomo expression."""
    reduced = temperature / CRITICAL_TEMPERATURE
    return sum(a * (1 - reduced) ** power for power, a in _TERMS.items()) / reduced

"""Numbers and units as engineers write them. The values follow from the units' definitions."""

import math

import pint
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flowfly.numerals import plain_text, to_number
from flowfly.quantities import is_difference, to_si

PSI, BTU, POUND, FOOT, R = 6894.757293, 1055.056, 0.45359237, 0.3048, 8.314462618
NORMAL, STANDARD = 101325 / R / 273.15, 101325 / R / 288.15  # mol/m³
SCF = POUND * 1000 / 379.48  # mol; the gas trade's 379.48 scf in a pound-mole

# The SI unit, the size and the zero of each group of spellings.
SPELLINGS = [
    ("Pa", 1e5, 0, "bar|bara|bar(a)|bar abs|BAR|Bar a"),
    ("Pa", 1e5, 101325, "barg|bar(g)|bar g|bar gauge|BARG"),
    ("Pa", PSI, 0, "psi|psia|PSIA|lbf/in2"),
    ("Pa", PSI, 101325, "psig|psi(g)"),
    ("Pa", 1e3, 101325, "kPag|kPa(g)|KPa g"),
    ("Pa", 98066.5, 101325, "kg/cm2g|kgf/cm² (g)"),
    ("Pa", 9.80665, 0, "mmH2O|mm H₂O|mmWC"),
    ("K", 1, 273.15, "degC|°C|ºC|℃|˚C|° C|deg C|deg. C|oC|degrees Celsius|celsius"),
    ("K", 5 / 9, 459.67 / 1.8, "degF|°F|℉|deg F|Fahrenheit"),
    ("K", 1, 0, "K|°K|deg K|kelvin"),
    ("K", 5 / 9, 0, "degR|°R"),
    ("mol/s", 1 / 3.6, 0, "kmol/h|kgmol/h|kg-mol/hr|kgmole/h|kmol·h⁻¹|kmol h-1|kmol per hour"),
    ("mol/s", POUND / 3.6, 0, "lbmol/hr|lb-mol/h|lbmole/h|lb mol/h"),
    ("mol/s", NORMAL / 3600, 0, "Nm3/h|Nm³/h|nm3/hr|Nm^3/h|m3(n)/h"),
    ("mol/s", STANDARD / 3600, 0, "Sm3/h|sm³/h|SCMH"),
    ("mol/s", 1e6 * SCF / 86400, 0, "MMSCFD|MMscf/d|mmscfd"),
    ("mol/s", SCF / 60, 0, "scfm|SCFM|scf/min"),
    ("kg/s", 1 / 3.6, 0, "t/h|tonne/h|tph|metric tons/hr"),
    ("kg/s", POUND / 3.6, 0, "klb/h"),
    ("m^3/s", 0.158987295 / 86400, 0, "bbl/d|BPD|barrels/day"),
    ("W", 1e6 * BTU / 3600, 0, "MMBtu/h|mmBtu/hr|MMBTU/HR"),
    ("W", 1e3, 0, "kW|KW|kw|kWth"),
    (
        "J/kg/K",
        1e3,
        0,
        "kJ/kg K|kJ/kgK|kJ/kg.K|kJ/kg-K|kJ/(kg·K)|kJ/kg°C|kJ/kg/degC|J/g*K|kJ kg-1 K-1",
    ),
    ("J/kg/K", BTU / POUND * 1.8, 0, "Btu/lb F|Btu/lb-°F|Btu/(lb °F)|Btu/lb R"),
    ("W/m^2/K", 1, 0, "W/m2K|W/m²K|W/m2.K|W/m2 °C|W m-2 K-1|W/(m^2*K)"),
    ("W/m^2/K", BTU / 3600 / FOOT**2 * 1.8, 0, "Btu/hr-ft2-F|Btu/h ft² °F"),
    ("W/m/K", 1, 0, "W/mK|W/m K"),
    ("kg/mol", 1, 0, "kg mol-1|kg mol^-1"),
    ("(mol/m^3)^-1/s", 1e-3, 0, "L/mol s|(mol/L)^-1/s|m3/kmol/s"),
    ("", 0.01, 0, "%|wt%|wt.%|wt %|% w/w|mol%|mass%"),
    ("", 1e-6, 0, "ppm|ppmv|ppmw|mg/kg"),
]
CASES = [(text, *rest) for *rest, texts in SPELLINGS for text in texts.split("|")]


def grouped(whole, decimals, thousands, decimal):
    return f"{whole:,}".replace(",", thousands) + decimal + decimals


@pytest.mark.parametrize(("unit", "size", "zero", "texts"), SPELLINGS)
def test_each_spelling_has_its_size_and_its_zero(unit, size, zero, texts):
    for text in texts.split("|"):
        assert to_si(f"7 {text}", unit) == pytest.approx(7 * size + zero, rel=2e-5), text
        assert to_si(f"7{text}", unit, difference=True) == pytest.approx(7 * size, rel=2e-5), text


@settings(max_examples=200)
@given(
    st.sampled_from(CASES), st.floats(-1e9, 1e9), st.sampled_from(["", " ", "\u00a0", "\u202f "])
)
def test_any_number_with_any_unit_is_read(case, number, space):
    text, unit, size, zero = case
    found = to_si(f"{number!r}{space}{text}", unit) - zero
    assert found == pytest.approx(number * size, rel=2e-5, abs=1e-10 * (1 + zero))


@settings(max_examples=200)
@given(st.sampled_from(CASES), st.sampled_from(CASES))
def test_a_unit_never_serves_another_quantity(one, other):
    if one[1] != other[1]:
        with pytest.raises(ValueError, match="has the unit"):
            to_si(f"1 {one[0]}", other[1])


@settings(max_examples=300)
@given(
    st.lists(st.sampled_from([*"019.,-/^()*°%² ×e", "K", "Pa", "m", "bar", "deg", "g"]), max_size=9)
)
def test_any_text_is_a_finite_number_or_a_value_error(parts):
    try:
        assert math.isfinite(to_si("2" + "".join(parts), "Pa"))
    except ValueError as refusal:
        assert str(refusal).startswith(("has ", "must "))


@given(
    st.integers(1000, 10**12),
    st.text("0123456789", min_size=1, max_size=4),
    st.sampled_from([",.", ".,", " ,", " .", "'.", "\u202f,"]),
)
def test_thousands_may_be_marked(whole, decimals, marks):
    assert to_si(grouped(whole, decimals, *marks) + " Pa", "Pa") == float(f"{whole}.{decimals}")


@pytest.mark.parametrize(
    ("text", "number"),
    [
        *[(t, 2.8e-7) for t in ("2.8×10-7", "2.8×10⁻⁷", "2,8 x 10^-7", "2.8·10−7", "2.8D-07")],
        ("2.5×105", 2.5e5),
        ("1,500,000", 1.5e6),
        ("1.500", 1.5),
        *[(t, None) for t in ("10²", "2x100", "1.2.3", "1,50,000", "1 00", "1e999", "nan", "")],
    ],
)
def test_a_cell_is_its_number_or_none(text, number):
    assert to_number(plain_text(text)) == number


@pytest.mark.parametrize(
    ("text", "unit", "advice"),
    [
        *[(f"400 {u}/h", "kg/s", "write t for the tonne") for u in ("mt", "MT", "Mt", "tons", "T")],
        *[(f"3 {u}", "W", "write k or MM") for u in ("MBtu/h", "mbtu/hr", "MBH")],
        ("5 MSCFD", "mol/s", "write k or MM"),
        ("5 Mlb/h", "kg/s", "write k or MM"),
        ("5 Mbbl/d", "m^3/s", "write k or MM"),
        ("5 Mm3/d", "m^3/s", "in m3"),
        ("5 slpm", "mol/s", "NL/min"),
        ("80 F", "K", "write degF"),
        ("80 R", "K", "write degR"),
        ("25°", "K", "write degC"),
        ("25 deg", "", "write degC"),
        ("2 mpa", "Pa", "MPa"),
        ("10 nm3/h", "m^3/s", "actual volume"),
        ("5 W/mK", "W/K", "converts to W/K"),
        ("1,500 kW", "W", "with a point"),
    ],
)
def test_what_is_ambiguous_is_refused_with_what_to_write(text, unit, advice):
    with pytest.raises(ValueError, match=advice):
        to_si(text, unit)


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("mass_frac", ["wt%", "ppmw", "g/kg"], ["mol%", "vol%", "ppmv"]),
        ("mole_frac", ["mol%", "ppmv", "mmol/mol"], ["wt%", "vol%", "kg/kg"]),
        ("gas_mole_frac", ["vol%", "% v/v"], ["ppmw"]),
    ],
)
def test_a_fraction_must_be_on_its_own_basis(name, good, bad):
    assert all(0 < to_si(f"2 {unit}", "", name=name) <= 0.02 for unit in good)
    for unit in bad:
        with pytest.raises(ValueError, match="basis is needed"):
            to_si(f"2 {unit}", "", name=name)


def test_a_pint_quantity_means_what_its_registry_says():
    assert to_si(pint.Quantity(2, "m**3/h"), "m^3/s") == pytest.approx(2 / 3600)
    assert to_si(pint.Quantity(9, "degF"), "K", difference=True) == pytest.approx(5)
    with pytest.raises(ValueError, match="converts to Pa"):
        to_si(pint.Quantity(1, "K"), "Pa")


def test_a_name_tells_a_difference_from_a_level():
    for key in ("exchanger.lmtd", "pinch", "x.Delta T In", "deltaP[0]", "activation_temperature"):
        assert is_difference(key) is True
    for key in ("streams.drop.temperature", "superheat_temperature", "vapor_pressure.CO2"):
        assert is_difference(key) is False

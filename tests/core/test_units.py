import contextlib
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pathlace.core.errors import InputError
from pathlace.core.io.units import quantity


@pytest.mark.parametrize(
    ("typed", "unit", "expected"),
    [
        (50, "nm", 50),
        ("50nm", "nm", 50),
        ("0.05 µm", "nm", 50),
        ("500 Å", "nm", 50),
        ("\u22122 pN", "pN", -2),
        ("25 degC", "K", 298.15),
        ("25 °C", "K", 298.15),
        ("25C", "K", 298.15),
        ("2.4e-19 erg cm", "pN nm^2", 240),
        ("2.4e-19 erg*cm", "pN nm^2", 240),
        ("240 pN·nm²", "pN nm^2", 240),
        ("2 /s", "1/min", 120),
        ("2 s-1", "1/min", 120),
    ],
)
def test_quantities(typed, unit, expected):
    assert quantity(typed, unit, "x") == pytest.approx(expected)


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        ("2 pN", "does not convert to nm"),
        ("2 wombats", "unknown unit"),
        ("1,5 nm", "like 2.5"),
        ("nan", "like 2.5"),
        ("1e999", "finite"),
        ("9**9**9**9 nm", "unknown unit"),
        ("1 nm**9**9**9", "unknown unit"),
    ],
)
def test_refusals(typed, cause):
    with pytest.raises(InputError, match=cause):
        quantity(typed, "nm", "x")


def test_pint_loads_only_for_a_conversion():
    code = (
        "import sys; from pathlace.core.io.units import quantity;"
        "quantity('5', 'nm', 'x'); quantity('5 nm', 'nm', 'x'); sys.exit('pint' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@settings(max_examples=300)
@given(st.lists(st.sampled_from([*"19.e-*/^()%° µ", "nm", "degC", "dB", "pi", "nan"]), max_size=8))
def test_only_our_errors_come_out(pieces):
    with contextlib.suppress(InputError):
        assert isinstance(quantity("2" + "".join(pieces), "nm", "x"), float)

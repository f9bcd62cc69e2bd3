"""Numbers as a journal sets them."""

import pytest

from brainmix._utils.text import number_text, p_text, typeset


@pytest.mark.parametrize(
    ("p", "text"),
    [
        (4.19e-5, "p < 0.0001"),
        (0.0001, "p = 0.0001"),
        (0.05, "p = 0.05"),
        (0.0502, "p = 0.0502"),
        (0.5, "p = 0.50"),
        (1, "p > 0.99"),
    ],
)
def test_p_values(p, text):
    assert p_text(p) == text


@pytest.mark.parametrize(
    ("number", "text"),
    [
        (-4.19e-5, "\N{MINUS SIGN}4.19 \N{MULTIPLICATION SIGN}\N{NO-BREAK SPACE}10⁻⁵"),
        (0.00012345, "0.000123"),
        (1234567.0, "1,234,567"),
        (-0.0, "0"),
    ],
)
def test_numbers(number, text):
    assert typeset(number_text(number)) == text

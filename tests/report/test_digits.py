"""Number formats at the edges of their short cuts. The expected texts are R's."""

import pytest

from survform.digits import format_numbers, format_rounded, number_label


def test_room_is_left_for_both_a_sign_and_a_long_exponent():
    assert format_numbers([-3e-21, 2e114], 6) == [" -3e-21", " 2e+114"]


@pytest.mark.parametrize(
    ("value", "text"), [(0.001, "0.001"), (0.0001, "1e-04"), (99999.5, "99999.5"), (1e5, "1e+05")]
)
def test_labels(value, text):
    assert number_label(value) == text


@pytest.mark.parametrize(("value", "text"), [(0.15, "0.1"), (0.25, "0.2"), (-0.04, "0")])
def test_rounding(value, text):
    assert format_rounded(value, 1) == text

import numpy as np
import pytest

from tests.published.printed import assert_printed


def test_half_a_unit_of_the_last_digit_is_allowed():
    assert_printed([[0.12549, -0.12451], [142.4, 0.0004]], "0.125 -0.125 \n 142 0.000")


@pytest.mark.parametrize(
    ("value", "text"),
    [(0.12551, "0.125"), (0.12449, "0.125"), (1.167, "1.170"), (-2, "2"), (np.nan, "0")],
)
def test_any_more_fails(value, text):
    with pytest.raises(AssertionError, match="is printed as"):
        assert_printed(value, text)


def test_no_number_goes_unchecked():
    with pytest.raises(ValueError, match="longer"):
        assert_printed([1], "1 2")

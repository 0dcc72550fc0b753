import numpy as np
import pytest

from survform import SurvformError, cuminc, pairwise_survdiff, prodlim


@pytest.mark.parametrize(
    ("function", "groups", "words"),
    [
        (pairwise_survdiff, 201, "at most 200"),
        (cuminc, 201, "at most 200"),
        (prodlim, 3000, "limit"),
    ],
)
def test_too_many_groups_are_refused(function, groups, words):
    rows = np.arange(3000)
    data = {"time": rows + 1, "status": rows % 2, "g": rows % groups}
    with pytest.raises(SurvformError, match=words):
        function("Hist(time, status) ~ factor(g)", data)

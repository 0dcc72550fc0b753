import numpy as np
import pytest
from numpy.testing import assert_allclose

from survform import SurvformError, concordance, coxph, datasets


def test_ranks_with_strata_late_entry_and_weights_follow_the_definition():
    d = datasets.load("heart").assign(x=lambda d: d.age // 10, w=lambda d: 1 + d.id % 3)
    formula = "Surv(start, stop, event) ~ x + strata(surgery)"
    found = concordance(formula, d, weights="w", ranks=True)
    assert sorted(found.ranks.index) == list(d.index[d.event == 1])
    for label, row in found.ranks.iterrows():
        own = d.loc[label]
        at_risk = d[(d.start < own.stop) & (d.stop >= own.stop) & (d.surgery == own.surgery)]
        rank = np.average(np.sign(at_risk.x - own.x), weights=at_risk.w)
        assert_allclose(row, [own.stop, rank, at_risk.w.sum(), own.w], atol=1e-12)


@pytest.mark.parametrize(
    ("tt", "message"),
    [
        ("pspline(x + t)", "penalised term is not supported as the function of tt"),
        (lambda x, t: ns(x + t, 2), "only inside an R expression"),  # noqa: F821
    ],
)
def test_unsupported_tt_functions_say_what_to_do(tt, message):
    with pytest.raises(SurvformError, match=message):
        coxph("Surv(futime, fustat) ~ tt(age)", datasets.load("ovarian"), tt=tt)

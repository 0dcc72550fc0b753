"""When two fits can be compared by their likelihoods."""

import pytest
from numpy.testing import assert_allclose

from survform import ConvergenceWarning, SurvformError, SurvformWarning, anova, coxph, survSplit

Y = "Surv(time, status) ~ "
SPLIT = "Surv(tstart, time, status) ~ "


@pytest.fixture
def split(veteran):
    return survSplit(Y + ".", veteran, cut=[90, 180], episode="period")


@pytest.mark.parametrize("iter_max", [0, 1])
@pytest.mark.parametrize("terms", ["age + sex", "age + ridge(sex, theta = 1)"])
def test_a_fit_that_was_stopped_early_is_named(lung, iter_max, terms):
    stopped = coxph(Y + terms, lung, iter_max=iter_max, init=[0.01, -0.3])
    with pytest.warns(ConvergenceWarning, match=f"Model 2 was stopped by iter_max={iter_max}"):
        anova(coxph(Y + "1", lung, iter_max=0), stopped)


@pytest.mark.parametrize("firth", [False, True])
def test_strata_that_leave_the_risk_sets_alone_do_not_matter(split, firth):
    small, large, same = (
        coxph(SPLIT + terms, split, firth=firth)
        for terms in ("karno", "karno + karno:strata(period)", "karno + karno:factor(period)")
    )
    assert_allclose(anova(small, large).to_frame(), anova(small, same).to_frame())


def test_strata_that_change_the_risk_sets_do(split):
    formulas = SPLIT + "karno + strata(period)", SPLIT + "karno + age + strata(period, trt)"
    with pytest.warns(SurvformWarning, match="different strata"):
        anova(*(coxph(formula, split) for formula in formulas))
    with pytest.raises(SurvformError, match="same strata"):
        anova(*(coxph(formula, split, firth=True) for formula in formulas))

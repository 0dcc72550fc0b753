"""The concordance with many strata. The numbers are those of R's survival 3.8-12."""

import pytest
from numpy.testing import assert_allclose

from survform import concordance, coxph

FORMULA = "Surv(time, status) ~ age + strata(inst, sex)"


@pytest.mark.parametrize(
    ("keepstrata", "value", "variance"),
    [(10, 0.554022409595, 0.00123438773193), (True, 0.558914384729, 0.00139773415175)],
)
def test_inverse_weights_of_strata_with_one_event(lung, keepstrata, value, variance):
    found = concordance(coxph(FORMULA, lung), timewt="I", keepstrata=keepstrata)
    assert_allclose([found.concordance, found.var], [value, variance], rtol=1e-10)


def test_several_predictors_never_keep_the_strata_apart(lung):
    found = concordance(FORMULA + " + I(-age)", lung, timewt="I", keepstrata=True)
    assert_allclose(found.concordance, [0.445977590405, 0.554022409595], rtol=1e-10)


def test_ymax_is_censoring_in_every_stratum(lung):
    """With over ten strata R shifts their times apart, and then compares those with ymax."""
    censored = lung.assign(status=(lung.status == 2) & (lung.time <= 300))
    found = concordance(FORMULA, lung, ymax=300)
    assert_allclose(found.count, concordance(FORMULA, censored).count)

import numpy as np
import pytest
from numpy.testing import assert_allclose

from survform import SurvformError, coxph, residuals, vif
from survform.datasets import load

MODEL = "Surv(time, status) ~ age + karno"


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        (MODEL + " + strata(celltype)", {}),
        (MODEL + " + tt(trt)", {"tt": "x * log(t)"}),
        (MODEL + " + ridge(trt, theta = 5, scale = FALSE)", {}),
        ("Surv(time, status) ~ I(karno < 60)", {"risk": "linear"}),
    ],
)
def test_dfbeta_is_the_derivative_in_a_weight(veteran, formula, options):
    fit = coxph(formula, veteran, ties="breslow", **options)
    weights = 1 - 1e-3 * (np.arange(len(veteran)) == 20)
    change = fit.coef() - fit.update(weights=weights, robust=False).coef()
    assert_allclose(fit.influence().filter(like="dfbeta_").iloc[20], change / 1e-3, rtol=0.01)


def test_rows_keep_their_labels(lung):
    lung.index = [f"p{k}" for k in lung.index]
    fit = coxph("Surv(time, status) ~ meal.cal", lung, na_action="na.exclude", freq="sex")
    for values in (fit.influence()["ld"], residuals(fit, "coxsnell")):
        assert values.isna().rename("meal.cal").equals(lung["meal.cal"].isna())


def test_cox_snell_residuals_add_up_to_the_events(veteran):
    fit = coxph("Surv(time, status) ~ 1", veteran, weights="trt")
    assert fit.residuals("coxsnell", weighted=True).sum() == pytest.approx(
        veteran["trt"] @ veteran["status"]
    )


def test_multi_state_fit():
    data = load("Melanoma").reset_index()
    fit = coxph("Surv(time, factor(status, c(2, 1, 3))) ~ age + sex", data, id="index")
    alone = [coxph(f"Surv(time, status == {k}) ~ age + sex", data, ties=fit.method) for k in (1, 3)]
    assert_allclose(fit.influence()["ld"], sum(one.influence()["ld"] for one in alone), atol=1e-6)
    assert_allclose(fit.residuals("coxsnell")["1:2"], alone[0].residuals("coxsnell"), atol=1e-6)
    for check in (fit.gof, fit.vif, fit.assess, lambda: fit.linearity("age")):
        with pytest.raises(SurvformError, match="multi-state"):
            check()
    new = data.head(1)
    assert_allclose(fit.survfit(new, se_fit=False).pstate, fit.survfit(new).pstate)
    with pytest.raises(SurvformError, match="standard errors"):
        fit.survfit(new, se_fit=True)


@pytest.mark.parametrize(
    ("extra", "options", "word"),
    [
        ("", {"ties": "exact"}, "exact"),
        ("", {"firth": True}, "firth"),
        (" + frailty(diagtime, theta = 0.1)", {}, "sparse"),
    ],
)
def test_influence_refuses(veteran, extra, options, word):
    with pytest.raises(SurvformError, match=word):
        coxph(MODEL + extra, veteran, **options).influence()


@pytest.mark.parametrize(
    ("extra", "word"),
    [
        (" - age", "two or more"),
        (" + I(2 * age)", "aliased"),
        (" + pspline(diagtime)", "penalised"),
        (" + diagtime + cluster(trt)", "clusters"),
    ],
)
def test_vif_refuses(veteran, extra, word):
    with pytest.raises(SurvformError, match=word):
        vif(coxph(MODEL + extra, veteran))

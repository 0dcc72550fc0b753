"""Every option reaches every output, or that output refuses."""

import functools
import pickle

import numpy as np
import pytest

from survform import SurvformError, coxph, datasets

PLAIN = "Surv(time %/% 100, status == 1) ~ thickness + ulcer"
NEW = {"thickness": [1.0, 4.0], "ulcer": [0, 1], "time": [900, 2000], "status": 1, "year": 1970}

OPTIONS = {
    "exact": (PLAIN, {"ties": "exact"}),
    "marginal": (PLAIN, {"ties": "marginal"}),
    "freq": (PLAIN, {"freq": "1 + (age > 50)"}),
    "firth": (PLAIN, {"firth": True}),
    "linear": (PLAIN, {"risk": "linear"}),
    "pspline": (PLAIN.replace("thickness", "pspline(thickness, df = 3)"), {}),
    "ridge": (PLAIN.replace("thickness", "ridge(thickness, theta = 20)"), {}),
    "frailty": (PLAIN + " + frailty(year, theta = 0.5)", {}),
}
RESIDUALS = [
    "martingale",
    "deviance",
    "score",
    "schoenfeld",
    "scaledsch",
    "dfbeta",
    "dfbetas",
    "partial",
]
OUTPUTS = {
    "summary": lambda fit: fit.summary().coefficients.loc["ulcer"].iloc[0],
    "anova": lambda fit: fit.anova()["loglik"].iloc[-1],
    "wald limits": lambda fit: fit.confint("ulcer"),
    "profile limits": lambda fit: fit.confint("ulcer", method="profile").iloc[0, 0],
    "AIC": lambda fit: fit.AIC(),
    "cox_zph": lambda fit: fit.cox_zph().table["chisq"],
    "legacy cox_zph": lambda fit: fit.cox_zph(method="legacy").table["chisq"],
    "survfit": lambda fit: fit.survfit(NEW).lower,
    "product limit": lambda fit: fit.survfit(NEW, stype=1).surv,
    "basehaz": lambda fit: fit.basehaz()["hazard"],
    "predictRisk": lambda fit: fit.predictRisk(NEW, [20]),
    "hazard_ratio": lambda fit: fit.hazard_ratio("ulcer", at={"thickness": 2, "ulcer": 0})["upper"],
    "test": lambda fit: fit.test("ulcer").statistic,
    "update": lambda fit: fit.update(". ~ . - ulcer").llf,
    **{f"{kind} residuals": lambda fit, kind=kind: fit.residuals(kind) for kind in RESIDUALS},
    **{
        f"predict {kind}": lambda fit, kind=kind: fit.predict(NEW, kind, se_fit=True).to_frame()
        for kind in ["lp", "risk", "terms", "expected", "survival"]
    },
}
NEEDS_A_SCORE = {"cox_zph", "legacy cox_zph", *(f"{kind} residuals" for kind in RESIDUALS[2:7])}
REFUSED = {
    "exact": NEEDS_A_SCORE,
    "marginal": NEEDS_A_SCORE,
    "freq": set(),
    "firth": {"legacy cox_zph", "AIC"},
    "linear": {"legacy cox_zph", "predict terms", "partial residuals"},
    "pspline": {"legacy cox_zph", "profile limits"},
    "ridge": {"legacy cox_zph", "profile limits"},
    "frailty": {"legacy cox_zph", "profile limits"},
}


@functools.cache
def fitted(option):
    formula, options = OPTIONS.get(option, (PLAIN, {}))
    return pickle.loads(pickle.dumps(coxph(formula, datasets.load("Melanoma"), **options)))


@pytest.mark.parametrize("output", list(OUTPUTS))
@pytest.mark.parametrize("option", list(OPTIONS))
def test_the_option_changes_the_output_or_is_refused(option, output):
    if output in REFUSED[option]:
        with pytest.raises(SurvformError):
            OUTPUTS[output](fitted(option))
        return
    found, plain = (np.asarray(OUTPUTS[output](fitted(name)), float) for name in (option, "plain"))
    assert np.isfinite(found).all()
    assert found.shape != plain.shape or not np.allclose(found, plain, rtol=1e-7, atol=0)


@pytest.mark.parametrize(
    ("formula", "options", "words"),
    [
        (PLAIN, {"ties": "exact", "firth": True}, "cannot combine"),
        (OPTIONS["ridge"][0], {"risk": "linear"}, "cannot combine"),
        (PLAIN, {"ties": "marginal", "weights": "age"}, "freq="),
        (PLAIN, {"ties": "exact", "cluster": "year"}, "robust"),
        (PLAIN, {"firth": True, "robust": True}, "robust"),
        (PLAIN + " + tt(age)", {"ties": "exact", "freq": "900 + age", "tt": "x * t"}, "too large"),
        (PLAIN, {"freq": "thickness"}, "whole numbers"),
        (PLAIN, {"freq": "1e6 + age"}, "20,000,000"),
        ("Hist(time, status, cens.code = 2) ~ age", {"id": "1:205", "firth": True}, "multi-state"),
    ],
)
def test_options_that_do_not_combine(formula, options, words):
    with pytest.raises(SurvformError, match=words):
        coxph(formula, datasets.load("Melanoma"), **options)

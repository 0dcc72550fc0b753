"""pwexp against the definitions; tests/parity compares it with a Poisson glm."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

from survform import (
    ConvergenceWarning,
    DataWarning,
    SurvformError,
    SurvformWarning,
    datasets,
    pwexp,
)

MELANOMA = datasets.load("Melanoma")
ALL = "Hist(time, status, cens.code = 2) ~ sex + thickness"
ONE = "Surv(time, status == 1) ~ sex"
BREAKS = [1000, 2000]
SMALL = pd.DataFrame({"time": [0, 2, 3, 5, 7], "status": [1, 1, 0, 1, 0]})


def test_hazard_is_events_over_time_at_risk_with_events_at_zero_and_on_a_break():
    fit = pwexp("Surv(time, status) ~ 1", SMALL, [0, 2, np.inf])
    table = fit.hazards()
    assert table.index.tolist() == ["(0,2]", "(2,Inf]"]
    assert_allclose(table[["events", "time_at_risk"]], [[2, 8], [1, 9]])
    assert_allclose(table[["hazard", "se"]], [[2 / 8, 2**0.5 / 8], [1 / 9, 1 / 9]])
    assert_allclose(table[["lower", "upper"]], np.exp(fit.confint()))
    assert_allclose(fit.AIC(), -2 * (2 * np.log(2 / 8) + np.log(1 / 9) - 3) + 4)
    assert_allclose(pwexp("Surv(time, status) ~ 1", SMALL, []).params, np.log(3 / 17))


def test_pieces_without_events_or_time_at_risk():
    with pytest.warns(DataWarning) as caught:
        fit = pwexp("Surv(time, status) ~ 1", SMALL, [5, 7])
    assert "no time at risk in (7,Inf]" in str(caught[0].message)
    assert "no events in (5,7]" in repr(fit)
    assert_allclose(fit.params, [np.log(3 / 15), -np.inf, np.nan])
    assert_allclose(fit.hazards().upper.iloc[1], -np.log(0.025) / 2)
    assert fit.logLik().df == 2
    assert fit.confint().iloc[1:].isna().all(axis=None)
    found = fit.predict(type="incidence", times=[0, 7, 8], se_fit=True)
    assert_allclose(found.fit.iloc[0], [0, 1 - np.exp(-1), np.nan])
    assert_allclose(found.se_fit.iloc[0], [0, np.exp(-1) / 3**0.5, np.nan])


def test_late_entry_predicts_from_a_start_time():
    with pytest.warns(DataWarning, match="no time at risk"):
        fit = pwexp("Surv(0 * time + 50, time + 51, status) ~ 1", SMALL, [50])
    assert fit.predict(type="surv", times=60).isna().all(axis=None)
    assert_allclose(fit.predict(type="surv", times=60, start_time=55), np.exp(-5 * 3 / 22))


@pytest.mark.parametrize("options", [{}, {"cluster": "year"}])
def test_all_causes_are_the_fits_of_each(options):
    fit = pwexp(ALL, MELANOMA, BREAKS, **options)
    each = [fit.update(cause=cause) for cause in (1, 3)]
    assert_allclose(fit.params, np.concatenate([one.params for one in each]))
    assert_allclose(fit.vcov().iloc[5:, 5:], each[1].vcov())
    assert_allclose(fit.llf, each[0].llf + each[1].llf)
    assert fit.vcov().iloc[:5, 5:].any(axis=None) == bool(options)
    assert_allclose(
        fit.predict(type="cumhaz", times=[1500], cause=3), each[1].predict(type="cum", times=[1500])
    )
    assert_allclose(fit.predict(se_fit=True).se_fit["3"], each[1].predict(se_fit=True).se_fit)


def by_definition(coefficients, kind, x, time):
    table = coefficients.reshape(2, 5)
    rates = np.exp(table[:, :3] + (table[:, 3:] @ x)[:, None])

    def cumulative(t):
        return rates @ np.clip(t - np.array([0, *BREAKS]), 0, [1000, 1000, np.inf])

    def density(t):
        return np.exp(-cumulative(t).sum()) * rates[1, np.searchsorted(BREAKS, t)]

    if kind == "incidence":
        return quad(density, 0, time, points=BREAKS)[0]
    return {
        "hazard": rates[1, np.searchsorted(BREAKS, time)],
        "cumhaz": cumulative(time)[1],
        "survival": np.exp(-cumulative(time).sum()),
    }[kind]


@pytest.mark.parametrize("kind", ["hazard", "cumhaz", "survival", "incidence"])
@pytest.mark.parametrize("time", [2000, 3100])
def test_predictions_and_their_errors(kind, time):
    fit = pwexp(ALL, MELANOMA, BREAKS, cluster="year")
    beta, x = fit.params.to_numpy(), np.array([1, 4.0])
    cause = None if kind == "survival" else 3
    new = {"sex": [1, 1], "thickness": [4, np.nan]}
    found = fit.predict(new, kind, times=time, cause=cause, se_fit=True)
    gradient = [
        (by_definition(beta + h, kind, x, time) - by_definition(beta - h, kind, x, time)) / 2e-5
        for h in 1e-5 * np.eye(10)
    ]
    assert_allclose(found.fit[time], [by_definition(beta, kind, x, time), np.nan])
    assert_allclose(found.se_fit[time], [np.sqrt(gradient @ fit.var @ gradient), np.nan], 1e-6)


def test_strata_crossed_with_a_covariate_are_separate_fits():
    fit = pwexp(ONE + " * strata(ulcer) + offset(age / 100)", MELANOMA, BREAKS)
    alone = pwexp(ONE + " + offset(age / 100)", MELANOMA, BREAKS, subset="ulcer == 1")
    new = {"sex": [1], "ulcer": [1], "age": [40]}
    a, b = (f.predict(new, "surv", times=[900, 2500], se_fit=True) for f in (fit, alone))
    assert_allclose(a.to_frame(), b.to_frame(), 1e-6)
    rate = np.exp(alone.params.iloc[0] + alone.params["sex"] + 0.4)
    assert_allclose(a.fit[900], np.exp(-900 * rate))
    with pytest.raises(SurvformError, match="level '5'"):
        fit.predict(new | {"ulcer": [5]}, "surv", times=1)


def test_aliased_and_diverging_columns():
    fit = pwexp(ONE + " + I(2 * sex) + ulcer + strata(ulcer)", MELANOMA, BREAKS)
    assert_allclose(fit.coef(complete=False), fit.update(". ~ sex + strata(ulcer)").params)
    assert "aliased or without events: I(2 * sex), ulcer" in repr(fit)
    with pytest.warns(ConvergenceWarning, match="of alive may be infinite"):
        fit = pwexp(ONE + " + alive", MELANOMA.assign(alive=1 * (MELANOMA.status == 2)), BREAKS)
    assert (fit.diverged, fit.converged) == (["alive"], False)
    with pytest.warns(ConvergenceWarning, match="of x may be infinite"):
        pwexp("Surv(time, status) ~ x", SMALL.assign(x=[1, 0, 0, 0, 0]), [])


def test_a_cause_without_events_has_no_incidence():
    data = MELANOMA.assign(kind=pd.Categorical(MELANOMA.status, [2, 1, 3, 9]))
    with pytest.warns(DataWarning, match="no events in 9:"):
        fit = pwexp("Surv(time, kind) ~ sex", data, BREAKS)
    risks = fit.predict(type="incidence", times=3000)
    assert not risks["9"].any(axis=None)
    assert_allclose(risks.sum(axis=1), 1 - fit.predict(type="survival", times=3000)[3000])


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units_and_origins_do_not_matter(unit):
    data = MELANOMA.assign(time=MELANOMA.time * unit, sex=MELANOMA.sex + 1e5)
    a, b = pwexp(ONE, data, np.multiply(BREAKS, unit)), pwexp(ONE, MELANOMA, BREAKS)
    assert_allclose(a.summary().to_frame(), b.summary().to_frame())
    assert_allclose(a.predict(type="surv", times=1500 * unit), b.predict(type="surv", times=1500))


def test_anova_compares_breaks_and_a_fit_pickles():
    fit = pickle.loads(pickle.dumps(pwexp(ONE, MELANOMA, BREAKS)))
    constant = fit.update(breaks=[])
    assert_allclose(constant.anova(fit).iloc[1, 1:3], [2 * (fit.llf - constant.llf), 2])
    assert_allclose(fit.anova().Chisq["sex"], fit.summary().logtest["test"])
    with pytest.warns(SurvformWarning, match="not nested"):
        fit.anova(fit.update(breaks=[500]))
    with pytest.raises(SurvformError, match="different responses"):
        fit.anova(pwexp("Surv(time, status != 2) ~ sex", MELANOMA, BREAKS))
    with pytest.raises(SurvformError, match="robust"):
        fit.update(robust=True).anova()


def test_excluded_rows_are_padded(lung):
    fit = pwexp("Surv(time, status) ~ wt.loss", lung, [200], na_action="na.exclude")
    assert fit.predict(type="risk").isna().equals(lung["wt.loss"].isna())
    assert "14 observations deleted" in repr(fit)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        (ONE, {"breaks": None}, "needs breaks"),
        (ONE, {"breaks": [5, 5]}, "distinct"),
        (ONE, {"cause": 1}, "needs Hist"),
        (ONE, {"weights": "sex"}, "weights of zero"),
        (ONE, {"subset": "status == 2"}, "no events"),
        (ONE + " + tt(age)", {}, "does not support"),
        (ONE + " + offset(1000 * age)", {}, "overflows"),
        ("Surv(0 * time, status == 1) ~ 1", {}, "no time at risk"),
        ("Surv(time / 2, time, status == 1) ~ 1", {"robust": True}, "needs cluster"),
    ],
)
def test_bad_fits(formula, options, message):
    with pytest.raises(SurvformError, match=message):
        pwexp(formula, MELANOMA, **{"breaks": BREAKS} | options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"type": "survival", "times": 1}, "all causes"),
        ({"type": "hazard"}, "needs times"),
        ({"times": 1}, "does not use times"),
        ({"type": "cumhaz", "times": -1}, "times must"),
        ({"cause": 3}, "cause= needs"),
    ],
)
def test_bad_predictions(options, message):
    with pytest.raises(SurvformError, match=message):
        pwexp(ALL, MELANOMA, BREAKS, cause=1).predict(**options)


def test_negative_times_are_refused():
    with (
        pytest.warns(DataWarning, match="negative times"),
        pytest.raises(SurvformError, match="not negative"),
    ):
        pwexp("Surv(time - 50, status == 1) ~ 1", MELANOMA, breaks=BREAKS)


def test_rounding_error_does_not_carry_a_time_over_a_break():
    d = {"start": [0, 0, 0.7 - 0.4, 0.3], "stop": [0.1 + 0.2, 0.2, 0.5, 0.7], "e": [1, 1, 1, 0]}
    fit = pwexp("Surv(start, stop, e) ~ 1", d, [0.3])
    assert_allclose(fit.hazards()[["events", "time_at_risk"]], [[2, 0.5], [1, 0.6]])
    assert_allclose(fit.predict(type="hazard", times=0.1 + 0.2), 2 / 0.5)

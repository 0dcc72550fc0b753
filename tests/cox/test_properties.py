"""What must hold of any Cox fit, on seeded random data."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from survform import coxph
from survform.cox import timevarying

FORMULA = "Surv(start, stop, event) ~ x + g + strata(s) + offset(o)"


@pytest.fixture(params=range(4))
def seed(request):
    return request.param


@pytest.fixture
def d(seed):
    rng, n = np.random.default_rng(seed), 90
    stop = rng.integers(2, 16, n)
    columns = {"stop": stop, "start": np.floor((stop - 1) * rng.random(n) * (seed > 1))}
    return pd.DataFrame(columns).assign(
        event=rng.random(n) < 0.7,
        x=rng.normal(size=n),
        g=rng.choice(list("abc"), n),
        s=rng.integers(0, 2, n),
        o=rng.normal(0, 0.3, n),
        w=rng.integers(1, 4, n),
        who=np.arange(n),
    )


@pytest.fixture
def fit_to(seed):
    def fit(data, formula=FORMULA, **options):
        options = {
            "ties": ["efron", "breslow"][seed % 2],
            "weights": "w",
            "cluster": "who",
        } | options
        return coxph(formula, data, **options)

    return fit


def assert_same_inference(a, b):
    assert_allclose(a.coefficients, b.coefficients, rtol=1e-7)
    assert_allclose(a.var, b.var, rtol=1e-6)
    assert_allclose(a.loglik, b.loglik)
    assert_allclose(a.summary().concordance, b.summary().concordance)
    assert_allclose(a.residuals(collapse="who"), b.residuals(collapse="who"), atol=1e-7)


def test_row_order_changes_nothing(d, fit_to):
    a, b = fit_to(d), fit_to(d.sample(frac=1, random_state=1))
    assert_same_inference(a, b)
    assert_allclose(a.cox_zph().table, b.cox_zph().table)
    assert_allclose(a.predict(type="expected"), b.predict(type="expected").loc[d.index])


@pytest.mark.parametrize("unit", [1e-12, 1 / 365.25, 1e9])
def test_the_time_unit_changes_nothing(d, fit_to, unit):
    a, b = fit_to(d), fit_to(d.assign(start=d.start * unit, stop=d.stop * unit))
    assert_same_inference(a, b)
    assert_allclose(a.cox_zph("identity").table, b.cox_zph("identity").table)


def test_shifting_a_covariate_or_the_offset_changes_nothing(d, fit_to):
    a, b = fit_to(d), fit_to(d.assign(x=d.x + 1e5, o=d.o + 2000))
    assert_same_inference(a, b)
    assert_allclose(a.basehaz()["hazard"], b.basehaz()["hazard"], rtol=1e-7)


def test_scaling_a_covariate_scales_its_coefficient_only(d, fit_to):
    a, b = fit_to(d), fit_to(d.assign(x=d.x * 1e9))
    assert_allclose(a.tvalues, b.tvalues)
    assert_allclose([a.wald_test, a.score, a.rscore], [b.wald_test, b.score, b.rscore])
    assert_allclose(a.cox_zph().table, b.cox_zph().table)


def test_splitting_follow_up_changes_nothing(d, fit_to):
    middle = (d.start + d.stop) // 2
    assert_same_inference(
        fit_to(d), fit_to(pd.concat([d.assign(stop=middle, event=False), d.assign(start=middle)]))
    )


def test_expected_events_add_up_to_the_observed(d, fit_to):
    expected = fit_to(d).predict(type="expected")
    assert_allclose((d.w * expected).groupby(d.s).sum(), (d.w * d.event).groupby(d.s).sum())


def test_whole_weights_repeat_rows_under_breslow(d):
    a = coxph(FORMULA, d, weights="w", ties="breslow")
    b = coxph(FORMULA, d.loc[d.index.repeat(d.w)], ties="breslow")
    assert_allclose(a.coefficients, b.coefficients)
    assert_allclose(a.anova(), b.anova())


@pytest.mark.parametrize("cached", [True, False])
def test_tt_is_the_model_on_data_split_at_every_time(d, fit_to, monkeypatch, cached):
    monkeypatch.setattr(timevarying, "BLOCK_PAIRS", 150)
    monkeypatch.setattr(timevarying, "CACHED_VALUES", 10**7 * cached)
    long = d.loc[d.index.repeat(d.stop - d.start)]
    stop = long.start + long.groupby("who").cumcount() + 1
    long = long.assign(start=stop - 1, stop=stop, event=long.event & (stop == long.stop))
    long = long.assign(late=long.x * np.log(long.stop))
    a, b = (
        fit_to(d, FORMULA + " + tt(x)", tt=lambda x, t: x * np.log(t)),
        fit_to(long, FORMULA + " + late"),
    )
    a = pickle.loads(pickle.dumps(a))
    assert_same_inference(a, b)
    for kind in ("score", "dfbeta", "deviance"):
        assert_allclose(a.residuals(kind), b.residuals(kind, collapse="who"), atol=1e-8)
    assert_allclose(a.residuals("scaledsch"), b.residuals("scaledsch"))
    assert_allclose(
        a.predict(d, "expected"), b.predict(long, "expected", collapse="who"), atol=1e-9
    )
    last = long.groupby("who").tail(1)
    assert_allclose(
        a.predict(type="terms", reference="zero"), b.predict(last, "terms", reference="zero")
    )
    assert_allclose(a.update(cluster=None).anova(), b.update(cluster=None).anova())

"""The four methods for ties, and conditional logistic regression."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survform as sf
from survform import ConvergenceWarning, SurvformError, clogit, coxph
from survform.datasets import load

METHODS = ["breslow", "discrete", "marginal", "efron"]
EXACT = ["exact", "marginal"]
MATCHED = "case ~ spontaneous + induced + strata(stratum)"


def simulated(n=120):
    rng = np.random.default_rng(3)
    d = pd.DataFrame(rng.normal(size=(n, 3)), columns=["x", "z", "o"])
    d["fine"] = rng.exponential(4 * np.exp(-d.x / 2))
    d["time"], d["start"] = np.ceil(d.fine), np.floor(d.fine * rng.random(n))
    return d.assign(status=rng.random(n) < 0.7, s=rng.integers(0, 2, n), k=rng.integers(0, 4, n))


def assert_same(fit, other):
    for part in ("coefficients", "var", "loglik", "score"):
        assert_allclose(getattr(fit, part), getattr(other, part), 1e-8)


@pytest.mark.parametrize("ties", METHODS[1:])
@pytest.mark.parametrize("start", ["", "start, "])
def test_methods_agree_without_ties(ties, start):
    formula = f"Surv({start}fine, status) ~ x + z + strata(s) + offset(o)"
    fit, other = (coxph(formula, simulated(), ties=t) for t in (ties, "breslow"))
    assert_same(fit, other)
    assert_allclose(fit.residuals("dfbeta"), other.residuals("dfbeta"))
    assert_allclose(fit.basehaz()["hazard"], other.basehaz()["hazard"])


@pytest.mark.parametrize("ties", METHODS)
def test_freq_repeats_the_rows(ties):
    d, formula = simulated(), "Surv(start, time, status) ~ x + z + strata(s) + offset(o)"
    repeated = d.loc[d.index.repeat(d.k)]
    assert_same(coxph(formula, d, ties=ties, freq="k"), coxph(formula, repeated, ties=ties))


@pytest.mark.parametrize("ties", EXACT)
def test_tt_equals_splitting_the_rows(ties):
    d = simulated()
    split = d.loc[d.index.repeat(d.time.astype(int))]
    split = split.assign(stop=split.groupby(level=0).cumcount().to_numpy() + 1)
    assert_same(
        coxph("Surv(time, status) ~ x + tt(x)", d, ties=ties, tt="x * log(t)"),
        coxph("Surv(stop - 1, stop, status & stop == time) ~ x + I(x * log(k))",
              split.assign(k=split.stop), ties=ties),
    )  # fmt: skip


@pytest.mark.parametrize(
    ("ties", "estimate", "error", "wald"),
    [
        ("breslow", -0.329054, 0.11412, 8.31390),
        ("discrete", -0.461246, 0.13248, 12.12116),
        ("marginal", -0.391548, 0.11450, 11.69359),
        ("efron", -0.387793, 0.11402, 11.56743),
    ],
)
def test_fecundability_as_sas_prints_it(ties, estimate, error, wald):
    fit = coxph("Surv(cycle, status) ~ smoke", load("fecundability"), freq="count", ties=ties)
    assert fit.params["smoke"] == pytest.approx(estimate, abs=2e-6)
    assert fit.bse["smoke"] == pytest.approx(error, abs=1e-5)
    assert fit.wald_test == pytest.approx(wald, abs=1e-4)


def test_the_discrete_score_test_is_the_log_rank_test():
    formula, gehan = "Surv(time, cens) ~ treat", load("gehan")
    assert_allclose(coxph(formula, gehan, ties="exact").score, sf.survdiff(formula, gehan).chisq)


@pytest.mark.parametrize("ties", EXACT)
def test_aliased_columns_are_found(ties):
    formula = "Surv(time, status) ~ x + z + I(x - z / 3) + I(s / 7) + strata(s)"
    fit = coxph(formula, simulated(2000), ties=ties)
    assert list(fit.coefficients.isna()) == [False, False, True, True]


@pytest.mark.parametrize("ties", EXACT)
def test_an_infinite_coefficient_is_reported(ties):
    d = simulated().assign(never=lambda d: ~d.status & (d.z > 0))
    with pytest.warns(ConvergenceWarning, match="neverTRUE may be infinite"):
        coxph("Surv(time, status) ~ x + never", d, ties=ties)


def test_clogit_updates_and_pickles():
    infert = load("infert")
    fit = pickle.loads(pickle.dumps(clogit(MATCHED, infert)))
    assert f'clogit("{MATCHED}", data=infert)' in str(fit)
    smaller = sf.update(fit, ". ~ . - induced")
    assert type(smaller) is type(fit)
    assert_same(smaller, clogit("case ~ spontaneous + strata(stratum)", infert))
    flipped = sf.update(sf.update(fit, "case == 0 ~ ."), subset="age > 0")
    assert_allclose(flipped.coefficients, -fit.coefficients)
    assert sf.update(fit, method="approximate").method == "breslow"


@pytest.mark.parametrize(
    "response", ["case + 1", "case / 2", "factor(case)", "education", "Surv(age, case)", ""]
)
def test_clogit_needs_cases_and_controls(response):
    with pytest.raises(SurvformError, match=r"clogit.*(0 for a control|needs a response)"):
        clogit(f"{response} ~ induced + strata(stratum)", load("infert"))


def test_clogit_drops_a_missing_response():
    infert = load("infert")
    gaps = infert.assign(case=infert.case.where(infert.index != 100))
    fit = clogit(MATCHED, gaps, na_action="na.exclude")
    assert_same(fit, clogit(MATCHED, infert.drop(100)))
    assert np.isnan(fit.residuals()[100])


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        (MATCHED, {}),
        (MATCHED, {"method": "breslow", "firth": True}),
        ("case ~ ridge(induced, theta = 1) + strata(stratum)", {"method": "efron"}),
    ],
)
def test_clogit_is_the_cox_fit_without_its_curves(formula, options):
    fit = pickle.loads(pickle.dumps(clogit(formula, load("infert"), **options)))
    cox = coxph(formula.replace("case", "Surv(1 + 0 * case, case)"), load("infert"), **options)
    assert isinstance(fit, type(cox))
    assert_allclose(fit.to_frame(), cox.to_frame())
    for output in (sf.survfit, sf.basehaz, sf.cox_zph, lambda f: sf.predictRisk(f, f.model, 1)):
        with pytest.raises(SurvformError, match="not defined for a clogit"):
            output(fit)


def test_exact_clogit_refuses_weights():
    with pytest.raises(SurvformError, match="weights"):
        clogit(MATCHED, load("infert"), weights="parity")

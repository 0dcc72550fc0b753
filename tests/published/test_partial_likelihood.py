"""The tables in "Lecture 5: The proportional hazards regression model".

These course notes name no author. Their printouts are from SAS's PHREG and LIFETEST.
"""

import numpy as np
import pytest
from numpy import exp

from survform import coxph, datasets, summary, survfit
from tests.published.printed import assert_printed

BETAS = [-1.3, 0.0, 0.4]


def likelihood(data, beta, **options):
    fit = coxph("Surv(time, status) ~ z", data=data, init=[beta], iter_max=0, **options)
    return exp(fit.loglik[1])


def phreg_row(fit):
    """Degrees of freedom, estimate, standard error, Wald chi-square, p and risk ratio."""
    coef, ratio, se, z, p = fit.to_frame().iloc[0]
    return summary(fit).waldtest["df"], coef, se, z**2, p, ratio


@pytest.mark.parametrize("b", BETAS)
def test_likelihood_of_four_subjects(b):
    data = {"time": [9, 8, 6, 10], "status": [1, 0, 1, 1], "z": [4, 5, 7, 3]}
    at_6 = exp(7 * b) / (exp(4 * b) + exp(5 * b) + exp(7 * b) + exp(3 * b))
    at_9 = exp(4 * b) / (exp(4 * b) + exp(3 * b))
    assert likelihood(data, b) == pytest.approx(at_6 * at_9, rel=1e-12)


@pytest.mark.parametrize("b", BETAS)
def test_discrete_likelihood_of_ten_subjects(b):
    data = {
        "time": [4, 6, 8, 9, 10, 3, 5, 5, 6, 8],
        "status": [0, 1, 0, 1, 0, 1, 1, 0, 1, 0],
        "z": [0] * 5 + [1] * 5,
    }
    curves = survfit("Surv(time, status) ~ z", data=data)
    at_risk = summary(curves, times=[3, 5, 6, 9], extend=True).n_risk
    assert_printed(at_risk, "5 4 4 2   5 4 2 0")
    terms = [
        exp(b) / (5 + 5 * exp(b)),
        exp(b) / (4 + 4 * exp(b)),
        exp(b) / (6 + 8 * exp(b) + exp(2 * b)),
        1 / 2,
    ]
    assert likelihood(data, b, ties="discrete") == pytest.approx(np.prod(terms), rel=1e-12)


@pytest.mark.parametrize("b", BETAS)
def test_two_tied_events_among_four(b):
    # The notes leave the covariate as a symbol.
    data = {"time": [1, 1, 2, 2], "status": [1, 1, 0, 0], "z": [4, 5, 7, 3]}
    r1, r2, r3, r4 = exp(b * np.array(data["z"]))
    total = r1 + r2 + r3 + r4
    both_orders = r1 / total * r2 / (r2 + r3 + r4) + r2 / total * r1 / (r1 + r3 + r4)
    assert likelihood(data, b, ties="marginal") == pytest.approx(both_orders, rel=1e-8)
    assert likelihood(data, b, ties="breslow") == pytest.approx(r1 * r2 / total**2, rel=1e-12)


def leukaemia(**options):
    formula = "Surv(time, cens) ~ I(treat == '6-MP')"
    return coxph(formula, data=datasets.load("gehan"), ties="breslow", **options)


def test_leukaemia_counts():
    fit = leukaemia()
    censored = fit.n - fit.nevent
    assert_printed([fit.n, fit.nevent, censored, 100 * censored / fit.n], "42 30 12 28.57")


def test_leukaemia_global_tests():
    fit = leukaemia()
    result = summary(fit)
    assert_printed(-2 * np.asarray(fit.loglik), "187.970 172.759")
    assert_printed(result.logtest, "15.211 1 0.0001")
    assert_printed(result.sctest, "15.931 1 0.0001")
    # As in R, the summary rounds Wald's statistic to two decimals.
    assert_printed([fit.wald_test, *result.waldtest[["df", "pvalue"]]], "13.578 1 0.0002")


def test_leukaemia_estimate():
    assert_printed(phreg_row(leukaemia()), "1 -1.509191 0.40956 13.57826 0.0002 0.221")


def test_leukaemia_linear_rank_test():
    # LIFETEST's test of association is Breslow's score at zero, signed so that longer survival is
    # positive. It is not survdiff's test, whose variance allows for the ties.
    null = leukaemia(iter_max=0)
    score = null.residuals(type="score").sum()
    assert_printed(
        [-score, 1 / null.bse.iloc[0], null.score, summary(null).sctest["pvalue"]],
        "10.2505 2.5682 15.9305 0.0001",
    )


def test_fecundability_rows():
    women = datasets.load("fecundability")
    assert_printed(
        women.head(6),
        """
        0  1  1  198
        0  2  1  107
        0  3  1   55
        0  4  1   38
        0  5  1   18
        0  6  1   22
        """,
    )
    assert_printed(
        women.tail(4),
        """
        1  10  1  1
        1  11  1  1
        1  12  1  3
        1  12  0  7
        """,
    )


@pytest.mark.parametrize(
    ("ties", "printed"),
    [
        ("breslow", " 1  -0.329054  0.11412   8.31390  0.0039  0.720"),
        ("discrete", "1  -0.461246  0.13248  12.12116  0.0005  0.630"),
        ("marginal", "1  -0.391548  0.11450  11.69359  0.0006  0.676"),  # SAS's EXACT
        ("efron", "   1  -0.387793  0.11402  11.56743  0.0007  0.679"),
    ],
)
def test_fecundability_under_each_method_for_ties(ties, printed):
    women = datasets.load("fecundability")
    fit = coxph("Surv(cycle, status) ~ smoke", data=women, freq="count", ties=ties)
    assert_printed(phreg_row(fit), printed)

"""At a profile limit, the fit with that coefficient as an offset is just rejected."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

from survform import SurvformError, confint, coxph

CRITICAL = 3.841458820694124
diverges = pytest.mark.filterwarnings("ignore:The coefficient of")


def fall(fit, data, name, value, others, **options):
    data = data.assign(fixed=value * data[name])
    fixed = coxph(f"Surv(time, status) ~ {others} + offset(fixed)", data, iter_max=60, **options)
    return 2 * (fit.loglik[-1] - fixed.loglik[-1])


@pytest.mark.parametrize("ties", ["efron", "breslow", "exact", "marginal"])
def test_limits_by_definition(veteran, ties):
    fit = coxph("Surv(time, status) ~ karno + trt", veteran, ties=ties)
    lower, upper = confint(fit, "trt", method="profile").iloc[0]
    assert lower < fit.coefficients["trt"] < upper
    for limit in (lower, upper):
        assert fall(fit, veteran, "trt", limit, "karno", ties=ties) == pytest.approx(CRITICAL)


@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_units_do_not_matter(veteran, unit):
    fit = coxph("Surv(time, status) ~ karno + trt", veteran)
    scaled = fit.update(data=veteran.assign(karno=veteran.karno * unit))
    expected = confint(fit, "karno", method="profile")
    assert np.allclose(confint(scaled, "karno", method="profile") * unit, expected)


@diverges
@pytest.mark.parametrize("sign", [1, -1])
def test_monotone_likelihood(veteran, sign):
    data = veteran.assign(spared=sign * (1 - veteran.status))
    fit = coxph("Surv(time, status) ~ spared + karno", data)
    limits = confint(fit, method="profile")
    infinite, finite = limits.loc["spared"].to_numpy()[::sign]
    assert infinite == -sign * np.inf
    assert fall(fit, data, "spared", finite, "karno") == pytest.approx(CRITICAL, rel=1e-5)
    rest = coxph("Surv(time, status) ~ karno", data[data.status == 1])
    assert np.allclose(limits.loc["karno"], confint(rest, method="profile").loc["karno"])


@diverges
def test_coefficients_that_diverge_together(veteran):
    data = veteran.assign(
        a=veteran.status * (veteran.trt == 1), b=veteran.status * (veteran.trt - 1)
    )
    fit = coxph("Surv(time, status) ~ a + b", data)
    limits = confint(fit, method="profile")
    assert np.isposinf(limits.iloc[:, 1]).all()
    assert fall(fit, data, "a", limits.iloc[0, 0], "b") == pytest.approx(CRITICAL, rel=1e-5)


@diverges
def test_nothing_is_known_beside_a_perfect_predictor():
    data = pd.DataFrame({"time": range(1, 7), "status": 1, "z": [0, 1, 1, 0, 1, 0]})
    fit = coxph("Surv(time, status) ~ x + z", data.assign(x=-data.time))
    limits = confint(fit, method="profile")
    assert limits.loc["z"].tolist() == [-np.inf, np.inf]
    assert 0 < limits.iloc[0, 0] < limits.iloc[0, 1] == np.inf


def test_linear_risk_of_one_indicator_is_a_change_of_scale(veteran):
    formula = "Surv(time, status) ~ I(trt - 1)"
    linear = confint(coxph(formula, veteran, risk="linear"), method="profile")
    assert np.allclose(linear, np.expm1(confint(coxph(formula, veteran), method="profile")))


def test_linear_risk_at_the_boundary_of_positive_risks():
    data = pd.DataFrame(
        {
            "time": [1, 2, 3, 4, 5, 6, 1.5],
            "status": [1, 1, 1, 1, 1, 1, 0],
            "x": [1, 0, 0, 1, 0, 0, 2],
            "z": [0, 1, 0, 0, 1, 0, 1],
        }
    )
    alone = coxph("Surv(time, status) ~ x", data, risk="linear")
    assert confint(alone, method="profile").iloc[0, 0] == pytest.approx(-0.5)

    # With z, the last row's risk stays positive further down, if z's coefficient makes up for it.
    fit = alone.update(". ~ . + z")
    lower = confint(fit, "x", method="profile").iloc[0, 0]
    others = -1 - 2 * lower + np.geomspace(1e-9, 100, 20_000)
    risk = 1 + lower * data.x.to_numpy() + others[:, None] * data.z.to_numpy()
    at_risk = data.time.to_numpy()[:, None] >= data.time.to_numpy()[:6]
    best = np.log(risk[:, :6] / (risk @ at_risk)).sum(axis=1).max()
    assert lower < -0.5
    assert 2 * (fit.loglik[1] - best) == pytest.approx(CRITICAL, rel=1e-5)


def test_aliased_robust_and_unfinished_fits(veteran):
    fit = coxph("Surv(time, status) ~ karno + I(2 * karno)", veteran)
    assert confint(fit, method="profile").isna().sum(axis=1).tolist() == [0, 2]
    with pytest.raises(SurvformError, match="robust"):
        confint(fit.update(robust=True), method="profile")
    with pytest.raises(SurvformError, match="converged"):
        confint(fit.update(iter_max=0), method="profile")


def test_linear_risk_is_not_misled_by_the_plateau_at_infinity():
    rng = np.random.default_rng(7)
    n = rng.integers(6, 30)
    x = np.column_stack([rng.random(n) < 0.25, rng.random(n) < 0.5, rng.exponential(size=n)])
    time = np.ceil(rng.exponential(size=n) * np.exp(-2 * x[:, 0] - x[:, 2]) * 100)
    dead = rng.random(n) < 0.55
    data = pd.DataFrame(x, columns=["a", "b", "c"]).assign(time=time, status=dead)
    fit = coxph("Surv(time, status) ~ a + b + c", data, risk="linear", ties="breslow")
    lower = confint(fit, "a", method="profile").iloc[0, 0]

    def deviance(others):
        risk = 1 + x @ [lower, *others]
        if risk.min() <= 0:
            return 1e9
        return 2 * (
            fit.loglik[1] - np.log(risk[dead] / (risk @ (time[:, None] >= time[dead]))).sum()
        )

    assert minimize(deviance, [1, 1], method="Nelder-Mead").fun == pytest.approx(CRITICAL, rel=1e-4)

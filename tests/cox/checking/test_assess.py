import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from survform import SurvformError, coxph, datasets
from survform.cox.checking import assess as module


def assess(fit, **options):
    return module.assess(fit._model, **options)


def simulated(seed, n=200, effect=lambda x: 0.5 * x, shape=lambda b: 1):
    rng = np.random.default_rng(seed)
    x, b, s = rng.normal(size=n), rng.integers(0, 2, n), rng.integers(0, 3, n)
    x += 0.5 * b
    time = (rng.exponential(size=n) / np.exp(effect(x) + 0.5 * b)) ** (1 / shape(b))
    censor = rng.exponential(3, n)
    return pd.DataFrame(
        {"time": np.minimum(time, censor), "status": time <= censor, "x": x, "b": b, "s": s}
    )


@pytest.fixture
def messy():
    data, rng = simulated(1, 60), np.random.default_rng(2)
    time = np.ceil(data.time * 6)
    return data.assign(
        time=time,
        start=np.floor(time * rng.uniform(0, 0.8, 60)),
        x=data.x.round(1),
        w=rng.integers(1, 4, 60),
        o=rng.normal(0, 0.3, 60),
        id=np.arange(60) // 3,
    )


def by_definition(data, beta, efron, robust, g):
    """Return the observed and simulated paths of x: for the score, then for the form."""
    x, w = data[["x", "b"]].to_numpy(float), data.w.to_numpy(float)
    risk, times = np.exp(x @ beta + data.o.to_numpy()), np.unique(data.time[data.status])
    steps = []
    for (s, t), tied in data[data.status].groupby(["s", "time"]):
        dies = data.index.isin(tied.index)
        at_risk = ((data.s == s) & (data.start < t) & (data.time >= t)).to_numpy()
        for k in range(len(tied)):
            y, dn = (at_risk - efron * dies * k / len(tied)) * risk, dies / len(tied)
            steps.append((t, dn, y * (w @ dn) / (w @ y), w * y / (w @ y)))

    def integrals(f):
        observed, draw, slope = 0, 0, 0
        for t, dn, expected, share in steps:
            centred = f(t) - share @ f(t)
            observed += w * f(t) @ (dn - expected)
            draw += centred * (dn - robust * expected) @ g
            slope += w * expected * centred @ x
        return observed, draw, slope

    _, score, information = zip(*(integrals(lambda t, k=k: x[:, k]) for k in (0, 1)), strict=True)
    variance = np.linalg.inv(information)
    ph = [integrals(lambda t, v=v: x[:, 0] * (t <= v) * variance[0, 0] ** 0.5) for v in times]
    form = [integrals(lambda t, v=v: 1.0 * (x[:, 0] <= v)) for v in np.unique(x[:, 0])]
    return [
        ([o for o, _, _ in path], np.array([d - s @ variance @ score for _, d, s in path]))
        for path in (ph, form)
    ]


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize(
    ("variance", "late"),
    [("model", False), ("model", True), ("robust", False), ("cluster", False), ("cluster", True)],
)
def test_paths_follow_the_definition(messy, ties, variance, late, monkeypatch):
    monkeypatch.setattr(module, "BLOCK_CELLS", 7 * 60)
    data, robust = messy if late else messy.assign(start=0), variance != "model"
    formula = f"Surv({'start, ' * late}time, status) ~ x + b + strata(s) + offset(o)"
    formula += " + cluster(id)" * (variance == "cluster")
    fit = coxph(formula, data=data, weights="w", ties=ties, robust=robust)
    result = assess(fit, resample=30, seed=5, paths=10)
    units = {"model": data.status.cumsum() - 1, "robust": data.index, "cluster": data.id}[variance]
    g = np.random.default_rng(5).standard_normal((30, units.max() + 1)).T[units]
    g *= data.w.to_numpy()[:, None] ** (1 if robust else 0.5)
    ph, form = by_definition(data, fit.coefficients.to_numpy(), ties == "efron", robust, g)
    for table, paths, (observed, draws) in [
        (result.ph, result.ph_paths, ph),
        (result.form, result.form_paths, form),
    ]:
        assert_allclose(paths["x"].observed, observed, atol=1e-8)
        assert_allclose(paths["x"].simulated, draws[:, :10], atol=1e-7)
        sup = np.abs(observed).max()
        assert_allclose(table.loc["x"], [sup, np.mean(np.abs(draws).max(axis=0) >= sup)])


@pytest.mark.parametrize("design", ["plain", "stratified", "clustered"])
def test_size_under_a_true_model(design):
    p = []
    for seed in range(150):
        data, extra = simulated(seed), ""
        if design == "stratified":
            data, extra = data.assign(time=data.time ** (1 + data.s)), " + strata(s)"
        if design == "clustered":
            data, extra = pd.concat([data.assign(id=data.index)] * 2), " + cluster(id)"
        fit = coxph("Surv(time, status) ~ x + b" + extra, data=data, timefix=False)
        p.append(assess(fit, resample=100, seed=seed + 1000).to_frame()["p"].to_numpy())
    assert 0.02 < np.mean(np.array(p) < 0.05) < 0.09
    assert_allclose(np.mean(p, axis=0), 0.5, atol=0.09)


@pytest.mark.parametrize("extra", ["", " + strata(s)"])
def test_false_models_are_rejected(extra):
    formula = "Surv(time, status) ~ x + b" + extra
    curved = coxph(formula, data=simulated(1, 400, effect=lambda x: 0.6 * x**2))
    crossing = coxph(formula, data=simulated(1, 400, shape=lambda b: 1 + 2 * b))
    assert assess(curved, seed=1).form.loc["x", "p"] < 0.005
    assert assess(crossing, seed=1).ph.loc["b", "p"] < 0.005
    assert "<0.001" in repr(assess(crossing, seed=1))


def test_melanoma():
    formula = "Surv(time, status == 1) ~ sex + ulcer + thickness"
    result = assess(coxph(formula, data=datasets.load("Melanoma"), ties="breslow"), seed=1)
    assert_allclose(result.ph["sup"], [0.89177510071, 1.3472287559, 1.1600297322], rtol=1e-6)
    assert_allclose(result.form["sup"], [6.1704790778], rtol=1e-6)


def test_a_drawn_seed_repeats_the_result_which_pickles(messy):
    fit = coxph("Surv(time, status) ~ x + b", data=messy)
    first = pickle.loads(pickle.dumps(assess(fit)))
    assert first.to_frame().equals(assess(fit, seed=first.seed).to_frame())
    assert list(first.to_frame().index) == [("ph", "x"), ("ph", "b"), ("form", "x")]


def test_freq_and_aliased_columns_change_nothing(messy):
    long = coxph("Surv(time, status) ~ x + b", data=messy.loc[messy.index.repeat(messy.w)])
    short = coxph("Surv(time, status) ~ x + I(2 * x) + b", data=messy, freq="w")
    found, wanted = (assess(fit, form=["x", "o"], seed=1).to_frame() for fit in (short, long))
    pd.testing.assert_frame_equal(found, wanted)


def test_form_takes_terms_and_variables_on_the_rows_used(lung):
    fit = coxph("Surv(time, status) ~ poly(age, 2) + wt.loss", data=lung)
    result = assess(fit, form=["poly(age, 2)", "age"], ph=False, resample=5)
    assert list(result.form.index) == ["poly(age, 2)1", "poly(age, 2)2", "age"]
    wanted = fit.residuals().groupby(lung.age).sum().cumsum()
    assert_allclose(result.form_paths["age"].observed, wanted, atol=1e-9)
    assert result.ph.empty


def test_a_null_model_can_be_checked_against_a_variable():
    fit = coxph("Surv(time, status) ~ 1", data=simulated(1))
    assert assess(fit, form="x", seed=1).form.loc["x", "p"] < 0.01


def test_a_path_that_must_be_zero_has_no_p_value(messy):
    result = assess(coxph("Surv(time, status) ~ x + b + strata(s)", data=messy), form=["b", "s"])
    assert result.form["p"].isna().all()
    assert "nothing to test" in repr(result)


@pytest.mark.parametrize(
    ("fitting", "options", "message"),
    [
        ({}, {"form": "agee"}, "age"),
        ({}, {"form": 3}, "list of names"),
        ({}, {"form": "wt.loss"}, "missing values"),
        ({}, {"form": "group"}, "numeric"),
        ({}, {"form": [], "ph": False}, "nothing to test"),
        ({}, {"resample": 0}, "resample"),
        ({}, {"seed": -1}, "seed"),
        ({}, {"paths": 1.5}, "paths"),
        ({}, {"ph": "no"}, "ph must"),
        ({"ties": "exact"}, {}, "exact"),
        ({"firth": True, "ties": "breslow"}, {}, "firth"),
        ({"iter_max": 0}, {}, "converged"),
        ({"cluster": "sex"}, {}, "clusters"),
    ],
)
def test_refusals(lung, fitting, options, message):
    fit = coxph("Surv(time, status) ~ age", data=lung.assign(group="a"), **fitting)
    with pytest.raises(SurvformError, match=message):
        assess(fit, **options)

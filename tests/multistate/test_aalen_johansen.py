"""The Aalen-Johansen estimate and its jackknife, against the definition."""

import pickle

import numpy as np
import pandas as pd
import pytest

from survform import SurvformError, survfit

FORMULA = "Surv(t0, t1, to) ~ g"


def histories(seed):
    """Tied, late-entering paths with recovery and repeated events, in no order."""
    rng, rows = np.random.default_rng(seed), []
    for who in range(30):
        t, state = rng.integers(0, 3) * (who > 7), rng.choice(["a", "b"])
        for _ in range(rng.integers(1, 5)):
            stop, to = t + rng.integers(1, 5), rng.choice(["none", "a", "b", "dead"])
            rows.append((who, t, stop, state, to, who % 2, who % 7, rng.uniform(0.5, 2)))
            t, state = stop, state if to == "none" else to
            if to == "dead":
                break
    data = pd.DataFrame(rows, columns=["id", "t0", "t1", "was", "to", "g", "cl", "w"])
    data["to"] = pd.Categorical(data["to"], ["none", "dead", "a", "b"])
    return data.sample(frac=1, random_state=seed)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("istate", [None, "was"])
def test_errors_are_the_derivatives_by_cluster_weight(seed, istate):
    data, horizons = histories(seed), np.array([6.5, 40])

    def fitted(w, **options):
        return survfit(FORMULA, data, id="id", istate=istate, weights=w, **options)._curves

    def estimates(w):
        c = fitted(w, se_fit=False)
        areas = [
            np.diff(np.minimum(np.r_[c.t0, c.time[c.stratum == k], end], end))
            @ np.vstack([c.p0[k], c.pstate[c.stratum == k]])
            for k, end in enumerate(horizons)
        ]
        return c.pstate, c.cumhaz, np.array(areas)

    moved = [
        [estimates(data.w * (1 + step * (data.cl == k))) for step in (1e-5, -1e-5)]
        for k in range(7)
    ]
    curves = pickle.loads(pickle.dumps(fitted("w", cluster="cl", influence=True)))
    found = curves.std_err, curves.std_chaz, curves.mean_errors.std_err(horizons)
    for k, std_err in enumerate(found):
        slopes = [(up[k] - down[k]) / 2e-5 for up, down in moved]
        np.testing.assert_allclose(std_err, np.linalg.norm(slopes, axis=0), atol=1e-7)
    in_full = np.vstack([np.linalg.norm(table, axis=0) for table in curves.influence_pstate])
    np.testing.assert_allclose(in_full, curves.std_err, atol=1e-7)


@pytest.mark.parametrize("seed", range(20))
def test_probabilities_add_up_to_one(seed):
    pstate = survfit(FORMULA, histories(seed), id="id", istate="was", weights="w")._curves.pstate
    np.testing.assert_allclose(pstate.sum(axis=1), 1, atol=1e-12)
    assert pstate.min() >= 0


def test_one_cause_gives_the_survival_curve():
    data = {"t": [1, 2, 3, 4], "e": [1, 0, 1, 0]}
    np.testing.assert_allclose(survfit("Hist(t, e) ~ 1", data).surv, [0.75, 0.75, 0.375, 0.375])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"id": None}, "needs id="),
        ({"id": "cl"}, "overlapping"),
        ({"p0": [1, 1]}, "p0 must"),
        ({"stype": 2}, "stype"),
        ({"robust": False}, "robust"),
        ({"start_time": 99}, "removes all"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(SurvformError, match=message):
        survfit(FORMULA, histories(0), **{"id": "id"} | options)

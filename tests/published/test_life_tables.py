"""The tables in course notes on life tables, model selection and model assessment.

Our copy has neither title nor author. The data behind the SAS output are not named; they
are those of the Worcester Heart Attack Study (Hosmer, Lemeshow and May, 2008).
"""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

from survform import ConvergenceWarning, confint, coxph, datasets, median, summary, survfit, survreg
from tests.published.printed import assert_printed

ICU_DAYS = [2, 72, 51, 60, 33, 27, 14, 24, 4, 21]


@pytest.fixture
def whas():
    return datasets.load("whas500")


def logistic(terms, data, **options):
    """Logistic regression of `case`: a latent logistic variable is above zero, or below it."""
    response = "Surv(ifelse(case == 1, 0, NA), ifelse(case == 1, NA, 0), type = 'interval2')"
    return survreg(f"{response} ~ {terms}", data=data, dist="logistic", scale=1, **options)


def test_relative_risk_and_odds_ratio():
    cells = pd.DataFrame({"exposed": [1, 1, 0, 0], "case": [1, 0, 1, 0], "time": 1})
    people = cells.loc[cells.index.repeat([20, 380, 6, 594])].reset_index(drop=True)
    risk = 1 - np.asarray(survfit("Surv(time, case) ~ exposed", data=people).surv)
    assert_printed(risk, ".01 .05")
    # The second odds, 20 / 380 = 0.0526, are cut off to .052.
    assert_printed(risk / (1 - risk), ".010 .053")
    # With one time for everyone, Breslow's hazard ratio is the ratio of the risks.
    fit = coxph("Surv(time, case) ~ exposed", data=people, ties="breslow")
    assert np.exp(fit.params["exposed"]) == pytest.approx(5)
    assert_printed(np.exp(logistic("exposed", people).params["exposed"]), "5.2")


def test_kaplan_meier_without_censoring():
    curve = survfit("Surv(time) ~ 1", data={"time": ICU_DAYS})
    rows = summary(curve, times=[0, *curve.time])
    assert_printed(
        np.column_stack([rows.time, rows.n_risk, rows.n_event, rows.n_censor, rows.surv]),
        """
         0  10  0  0  1.0
         2  10  1  0  0.9
         4   9  1  0  0.8
        14   8  1  0  0.7
        21   7  1  0  0.6
        24   6  1  0  0.5
        27   5  1  0  0.4
        33   4  1  0  0.3
        51   3  1  0  0.2
        60   2  1  0  0.1
        72   1  1  0  0.0
        """,
    )
    q = 1 / np.arange(10, 0, -1)
    assert np.diff(rows.cumhaz) == pytest.approx(q)
    assert rows.surv[1:] / rows.surv[:-1] == pytest.approx(1 - q)


def test_kaplan_meier_with_censoring():
    died = [day not in (21, 33, 51) for day in ICU_DAYS]
    curve = survfit("Surv(time, died) ~ 1", data={"time": ICU_DAYS, "died": died})
    rows = summary(curve, times=[0, 2, 4, 14, 24, 27, 60, 72])
    # Survival at day 27 is misprinted as 0.4467; the product beside it is 7 / 15.
    assert_printed(
        np.column_stack([rows.n_risk, rows.n_event, rows.n_censor, rows.surv]),
        """
        10  0  0  1.000
        10  1  0  0.900
         9  1  0  0.800
         8  1  0  0.700
         6  1  1  0.5833
         5  1  0  0.4667
         2  1  2  0.2333
         1  1  0  0.0000
        """,
    )
    assert_printed(rows.std_err[:-1], "0 0.0949 0.1265 0.1449 0.1610 0.1658 0.1846")
    assert np.isnan(rows.std_err[-1])
    q = 1 / np.array([10, 9, 8, 6, 5, 2, 1])
    assert np.diff(rows.cumhaz) == pytest.approx(q)
    assert rows.surv[1:] / rows.surv[:-1] == pytest.approx(1 - q)
    assert_printed(median(curve), "27")


def test_effect_coding_of_age_groups(whas):
    # Group 0 is the last level, so that it is the one coded -1.
    whas["agecat"] = pd.Categorical(np.digitize(whas["age"], [60, 70, 80]), [1, 2, 3, 0])
    whas["case"] = whas["fstat"]
    terms = "C(agecat, contr.sum)"

    # SAS stopped three steps from the fit with an intercept alone. R's glm() gives the printed
    # estimates after those steps, and the following ones at convergence.
    assert_printed(
        logistic(terms, whas).to_frame()[["Value", "Std. Error"]],
        """
        -0.4955  0.1091
        -0.7648  0.2138
         0.7423  0.1724
         1.3019  0.1624
        """,
    )
    start = [np.log(215 / 285), 0, 0, 0]
    with pytest.warns(ConvergenceWarning):
        early = logistic(terms, whas, init=start, maxiter=3)
    assert_printed(
        early.to_frame()[["Value", "Std. Error"]],
        """
        -0.4954  0.1091
        -0.7649  0.2137
         0.7422  0.1724
         1.3018  0.1624
        """,
    )


def test_monotone_likelihood():
    data = {
        "time": [17, 19, 358, 403, 445, 532, 1054, 1232, 1257, 1577, 1863],
        "exposure": [0] * 6 + [1] * 5,
    }
    # The notes print no estimate: they say that it diverges, and that Firth's correction applies.
    with pytest.warns(ConvergenceWarning, match="exposure"):
        assert coxph("Surv(time) ~ exposure", data=data).params["exposure"] < -15
    fit = coxph("Surv(time) ~ exposure", data=data, firth=True)
    assert fit.converged
    assert np.isfinite(confint(fit, method="profile")).all(axis=None)


def test_body_mass_index(whas):
    fit = coxph("Surv(lenfol, fstat) ~ bmi", data=whas, ties="breslow")
    coef, ratio, se, z, p = fit.to_frame().loc["bmi"]
    assert_printed([coef, se, z**2, ratio], "-0.09827 0.01474 44.4254 0.906")
    assert p < 0.0001
    assert_printed(np.exp(confint(fit)), "0.881 0.933")
    assert_printed(np.exp(confint(fit, method="profile")), "0.880 0.933")


def final_model(whas, **options):
    # The notes give only the table. This model, without the patient whose diastolic pressure is
    # 198, is the one that reproduces it.
    return coxph(
        "Surv(lenfol, fstat) ~ I((bmi / 10)^2) + I((bmi / 10)^3) + hr + diasbp + chf"
        " + age * gender",
        data=whas,
        subset="diasbp != 198",
        ties="breslow",
        **options,
    )


def test_fit_by_quintile_of_risk(whas):
    fit = final_model(whas)
    table = fit.gof(groups=5).table
    # SAS does not centre the risk score. It also stopped early (see the next test), and so printed
    # 3.52, 92.41 and 0.505. At convergence R has 3.52535 and 92.41759.
    assert_printed(
        table.assign(upper=table["upper"] + fit.means @ fit.params),
        """
        1.37  100   6   8.17  -0.76  0.448
        2.17  100  15  22.47  -1.58  0.115
        2.80  100  41  37.55   0.56  0.574
        3.53  100  66  53.39   1.73  0.084
        5.66   99  86  92.42  -0.67  0.504
        """,
    )


def test_fit_by_quintile_of_risk_after_three_steps(whas):
    # gof() needs a fit that has converged, so the table is built from the residuals.
    with pytest.warns(ConvergenceWarning):
        fit = final_model(whas, iter_max=3)
    rows = pd.DataFrame(
        {"score": fit.predict(reference="zero"), "expected": fit.residuals(type="coxsnell")}
    ).join(whas["fstat"])
    groups = rows.groupby(np.ceil(rows["score"].rank() / 100))
    observed, expected = groups["fstat"].sum(), groups["expected"].sum()
    z = (observed - expected) / np.sqrt(expected)
    p = 2 * ndtr(-abs(z))
    assert_printed(
        np.column_stack([groups["score"].max(), groups.size(), observed, expected, z, p]),
        """
        1.37  100   6   8.17  -0.76  0.448
        2.17  100  15  22.47  -1.58  0.115
        2.80  100  41  37.55   0.56  0.574
        3.52  100  66  53.39   1.73  0.084
        5.66   99  86  92.41  -0.67  0.505
        """,
    )


def test_parameters_of_the_stratified_interaction_model(veteran):
    veteran["psbin"] = (veteran["karno"] >= 60).astype(int)
    fit = coxph(
        "Surv(time, status) ~ trt + age + (trt + age):(celltype * psbin) + strata(celltype, psbin)",
        data=veteran,
    )
    assert fit.params.notna().all()
    terms = fit.params.index.str.replace(r"celltype\w+", "celltype", regex=True)
    assert Counter(terms) == {
        "trt": 1,
        "age": 1,
        "trt:celltype": 3,
        "trt:psbin": 1,
        "trt:celltype:psbin": 3,
        "age:celltype": 3,
        "age:psbin": 1,
        "age:celltype:psbin": 3,
    }

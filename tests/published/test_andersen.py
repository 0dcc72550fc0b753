"""The melanoma tables in Per Kragh Andersen's "Recap of Part 1".

From the DSBS course Survival Analysis in Clinical Trials, January 2018. Where a number here is not
the printed one, R's survival 3.8-12 agrees with survform to eight digits. Two habits of the source
explain most such numbers:

- "Rounded twice": to four decimals and then to three, so that 0.39346 became 0.3935 and 0.394.
- Likelihood ratios come from log-likelihoods with two decimals. Both versions are checked.
"""

import numpy as np
import pytest

from survform import anova, coxph, datasets, survfit
from tests.published.printed import assert_printed

LOG_MODEL = "sex + ulcer + log(thickness)"
THICKNESS_BY_TIME = "tt(medium) + tt(thick)"  # z7(t) and z8(t)


def cox(terms):
    melanoma = datasets.load("Melanoma")
    melanoma["medium"] = melanoma["thickness"].between(2, 5, inclusive="left").astype(int)
    melanoma["thick"] = (melanoma["thickness"] >= 5).astype(int)
    options = {"tt": "x * (log(t) - 7)"} if "tt(" in terms else {}
    return coxph(f"Surv(time, status == 1) ~ {terms}", data=melanoma, **options)


def estimates(fit):
    return fit.to_frame()[["coef", "se(coef)"]]


def likelihood_ratio(small, large):
    """The statistic, the same from rounded log-likelihoods, the degrees of freedom and p."""
    table = anova(small, large).to_frame()
    rounded = 2 * np.diff(table["loglik"].round(2))[0]
    chisq, df, p = table.iloc[1, 1:]
    return chisq, rounded, df, p


def test_patients_by_outcome():
    curves = survfit("Surv(time, factor(status, c(2, 1, 3))) ~ 1", data=datasets.load("Melanoma"))
    _, melanoma, other = np.asarray(curves.n_event).sum(axis=0)
    assert_printed(curves.n, "205")
    assert_printed([melanoma, other, curves.n_censor.to_numpy().sum()], "57 14 134")


def test_sex_thickness_and_ulceration():
    # Ulceration is misprinted as 1.170; R has 1.1668079.
    assert_printed(
        estimates(cox("sex + thickness + ulcer")),
        """
        0.459  0.267
        0.113  0.038
        1.167  0.311
        """,
    )


def test_linear_splines_in_thickness():
    line = "sex + thickness + ulcer"
    fit = cox(f"{line} + pmax(thickness - 2, 0) + pmax(thickness - 5, 0)")
    assert_printed(
        estimates(fit),
        """
         0.457  0.289
         1.006  0.440
         0.884  0.326
        -0.968  0.530
         0.042  0.205
        """,
    )
    # Printed: 5.36 = 2 (263.51 - 260.83).
    assert_printed(likelihood_ratio(cox(line), fit), "5.35 5.36 2 0.07")


def test_linear_splines_in_log_thickness():
    line = cox(LOG_MODEL)
    fit = cox(f"{LOG_MODEL} + pmax(log(thickness / 2), 0) + pmax(log(thickness / 5), 0)")
    assert_printed(
        estimates(fit),
        """
         0.401  0.285
         0.884  0.328
         0.965  0.525
        -0.536  0.894
        -0.077  1.029
        """,
    )
    assert_printed(
        estimates(line),
        """
        0.381  0.271
        0.939  0.324
        0.576  0.179
        """,
    )
    assert_printed(likelihood_ratio(line, fit), "0.86 0.86 2 0.65")


@pytest.mark.parametrize(
    ("terms", "table", "test"),
    [
        pytest.param(
            "tt(sex)",
            # The last error, 0.3934646, was rounded twice to 0.394.
            """
             0.352  0.276
             0.932  0.324
             0.582  0.180
            -0.408  0.393
            """,
            "1.12 1.12 1 0.29",
            id="sex",
        ),
        pytest.param(
            "tt(ulcer)",
            # The first coefficient, 0.3714565, was rounded twice to 0.372.
            """
             0.371  0.270
             1.048  0.360
             0.576  0.181
            -1.189  0.589
            """,
            "5.21 5.20 1 0.02",  # Printed: 5.20 = 2 (261.87 - 259.27).
            id="ulceration",
        ),
        pytest.param(
            THICKNESS_BY_TIME,
            # The first coefficient, 0.4184986, was rounded twice to 0.419.
            """
             0.418  0.271
             0.960  0.326
             0.547  0.191
            -0.677  0.594
            -1.513  0.600
            """,
            "8.27 8.28 2 0.02",  # Printed: 8.28 = 2 (261.87 - 257.73).
            id="thickness",
        ),
    ],
)
def test_effects_that_change_with_log_time(terms, table, test):
    fit = cox(f"{LOG_MODEL} + {terms}")
    assert_printed(estimates(fit), table)
    assert_printed(likelihood_ratio(cox(LOG_MODEL), fit), test)


def test_stratified_by_ulceration():
    changing = cox(f"sex + log(thickness) + {THICKNESS_BY_TIME} + strata(ulcer)")
    constant = cox("sex + log(thickness) + strata(ulcer)")
    without_sex = cox("log(thickness) + strata(ulcer)")
    # The second error, 0.1904519, was rounded twice to 0.191. The third is misprinted as 0.663;
    # R has 0.6330218.
    assert_printed(
        estimates(changing),
        """
         0.402  0.271
         0.538  0.190
        -0.367  0.633
        -1.201  0.636
        """,
    )
    assert_printed(constant.bse, "0.270 0.178")  # Our copy of the table lacks the coefficients.
    assert_printed(estimates(without_sex), "0.589 0.175")
    assert_printed(likelihood_ratio(constant, changing)[-1], "0.06")
    assert_printed(likelihood_ratio(without_sex, constant)[-1], "0.18")

"""The printouts in Agathe Guilloux's "Survival and longitudinal data analysis".

From chapter 2, "Tests and the Cox model".
"""

import numpy as np
import pytest

from survform import concordance, coxph, datasets, summary, survdiff
from tests.published.printed import assert_printed


@pytest.fixture
def smoking():
    return datasets.load("pharmacoSmoking")


def words(rows):
    return [" ".join(map(str, row)) for row in rows.itertuples(index=False)]


def test_three_rows_of_each_arm(smoking):
    rows = smoking.iloc[[2, 3, 4, 0, 1, 6]]
    assert words(rows[["id", "ttr", "relapse", "grp"]]) == [
        "39 5 1 combination",
        "80 16 1 combination",
        "87 0 1 combination",
        "21 182 0 patchOnly",
        "113 14 1 patchOnly",
        "16 14 1 patchOnly",
    ]


def test_first_rows(smoking):
    # The years of smoking run off the slide.
    assert words(smoking.head(4).drop(columns="yearsSmoking")) == [
        "21 182 0 patchOnly 36 Male white ft heavy 21-49 35-49 0 0",
        "113 14 1 patchOnly 41 Male white other heavy 21-49 35-49 3 90",
        "39 5 1 combination 25 Female white other heavy 21-49 21-34 3 21",
        "80 16 1 combination 54 Male white ft heavy 50+ 50-64 0 0",
    ]


def test_log_rank_for_two_arms(smoking):
    test = survdiff("Surv(ttr, relapse) ~ grp", data=smoking)
    assert list(test.to_frame().index) == ["grp=combination", "grp=patchOnly"]
    assert_printed(
        test.to_frame(),
        """
        61  37  49.9  3.36  8.03
        64  52  39.1  4.29  8.03
        """,
    )
    assert_printed([test.chisq, test.df, test.pvalue], "8 1 0.00461")


def test_log_rank_for_fourteen_countries():
    coalition = datasets.load("coalition")
    test = survdiff("Surv(duration, rep(1, n)) ~ country", coalition, env={"n": len(coalition)})
    printed = {
        "belgium": "    30  30  24.68   1.14911   1.34631",
        "canada": "     16  16  31.94   7.95299  11.07080",
        "denmark": "    24  24  24.37   0.00554   0.00643",
        "finland": "    31  31  21.73   3.95077   4.54284",
        "france": "     29  29   7.10  67.48666  75.15721",
        "iceland": "    17  17  23.66   1.87235   2.18122",
        "ireland": "    15  15  24.66   3.78615   4.45779",
        "israel": "     24  24  17.77   2.18045   2.46753",
        "italy": "      41  41  20.67  19.98748  23.32714",
        "netherlands": "17  17  22.26   1.24259   1.44947",
        "norway": "     20  20  24.62   0.86860   1.00660",
        "spain": "       3   3   4.21   0.34671   0.37127",
        "sweden": "     20  20  25.51   1.18965   1.39553",
        "uk": "         17  17  30.82   6.19431   7.82142",
    }
    assert list(test.to_frame().index) == [f"country={name}" for name in printed]
    assert_printed(test.to_frame(), " ".join(printed.values()))
    assert_printed([test.chisq, test.df], "142 13")
    assert test.pvalue < 1e-16  # Printed as 0, which is 1 - pchisq() in double precision.


def test_cox_model_for_treatment(smoking):
    result = summary(coxph("Surv(ttr, relapse) ~ grp", data=smoking))
    assert list(result.coefficients.index) == ["grppatchOnly"]
    assert_printed([result.n, result.nevent], "125 89")
    assert_printed(result.coefficients, "0.6050 1.8313 0.2161 2.8 0.00511")
    assert_printed(result.conf_int, "1.831 0.5461 1.199 2.797")


def test_cox_model_for_treatment_and_age(smoking):
    fit = coxph("Surv(ttr, relapse) ~ grp + age", data=smoking)
    result = summary(fit)
    assert list(result.coefficients.index) == ["grppatchOnly", "age"]
    assert_printed([result.n, result.nevent], "125 89")
    assert_printed(
        result.coefficients,
        """
         0.558663  1.748334  0.216674   2.578  0.00993
        -0.023018  0.977245  0.009605  -2.397  0.01655
        """,
    )
    assert_printed(
        result.conf_int,
        """
        1.7483  0.572  1.143  2.6734
        0.9772  1.023  0.959  0.9958
        """,
    )
    assert_printed(result.rsq, "0.105 0.998")
    assert_printed(result.logtest, "13.82 2 0.0009956")
    assert_printed(result.waldtest, "13.48 2 0.001183")
    assert_printed(result.sctest, "13.74 2 0.00104")
    # The printed error, 0.034, is the one that survival 3.8-12 keeps as `cvar`. Its summary now
    # shows the jackknife's, 0.0309582.
    assert_printed(result.concordance, "0.625 0.031")
    assert_printed(np.sqrt(concordance(fit).cvar), "0.034")

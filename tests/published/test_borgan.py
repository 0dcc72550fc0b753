"""The table in Ø. Borgan's lecture notes "Relative risk regression models"."""

from survform import cox_zph, coxph, datasets
from tests.published.printed import assert_printed


def test_proportional_hazards_in_melanoma():
    # The notes code sex and ulceration as 1 and 2, which changes no test. Their table is that of
    # survival before version 3.0, with g(t) = log t.
    fit = coxph(
        "Surv(time, status == 1) ~ factor(sex) + log2(thickness) + factor(ulcer)",
        data=datasets.load("Melanoma"),
    )
    assert_printed(
        cox_zph(fit, transform="log", method="legacy").table[["chisq", "p"]],
        """
        0.230  0.6312
        4.022  0.0449
        0.956  0.3283
        8.773  0.0325
        """,
    )

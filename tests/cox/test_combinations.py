"""Options and outputs that meet: vanishing df, frequencies, interactions without main effects."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from survform import ConvergenceWarning, SurvformError, SurvformWarning, anova, coxph, purposeful

Y = "Surv(time, status) ~ "


def test_a_fit_on_almost_no_df_warns_that_its_p_value_means_nothing(lung):
    with pytest.warns(SurvformWarning, match="means nothing"):
        fit = coxph(Y + "frailty(inst)", lung)
    assert fit.summary().logtest["pvalue"] == pytest.approx(0.0003, abs=1e-4)


def test_anova_on_almost_no_df_warns_too(lung):
    data = lung.dropna(subset="inst")
    plain, frail = coxph(Y + "age", data), coxph(Y + "age + frailty(inst)", data)
    for fits in ([frail], [plain, frail]):
        with pytest.warns(SurvformWarning, match="means nothing"):
            anova(*fits)
        anova(*fits, test=None)


@pytest.mark.parametrize("options", [{}, {"firth": True}])
def test_confounding_recodes_an_interaction_that_loses_its_stand_in_margin(lung, options):
    data = lung.assign(g=np.array(list("abc"))[np.arange(len(lung)) % 3])
    data = data.dropna(subset="wt.loss")
    fit = coxph(Y + "age + g:wt.loss + g:factor(sex)", data, **options)
    smaller = coxph(Y + "age + g:factor(sex)", data, **options)
    found = fit.confounding("age").reduced.loc["g:wt.loss", "age"]
    assert found == pytest.approx(smaller.coefficients["age"], rel=1e-5)
    with pytest.raises(SurvformError, match="coded differently"):
        fit.confounding("g:factor(sex)")


def test_purposeful_with_frequencies_is_that_of_repeated_rows(lung):
    data = lung.assign(count=np.where(lung.age > 65, 3, np.arange(len(lung)) % 2))
    repeated = data.loc[data.index.repeat(data["count"])]
    formula = Y + "age + sex + wt.loss"
    ours = purposeful(coxph(formula, data, freq="count"), include="age").to_frame()
    theirs = purposeful(coxph(formula, repeated), include="age").to_frame()
    assert (ours == "scale").any(axis=None)
    assert_allclose(ours.select_dtypes("number"), theirs.select_dtypes("number"), rtol=1e-6)


def test_a_hazard_ratio_of_a_diverging_coefficient_has_no_limits(lung):
    lung["never"] = (lung.status == 1) & (lung.age > 70)
    with pytest.warns(ConvergenceWarning):
        fit = coxph("Surv(time, status) ~ sex + never", lung, robust=True)
    with pytest.warns(ConvergenceWarning, match="no limits"):
        assert fit.hazard_ratio("never")[["lower", "upper", "p"]].isna().all(axis=None)
    assert fit.hazard_ratio("sex").notna().all(axis=None)

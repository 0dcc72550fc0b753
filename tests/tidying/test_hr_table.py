"""The rows of hazard ratios, and the table made of them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survform as sf
from survform import SurvformError, hr_table
from survform.tidying.ratio_rows import ratio_rows

LIMITS = ["lower", "upper"]


def cox(right, data, **options):
    return sf.coxph(f"Surv(time, status) ~ {right}", data, **options)


def test_a_factor_has_its_reference_and_counts(lung):
    fit = cox("factor(ph.ecog) + age", lung, cluster="inst")
    rows, used = ratio_rows(fit, 0.9), lung.dropna(subset=["ph.ecog", "inst"])
    assert rows.level.tolist() == ["0", "1", "2", "3", ""]
    assert rows.is_reference.tolist() == [True, False, False, False, False]
    assert rows.n.tolist() == [*used.groupby("ph.ecog").size(), fit.n]
    assert rows.events.tolist() == [*(used.status == 2).groupby(used["ph.ecog"]).sum(), fit.nevent]
    assert_allclose(rows.hr, [1, *np.exp(fit.coefficients)])
    assert_allclose(rows[LIMITS][1:], fit.summary(0.9).conf_int.iloc[:, 2:])
    assert_allclose(rows.p[1:], fit.pvalues)


def test_an_empty_first_level_is_not_the_reference(lung):
    data = lung.assign(g=pd.Categorical(lung.sex, [0, 1, 2]))
    rows = ratio_rows(cox("g", data))
    assert rows.is_reference.tolist() == [False, False, True]
    assert_allclose(rows.hr, [np.nan, np.exp(-cox("sex", lung).coefficients["sex"]), 1])


def test_levels_that_cannot_be_compared_with_the_reference_have_no_ratio(lung):
    fit = cox("factor(ph.ecog) + strata(ph.ecog == 0)", lung)
    assert ratio_rows(fit).hr[1:].isna().all()
    assert repr(hr_table(fit)).count("Not estimable") == 3
    only_last = ratio_rows(cox("I(ph.ecog == 3) + factor(ph.ecog)", lung))
    assert only_last.hr.isna().tolist() == [False] * 5 + [True]


def test_interactions_count_their_cells(veteran):
    fit = cox("celltype * factor(trt)", veteran)
    row = ratio_rows(fit).set_index("level").loc["adeno:2"]
    assert row.n == ((veteran.celltype == "adeno") & (veteran.trt == 2)).sum()
    assert_allclose(row.hr, np.exp(fit.coefficients["celltypeadeno:factor(trt)2"]))
    table = hr_table(fit, labels={"factor(trt)": "Arm"})
    assert table.to_frame().variable.unique().tolist() == ["celltype", "Arm", "celltype:Arm"]
    assert "A main effect holds where" in repr(table)


def test_other_contrasts_are_not_taken_for_levels(lung):
    rows = ratio_rows(cox("ordered(ph.ecog)", lung))
    assert rows.level.tolist() == ["contrast .L", "contrast .Q", "contrast .C"]
    assert not rows.is_reference.any()


def test_a_spline_has_one_row_and_no_ratio(lung):
    fit = cox("ns(age, 3) + sex", lung)
    rows = ratio_rows(fit)
    assert rows.hr.isna().tolist() == [True, False]
    assert_allclose(rows.p[0], fit.test("ns(age, 3)").pvalue)
    penalised = ratio_rows(cox("pspline(age) + sex + frailty(inst)", lung))
    assert penalised.variable.tolist() == ["pspline(age)", "sex"]
    assert penalised.hr.isna().tolist() == [True, False]


def test_firth_has_profile_limits_and_penalised_tests(lung):
    fit = cox("sex + ns(age, 2)", lung, firth=True)
    rows = ratio_rows(fit, 0.9)
    assert_allclose(rows.loc[0, LIMITS].astype(float), fit.summary(0.9).conf_int.iloc[0, 2:])
    assert_allclose(rows.p, [fit.prob["sex"], fit.anova().iloc[-1, -1]], rtol=1e-5)
    wald = sf.coxphf("Surv(time, status) ~ sex", lung, pl=False)
    assert_allclose(ratio_rows(wald).lower, wald.ci_lower)


def test_competing_risks_count_the_events_of_their_cause():
    pbc = sf.datasets.load("pbc")
    fit = sf.FGR("Hist(time, status) ~ sex + age + chol", pbc, cause=2)
    table = hr_table(fit, univariable=True)
    alone = sf.FGR("Hist(time, status) ~ age", pbc.dropna(subset="chol"), cause=2)
    assert_allclose(table.to_frame().hr[2], np.exp(alone.coefficients["age"]))
    assert table.to_frame().events[2] == fit.nevent
    assert "SHR (95% CI)" in repr(table)
    assert ratio_rows(sf.crr(pbc.time, pbc.status, pbc[["age"]], failcode=2)).events[0] == 161
    states = ratio_rows(sf.coxph("Surv(time, factor(status)) ~ sex", pbc, id="id"))
    one = ratio_rows(sf.coxph("Hist(time, status) ~ sex", pbc, cause=2, ties="breslow"))
    assert states.events[2:].tolist() == one.events.tolist()
    assert_allclose(states.hr[2:], one.hr, rtol=1e-3)


@pytest.mark.parametrize(
    "options", [{}, {"weights": "sex"}, {"freq": "sex"}, {"subset": "age > 55", "init": [0, 0, 0]}]
)
def test_univariable_fits_share_the_rows_and_options(lung, options):
    data = lung.set_axis(lung.index[::-1])
    fit = cox("age + I(age^2) + meal.cal + strata(sex)", data, **options)
    rows = hr_table(fit, univariable=True).to_frame().set_index("model")
    options = {name: value for name, value in options.items() if name != "init"}
    complete = data.dropna(subset="meal.cal")
    alone = [cox(f"{x} + strata(sex)", complete, **options) for x in ("age + I(age^2)", "meal.cal")]
    assert_allclose(rows.hr["Univariable"], np.exp(pd.concat([f.coefficients for f in alone])))
    assert_allclose(rows.hr["Adjusted"], np.exp(fit.coefficients))
    assert (rows.n == fit.n).all()


def test_univariable_coxphf_fits_share_the_rows(lung):
    fit = sf.coxphf("Surv(time, status) ~ age + meal.cal", lung)
    alone = sf.coxphf("Surv(time, status) ~ age", lung.dropna(subset="meal.cal"))
    assert_allclose(hr_table(fit, univariable=True).to_frame().lower[0], alone.ci_lower["age"])
    with pytest.raises(SurvformError, match="depends on rows"):
        hr_table(fit.update(". ~ scale(age) + meal.cal"), univariable=True)


def test_fits_side_by_side_have_their_own_counts(lung):
    crude, full = cox("factor(sex)", lung), cox("factor(sex) + wt.loss", lung)
    events = len(lung.dropna(subset="wt.loss").query("sex == 1 and status == 2"))
    table = hr_table({"A": crude, "B": full}, digits=1, level=0.9)
    assert [line.split() for line in repr(table).splitlines()[:2]] == [
        [
            "Variable",
            "Level",
            *(w for m in "AB" for w in f"{m} n Events {m} HR (90% CI) p".split()),
        ],
        ["factor(sex)", "1", "138", "112", "Reference", "128", str(events), "Reference"],
    ]
    assert "0.6 (0.4, 0.8)" in repr(table)
    assert hr_table(crude, full).to_frame().model.unique().tolist() == ["crude", "full"]
    assert repr(pickle.loads(pickle.dumps(table))) == repr(table)


def test_an_infinite_coefficient_is_noted(lung):
    with pytest.warns(sf.ConvergenceWarning):
        fit = cox("x", lung.assign(x=(lung.status == 1) * 1.0))
    assert "Tends to 0" in repr(hr_table(fit))
    assert "may be infinite" in repr(hr_table(fit))


@pytest.mark.parametrize(("sign", "limit"), [(1, 0), (-1, np.inf)])
@pytest.mark.parametrize("kind", ["plain", "robust", "Fine-Gray"])
def test_a_diverging_ratio_has_no_limits(lung, kind, sign, limit):
    data = lung.assign(x=sign * ((lung.status == 1) & (lung.age > 65)))
    data["cause"] = (data.status - 1) * data.sex
    with pytest.warns(sf.ConvergenceWarning):
        if kind == "Fine-Gray":
            fit = sf.FGR("Hist(time, cause) ~ x + age", data, cause=1)
        else:
            fit = cox("x + age", data, robust=kind == "robust")
    rows = hr_table(fit).to_frame()[["hr", *LIMITS, "p"]].to_numpy()
    assert_allclose(rows[0], [limit, np.nan, np.nan, np.nan])
    assert_allclose(rows[1, 1:3], np.exp(fit.confint().loc["age"]))


def test_refusals(lung):
    fit = cox("age", lung)
    for fits, options, message in [
        ((), {}, "at least one"),
        ((sf.survreg("Surv(time, status) ~ age", lung),), {}, "Cox or Fine-Gray"),
        ((cox("ph.ecog", lung, risk="linear"),), {}, "linear"),
        ((cox("1", lung),), {}, "no covariates"),
        ((fit, fit), {"names": ["a"]}, "name of its own"),
        ((fit, cox("sex", lung)), {"univariable": True}, "one fit"),
        ((fit,), {"labels": {"ag": "Age"}}, "not among"),
        ((fit,), {"level": 95}, "level"),
    ]:
        with pytest.raises(SurvformError, match=message):
            hr_table(*fits, **options)


@pytest.mark.parametrize("names", [{"Crude", "Adjusted"}, {"b": "Adjusted", "a": "Crude"}])
def test_names_without_an_order_are_refused(lung, names):
    with pytest.raises(SurvformError, match="order of the fits"):
        hr_table(cox("sex", lung), cox("sex + age", lung), names=names)


def test_a_main_effect_beside_a_tt_term_is_noted(lung):
    plain, varying = cox("age", lung), cox("age + tt(age)", lung, tt="x * log(t)")
    assert "only when that term is zero" in repr(hr_table(varying))
    assert "only when" not in repr(hr_table(plain))
    assert "B: A main effect beside a tt()" in repr(hr_table({"A": plain, "B": varying}))


def test_causes_share_n_and_keep_their_own_events(lung):
    fits = {
        name: sf.coxph(f"Surv(time, status == {code}) ~ age", lung)
        for name, code in [("Death", 2), ("Loss", 1)]
    }
    header, row = (line.split() for line in repr(hr_table(fits)).splitlines())
    assert " ".join(header) == "Variable n Death HR (95% CI) p Events Loss HR (95% CI) p Events"
    assert [row[1], row[6], row[-1]] == ["228", "165", "63"]

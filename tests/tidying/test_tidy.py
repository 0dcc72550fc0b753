"""tidy() and glance() where broom is no reference; the parity group tables_broom has the rest."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survform as sf
from survform import SurvformError, glance, tidy

LUNG, MELANOMA = sf.datasets.load("lung"), sf.datasets.load("Melanoma")
MELANOMA = MELANOMA.assign(event=pd.Categorical(MELANOMA.status, [2, 1, 3]), id=range(205))
TWO, SEX = "Surv(time, status) ~ age + sex", "Surv(time, status) ~ sex"
CAUSES, STATES = "Hist(time, status, cens.code = 2) ~ sex", "Surv(time, event) ~ sex"
LIMITS = ["conf.low", "conf.high"]


def cox(formula=TWO, **options):
    return sf.coxph(formula, LUNG, **options)


def curves():
    return sf.survfit(SEX, LUNG)


def incidence():
    return sf.cuminc(MELANOMA.time, MELANOMA.status, MELANOMA.sex, cencode=2)


def risks():
    return sf.CSC(CAUSES, MELANOMA).predict(MELANOMA.head(2), times=[1000], cause=1, se=True)


def states_fit():
    return sf.coxph(STATES, MELANOMA, id="id")


FITS = {
    "cox": cox,
    "robust": lambda: cox(robust=True),
    "firth": lambda: cox(firth=True),
    "coxphf": lambda: sf.coxphf(TWO, LUNG),
    "ridge": lambda: cox("Surv(time, status) ~ ridge(age, sex, theta = 1)"),
    "states": states_fit,
    "clogit": lambda: sf.clogit("case ~ induced + strata(stratum)", sf.datasets.load("infert")),
    "survreg": lambda: sf.survreg(TWO, LUNG, dist="exponential"),
    "pwexp": lambda: sf.pwexp(TWO, LUNG, breaks=[200, 400]),
    "FGR": lambda: sf.FGR(CAUSES, MELANOMA, cause=1),
    "crr": lambda: sf.crr(MELANOMA.time, MELANOMA.status, MELANOMA[["age"]], cencode=2),
}
# For each other result: how to make it, a column of tidy(), and one of glance() if it has any.
OTHERS = {
    "km": (curves, "estimate", "median"),
    "no-errors": (lambda: sf.survfit(SEX, LUNG, se_fit=False), "estimate", "median"),
    "predicted": (lambda: cox().survfit(LUNG.head(2)), "estimate.2", "curve"),
    "predicted-strata": (
        lambda: cox("Surv(time, status) ~ age + strata(sex)").survfit(LUNG[["age"]].head(2)),
        "strata",
        "median",
    ),
    "summary": (lambda: curves().summary(times=[100]), "std.error", None),
    "quantile": (lambda: curves().quantile(), "conf.low", None),
    "mean": (lambda: curves().mean(), "estimate", None),
    "rmean": (lambda: curves().restricted_mean(500), "estimate", None),
    "means": (lambda: curves().compare_means(500), "p.value", None),
    "states": (lambda: sf.survfit(STATES, MELANOMA), "state", "rmean"),
    "states-summary": (lambda: sf.survfit(STATES, MELANOMA).summary([1000]), "state", None),
    "states-cox": (lambda: states_fit().survfit(MELANOMA[["sex"]].head(3)), "estimate", "rmean"),
    "cuminc": (incidence, "std.error", "p.value"),
    "cuminc-one": (lambda: sf.cuminc(LUNG.time, LUNG.status - 1), "estimate", "cause"),
    "timepoints": (lambda: incidence().timepoints([1000]), "std.error", None),
    "prodlim": (lambda: sf.prodlim(CAUSES, MELANOMA), "conf.low", "nobs"),
    "prodlim-table": (lambda: sf.prodlim(CAUSES, MELANOMA).summary([1000]), "estimate", None),
    "prodlim-quantile": (lambda: sf.prodlim(CAUSES, MELANOMA).quantile(0.1), "prob", None),
    "risks": (risks, "conf.low", None),
    "survdiff": (lambda: sf.survdiff(SEX, LUNG), "obs", "p.value"),
    "pairwise": (lambda: sf.pairwise_survdiff(SEX, LUNG), "p.value", "n.tests"),
    "zph": (lambda: cox().cox_zph(), "statistic", "p.value"),
    "anova": (lambda: cox().anova(), "p.value", "n.tests"),
    "Anova": (lambda: cox().Anova(), "statistic", "n.tests"),
    "models": (lambda: sf.survreg(SEX, LUNG).anova(sf.survreg(TWO, LUNG)), "p.value", "n.tests"),
    "concordance": (lambda: cox().concordance(), "std.error", "concordance"),
    "wald": (lambda: cox().test("age = 0"), "p.value", "p.value"),
    "confounding": (lambda: cox().confounding("sex"), "change", None),
    "pyears": (lambda: sf.pyears(SEX, LUNG), "sex", "total"),
    "pyears-summary": (lambda: sf.pyears(SEX, LUNG).summary(), "pyears", None),
    "lifetable": (lambda: sf.lifetable(SEX, LUNG, breaks=[0, 200, 400]), "estimate", "events"),
    "period": (lambda: sf.period_lifetable([0, 40], [4, 30], [900, 800]), "ex", "life.expectancy"),
    "assess": (lambda: cox().assess(resample=20, seed=1), "p.value", "resample"),
    "gof": (lambda: cox().gof(), "p.value", "p.value"),
    "linearity": (lambda: cox().linearity("age"), "p.value", "n.tests"),
    "stepwise": (lambda: sf.stepwise(cox()), "p.value", "AIC"),
    "subsets": (lambda: sf.best_subsets(cox()), "terms", "AIC"),
    "purposeful": (lambda: sf.purposeful(cox()), "p.value", "AIC"),
    "survcheck": (lambda: sf.survcheck(STATES, MELANOMA, id="id"), "problem", None),
}


@pytest.mark.parametrize("kind", FITS)
def test_every_fit(kind):
    fit = FITS[kind]()
    table = tidy(fit, conf_level=0.9)
    limits = fit.confint(level=0.9, **({"method": "profile"} if kind == "firth" else {}))
    assert list(table["term"]) == list(fit.coef().index)
    assert_allclose(table["estimate"], fit.coef())
    assert_allclose(table[LIMITS], limits)
    assert_allclose(table["p.value"], getattr(fit, "prob", fit.pvalues))
    assert_allclose(tidy(fit, exponentiate=True, conf_level=0.9)[LIMITS], np.exp(limits))
    assert glance(fit)["logLik"].item() == fit.logLik()
    assert list(tidy(fit.summary())) == list(table.columns.drop(LIMITS))


@pytest.mark.parametrize("kind", OTHERS)
def test_every_other_result(kind):
    make, in_tidy, in_glance = OTHERS[kind]
    result = make()
    table = tidy(result)
    assert type(table) is pd.DataFrame
    assert in_tidy in table
    with pytest.raises(SurvformError, match="exponentiate"):
        tidy(result, exponentiate=True)
    if in_glance is None:
        with pytest.raises(SurvformError, match="use tidy"):
            glance(result)
    else:
        assert glance(result)[in_glance].notna().all()


def test_causes_are_stacked():
    fit = sf.CSC(CAUSES, MELANOMA)
    assert_allclose(tidy(fit)["estimate"], [fit.models[k].coef().item() for k in (1, 3)])
    assert glance(fit).set_index("cause")["nevent"].to_dict() == {"1": 57, "3": 14}


def test_null_model():
    fit = cox("Surv(time, status) ~ 1")
    assert tidy(fit, exponentiate=True, conf_int=True).shape == (0, 7)
    assert glance(fit)["statistic.log"].isna().all()


def test_coxphf_keeps_its_own_level():
    fit = sf.coxphf(TWO, LUNG, alpha=0.2)
    assert_allclose(tidy(fit, exponentiate=True, conf_int=True)["conf.low"], fit.ci_lower)
    assert glance(fit)["AIC"].isna().all()


def test_exponentiated_log_scale_is_called_scale():
    fit = sf.survreg(TWO, LUNG)
    assert_allclose(tidy(fit, exponentiate=True).set_index("term")["estimate"]["scale"], fit.scale)


def test_incidence_has_one_value_at_each_time():
    fit = incidence()
    steps = tidy(fit).query("group == '1' and cause == '1'")
    assert_allclose(steps["estimate"], fit.timepoints(steps["time"]).est.loc["1 1"])


def test_risks_take_another_level():
    assert_allclose(
        tidy(risks(), conf_level=0.8)["conf.low"],
        risks().confint(level=0.8).absRisk_lower.squeeze(),
    )


def test_levels_with_signs_stay_whole():
    data = LUNG.assign(band=np.where(LUNG.age >= 60, ">=60, old", "<60"))
    table = tidy(sf.survdiff("Surv(time, status) ~ band + (sex == 1)", data))
    assert set(table["band"]) == {">=60, old", "<60"}
    assert set(table["sex == 1"]) == {"TRUE", "FALSE"}


def test_limits_of_a_curve_can_be_left_out():
    assert "conf.low" not in tidy(curves(), conf_int=False)
    assert "conf.low" in tidy(curves(), conf_level=0.95)


@pytest.mark.parametrize(
    ("make", "options", "message"),
    [
        (lambda: cox(risk="linear"), {"exponentiate": True}, "1 \\+ estimate"),
        (lambda: sf.survreg(TWO, LUNG, dist="gaussian"), {"exponentiate": True}, "log time"),
        (curves, {"conf_level": 0.9}, "Make it again"),
        (lambda: sf.survfit(SEX, LUNG, conf_type="none"), {"conf_int": True}, "no confidence"),
        (lambda: cox().cox_zph(), {"conf_int": True}, "no confidence"),
        (cox, {"conf_int": False, "conf_level": 0.9}, "conf_int=False"),
        (cox, {"conf_level": 95}, "below 1"),
        (cox, {"conf_int": 0.9}, "True or False"),
        (cox, {"exponentiated": True}, "does not support"),
        (lambda: LUNG, {}, "not a DataFrame"),
    ],
)
def test_refusals(make, options, message):
    with pytest.raises(SurvformError, match=message):
        tidy(make(), **options)


def test_the_table_of_hazard_ratio():
    fit = cox()
    ratios = fit.hazard_ratio("sex")
    table, columns = tidy(ratios), ["estimate", *LIMITS, "p.value"]
    assert list(table) == ["term", *columns]
    assert table["term"].tolist() == ["sex: +1"]
    assert_allclose(table[columns], tidy(fit, True, True)[columns][1:])
    assert list(tidy(ratios, conf_int=False)) == ["term", "estimate", "p.value"]
    for options in ({"exponentiate": True}, {"conf_level": 0.9}):
        with pytest.raises(SurvformError, match=next(iter(options))):
            tidy(ratios, **options)

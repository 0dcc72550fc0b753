"""R's generic functions. Each calls the method of the same name, which documents the options.

The examples use ``fit = coxph("Surv(time, status) ~ age + sex", data=lung)``.
"""

from typing import Any

from survform.arguments import checked
from survform.errors import SurvformError
from survform.formula.response import Response
from survform.fronts.shortcuts import curve_of, formula_matrix
from survform.modelling import discrimination


def _dispatch(name: str, target: Any, args: tuple[Any, ...], options: dict[str, Any]) -> Any:
    member = getattr(type(target), name, None)
    if callable(member):
        return member(target, *args, **options)
    if member is None or args or options:
        raise SurvformError(f"{name}() is not defined for a {type(target).__name__} object.")
    return getattr(target, name)


@checked
def summary(object: Any, *args: Any, **options: Any) -> Any:
    """Summarise a fit, a set of curves or a table, as R does for its kind.

    Parameters
    ----------
    object : result
        A regression fit, or the result of `survfit`, `prodlim`, `CSC`, `pyears` or `survcheck`.
    *args, **options
        Those of `object.summary()`, which describes them.
        For a Cox fit, `conf_int` and `scale`; for curves, `times` and others.

    Examples
    --------
    >>> summary(fit).conf_int.loc["sex"].round(2).tolist()
    [0.6, 1.67, 0.43, 0.83]
    """
    return _dispatch("summary", object, args, options)


@checked
def quantile(x: Any, *args: Any, **options: Any) -> Any:
    """Return quantiles of survival curves, with confidence limits.

    Parameters
    ----------
    x : result
        The result of `survfit` or `prodlim`; or of `Surv`, which also takes `na_rm`.
    *args, **options
        Those of `x.quantile()`, which describes them.
        For `survfit`, `probs` and `conf_int` among others.

    Examples
    --------
    >>> quantile(survfit("Surv(time, status) ~ 1", data=lung)).quantile.to_dict()
    {'25': 170.0, '50': 310.0, '75': 550.0}
    """
    if isinstance(x, Response):
        x = curve_of(x, options.pop("na_rm", False))
    return _dispatch("quantile", x, args, options)


@checked
def median(x: Any, *args: Any, **options: Any) -> Any:
    """Return the median of survival curves; with `conf_int=True`, its limits too.

    Parameters
    ----------
    x : result
        The result of `survfit`; or of `Surv`, which takes `na_rm` and has limits by default.
    *args, **options
        Those of `x.median()`, which describes them.

    Examples
    --------
    >>> median(survfit("Surv(time, status) ~ sex", data=lung))
              50
    sex=1  270.0
    sex=2  426.0
    """
    if isinstance(x, Response):
        return quantile(x, 0.5, *args, **options)
    return _dispatch("median", x, args, options)


@checked
def anova(object: Any, *args: Any, **options: Any) -> Any:
    """Test the terms of one fit, or compare several fits to the same rows.

    Parameters
    ----------
    object : result
        A fit of `coxph`, `survreg`, `pwexp` or `FGR`.
    *args, **options
        Those of `object.anova()`, which describes them.
        Further fits of the same kind, and `test`.

    Examples
    --------
    >>> anova(fit)["Chisq"].round(2).tolist()
    [nan, 4.24, 9.88]
    """
    return _dispatch("anova", object, args, options)


@checked
def cox_zph(fit: Any, *args: Any, **options: Any) -> Any:
    """Test the proportional hazards assumption of a Cox fit.

    Parameters
    ----------
    fit : result
        A fit of `coxph`.
    *args, **options
        Those of `fit.cox_zph()`, which describes them.
        They are `transform`, `terms`, `singledf`, `global_` and `method`.

    Examples
    --------
    >>> cox_zph(fit)
           chisq df    p
    age    0.209  1 0.65
    sex    2.608  1 0.11
    GLOBAL 2.771  2 0.25
    """
    return _dispatch("cox_zph", fit, args, options)


@checked
def predict(object: Any, *args: Any, **options: Any) -> Any:
    """Predict for the rows of a fit, or for new data.

    Parameters
    ----------
    object : result
        A regression fit, or the result of `CSC` or `prodlim`.
    *args, **options
        Those of `object.predict()`, which describes them.
        For a Cox fit, `newdata`, `type` and `se_fit` among others.

    Examples
    --------
    >>> predict(fit, {"age": [60, 70], "sex": [1, 1]}, type="risk").round(2).tolist()
    [1.17, 1.39]
    """
    return _dispatch("predict", object, args, options)


@checked
def fitted(object: Any, *args: Any, **options: Any) -> Any:
    """Return the fitted values; for a Cox fit, the linear predictors.

    Parameters
    ----------
    object : result
        A fit of `coxph` or `survreg`.
    *args, **options
        Passed to the method; it takes none.

    Examples
    --------
    >>> len(fitted(fit))
    228
    """
    return _dispatch("fitted", object, args, options)


@checked
def residuals(object: Any, *args: Any, **options: Any) -> Any:
    """Return the residuals of a fit or of survival curves. `resid` is another name for it.

    Parameters
    ----------
    object : result
        A fit of `coxph`, `survreg`, `FGR` or `crr`, or the result of `survfit`.
    *args, **options
        Those of `object.residuals()`, which describes them.
        For a Cox fit, `type`, `collapse` and `weighted`.

    Examples
    --------
    >>> residuals(fit, type="schoenfeld").shape
    (165, 2)
    """
    return _dispatch("residuals", object, args, options)


@checked
def basehaz(fit: Any, *args: Any, **options: Any) -> Any:
    """Return the cumulative baseline hazard of a Cox or Fine-Gray fit.

    Parameters
    ----------
    fit : result
        A fit of `coxph`, `FGR` or `crr`.
    *args, **options
        Those of `fit.basehaz()`, which describes them.
        For a Cox fit, `newdata` and `centered`.

    Examples
    --------
    >>> list(basehaz(fit, centered=False))
    ['hazard', 'time']
    """
    return _dispatch("basehaz", fit, args, options)


@checked
def coef(object: Any, *args: Any, **options: Any) -> Any:
    """Return the coefficients of a fit. `coefficients` is another name for it.

    Parameters
    ----------
    object : result
        A regression fit, the summary of a Cox fit, or the result of `CSC` or `concordance`.
    *args, **options
        Those of `object.coef()`, which describes them.
        With `complete=False`, a fit leaves out aliased columns.

    Examples
    --------
    >>> coef(fit).round(3).to_dict()
    {'age': 0.017, 'sex': -0.513}
    """
    return _dispatch("coef", object, args, options)


@checked
def vcov(object: Any, *args: Any, **options: Any) -> Any:
    """Return the variance matrix of the coefficients.

    Parameters
    ----------
    object : result
        A regression fit, or the result of `concordance`.
    *args, **options
        Those of `object.vcov()`, which describes them.
        With `complete=False`, a fit leaves out aliased columns.

    Examples
    --------
    >>> float(vcov(fit).loc["sex", "sex"].round(4))
    0.028
    """
    return _dispatch("vcov", object, args, options)


@checked
def confint(object: Any, *args: Any, **options: Any) -> Any:
    """Return confidence limits for the coefficients.

    Parameters
    ----------
    object : result
        Any regression fit: of `coxph`, `clogit`, `coxphf`, `survreg`, `pwexp`, `FGR` or `crr`.
    *args, **options
        Those of `object.confint()`, which describes them.
        They are `parm` and `level`, and for a Cox fit `method="profile"`.

    Examples
    --------
    >>> confint(fit, "sex").round(2)
         2.5 %  97.5 %
    sex  -0.84   -0.19
    """
    return _dispatch("confint", object, args, options)


@checked
def logLik(object: Any, *args: Any, **options: Any) -> Any:
    """Return the maximised log-likelihood, a float with the attributes `df` and `nobs`.

    Parameters
    ----------
    object : result
        Any regression fit: of `coxph`, `clogit`, `coxphf`, `survreg`, `pwexp`, `FGR` or `crr`.
    *args, **options
        Passed to the method; it takes none.

    Examples
    --------
    >>> logLik(fit)
    'log Lik.' -742.8482 (df=2)
    """
    return _dispatch("logLik", object, args, options)


@checked
def AIC(object: Any, *args: Any, **options: Any) -> Any:
    """Return Akaike's criterion for a fit, or a table for several.

    Parameters
    ----------
    object : result
        A regression fit that has a likelihood.
    *args, **options
        Those of `object.AIC()`, which describes them.
        Further fits to the same rows, and `k`, the cost of a degree of freedom.

    Examples
    --------
    >>> round(AIC(fit), 1)
    1489.7
    """
    return _dispatch("AIC", object, args, options)


@checked
def BIC(object: Any, *args: Any, **options: Any) -> Any:
    """Return the Bayesian criterion for a fit, or a table for several.

    Parameters
    ----------
    object : result
        A regression fit that has a likelihood.
    *args, **options
        Those of `object.BIC()`, which describes them.
        Further fits to the same rows.

    Examples
    --------
    >>> round(BIC(fit), 1)
    1495.9
    """
    return _dispatch("BIC", object, args, options)


@checked
def nobs(object: Any, *args: Any, **options: Any) -> Any:
    """Return the sample size of a fit; for a Cox fit, the number of events.

    Parameters
    ----------
    object : result
        Any regression fit: of `coxph`, `clogit`, `coxphf`, `survreg`, `pwexp`, `FGR` or `crr`.
    *args, **options
        Passed to the method; it takes none.

    Examples
    --------
    >>> nobs(fit)
    165
    """
    return _dispatch("nobs", object, args, options)


@checked
def update(object: Any, *args: Any, **options: Any) -> Any:
    """Fit again, with a changed formula or other arguments.

    Parameters
    ----------
    object : result
        A regression fit made from a formula.
    *args, **options
        Those of `object.update()`, which describes them.
        A formula, in which `.` is what was there, and arguments of the fitter by name.

    Examples
    --------
    >>> update(fit, ". ~ . - age + ph.ecog").formula
    'Surv(time, status) ~ sex + ph.ecog'
    """
    return _dispatch("update", object, args, options)


@checked
def model_matrix(object: Any, *args: Any, **options: Any) -> Any:
    """Return the design matrix of a fit, of new data, or of a formula.

    Parameters
    ----------
    object : result or str
        A fit of `coxph` or `survreg`. Or a formula, followed by `data` and perhaps `env`: as in R,
        the matrix then has an intercept, and no row with a missing value.
    *args, **options
        Those of `object.model_matrix()`, which describes them.
        New data may be given as `data`.

    Examples
    --------
    >>> model_matrix(fit).shape
    (228, 2)
    >>> list(model_matrix("~ age + factor(sex)", lung))
    ['(Intercept)', 'age', 'factor(sex)2']
    """
    if isinstance(object, str):
        return checked(formula_matrix, "model_matrix")(object, *args, **options)
    return _dispatch("model_matrix", object, args, options)


@checked
def predictRisk(object: Any, *args: Any, **options: Any) -> Any:
    """Predict the probability of an event by given `times`: one row for each row of `newdata`.

    Parameters
    ----------
    object : result
        The result of `coxph`, `CSC`, `FGR` or `prodlim`.
    *args, **options
        Those of `object.predictRisk()`, which describes them.
        They begin with `newdata` and `times`.

    Examples
    --------
    >>> predictRisk(fit, {"age": [60], "sex": [1]}, times=[365]).round(2).to_numpy()
    array([[0.64]])
    """
    return _dispatch("predictRisk", object, args, options)


@checked
def vif(mod: Any, *args: Any, **options: Any) -> Any:
    """Return the generalised variance inflation factor of each term of a Cox fit.

    Parameters
    ----------
    mod : result
        A fit of `coxph` with two or more terms.
    *args, **options
        Passed to the method; it takes none.

    Examples
    --------
    >>> vif(fit)["GVIF"].round(2).to_dict()
    {'age': 1.0, 'sex': 1.0}
    """
    return _dispatch("vif", mod, args, options)


@checked
def concordance(object: Any, *args: Any, **options: Any) -> Any:
    """Measure how often a score ranks two subjects in the order of their survival.

    Parameters
    ----------
    object : fit or str
        A fit of `coxph` or `survreg`, which other fits and `newdata=` may follow. Or a formula,
        with `data`, `weights`, `subset`, `na_action` and `env` as for `coxph`: then a larger
        predictor should go with a longer time, unless `reverse=True`.
    timewt : {"n", "S", "S/G", "n/G2", "I"}
        The weight of each event time; "n" gives Harrell's C and "n/G2" Uno's.
    ymin, ymax : float, optional
        Times before `ymin` count as tied, and events after `ymax` are left out.
    cluster : str or array_like, optional
        The independent units, for the variance.
    influence : {0, 1, 2, 3}
        Also return `dfbeta` (1), each row's pair counts `influence` (2), or both.
    ranks : bool
        Also return `ranks`, each event's rank in its risk set.
    keepstrata : int or bool
        Count pairs by stratum if there are at most so many strata.
    timefix : bool
        Whether times that differ only by rounding error count as tied.

    Returns
    -------
    Concordance

    Examples
    --------
    >>> round(concordance(fit).concordance, 3)
    0.603
    >>> round(concordance("Surv(time, status) ~ ph.karno", data=lung).concordance, 3)
    0.598
    """
    if isinstance(object, str):
        return discrimination.concordance(object, *args, **options)
    return _dispatch("concordance", object, args, options)


resid = residuals
coefficients = coef

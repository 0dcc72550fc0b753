"""R's generic functions. Each calls the method of the same name, which documents the options.

The examples use ``fit = coxph("Surv(time, status) ~ age + sex", data=lung)``.
"""

from typing import Any

from survform.errors import SurvformError
from survform.modelling import discrimination


def _dispatch(name: str, target: Any, args: tuple[Any, ...], options: dict[str, Any]) -> Any:
    member = getattr(type(target), name, None)
    if callable(member):
        return member(target, *args, **options)
    if member is None or args or options:
        raise SurvformError(f"{name}() is not defined for a {type(target).__name__} object.")
    return getattr(target, name)


def summary(object: Any, *args: Any, **options: Any) -> Any:
    """Summarise a fit: coefficients, hazard ratios and tests.

    Examples
    --------
    >>> summary(fit).conf_int.loc["sex"].round(2).tolist()
    [0.6, 1.67, 0.43, 0.83]
    """
    return _dispatch("summary", object, args, options)


def quantile(object: Any, *args: Any, **options: Any) -> Any:
    """Return quantiles of survival curves, with confidence limits.

    Examples
    --------
    >>> quantile(survfit("Surv(time, status) ~ 1", data=lung)).quantile.to_dict()
    {'25': 170.0, '50': 310.0, '75': 550.0}
    """
    return _dispatch("quantile", object, args, options)


def median(object: Any, *args: Any, **options: Any) -> Any:
    """Return the median of survival curves; with `conf_int=True`, its limits too.

    Examples
    --------
    >>> median(survfit("Surv(time, status) ~ sex", data=lung))
              50
    sex=1  270.0
    sex=2  426.0
    """
    return _dispatch("median", object, args, options)


def anova(object: Any, *args: Any, **options: Any) -> Any:
    """Test the terms of one fit in turn, or compare several fits, by likelihood ratio.

    Examples
    --------
    >>> anova(fit)["Chisq"].round(2).tolist()
    [nan, 4.24, 9.88]
    """
    return _dispatch("anova", object, args, options)


def cox_zph(object: Any, *args: Any, **options: Any) -> Any:
    """Test the proportional hazards assumption of a Cox fit.

    Examples
    --------
    >>> cox_zph(fit)
           chisq df    p
    age    0.209  1 0.65
    sex    2.608  1 0.11
    GLOBAL 2.771  2 0.25
    """
    return _dispatch("cox_zph", object, args, options)


def predict(object: Any, *args: Any, **options: Any) -> Any:
    """Predict for the rows of a fit, or for new data.

    Examples
    --------
    >>> predict(fit, {"age": [60, 70], "sex": [1, 1]}, type="risk").round(2).tolist()
    [1.17, 1.39]
    """
    return _dispatch("predict", object, args, options)


def fitted(object: Any, *args: Any, **options: Any) -> Any:
    """Return the fitted values; for a Cox fit, the linear predictors.

    Examples
    --------
    >>> len(fitted(fit))
    228
    """
    return _dispatch("fitted", object, args, options)


def residuals(object: Any, *args: Any, **options: Any) -> Any:
    """Return the residuals of a fit.

    Examples
    --------
    >>> residuals(fit, type="schoenfeld").shape
    (165, 2)
    """
    return _dispatch("residuals", object, args, options)


def basehaz(object: Any, *args: Any, **options: Any) -> Any:
    """Return the cumulative baseline hazard of a Cox fit.

    Examples
    --------
    >>> list(basehaz(fit, centered=False))
    ['hazard', 'time']
    """
    return _dispatch("basehaz", object, args, options)


def coef(object: Any, *args: Any, **options: Any) -> Any:
    """Return the coefficients of a fit.

    Examples
    --------
    >>> coef(fit).round(3).to_dict()
    {'age': 0.017, 'sex': -0.513}
    """
    return _dispatch("coef", object, args, options)


def vcov(object: Any, *args: Any, **options: Any) -> Any:
    """Return the variance matrix of the coefficients.

    Examples
    --------
    >>> float(vcov(fit).loc["sex", "sex"].round(4))
    0.028
    """
    return _dispatch("vcov", object, args, options)


def confint(object: Any, *args: Any, **options: Any) -> Any:
    """Return confidence limits for the coefficients.

    Examples
    --------
    >>> confint(fit, "sex").round(2)
         2.5 %  97.5 %
    sex  -0.84   -0.19
    """
    return _dispatch("confint", object, args, options)


def logLik(object: Any, *args: Any, **options: Any) -> Any:
    """Return the maximised log-likelihood, a float with the attributes `df` and `nobs`.

    Examples
    --------
    >>> logLik(fit)
    'log Lik.' -742.8482 (df=2)
    """
    return _dispatch("logLik", object, args, options)


def AIC(object: Any, *args: Any, **options: Any) -> Any:
    """Return Akaike's criterion for a fit, or a table for several.

    Examples
    --------
    >>> round(AIC(fit), 1)
    1489.7
    """
    return _dispatch("AIC", object, args, options)


def BIC(object: Any, *args: Any, **options: Any) -> Any:
    """Return the Bayesian criterion for a fit, or a table for several.

    Examples
    --------
    >>> round(BIC(fit), 1)
    1495.9
    """
    return _dispatch("BIC", object, args, options)


def nobs(object: Any, *args: Any, **options: Any) -> Any:
    """Return the sample size of a fit; for a Cox fit, the number of events.

    Examples
    --------
    >>> nobs(fit)
    165
    """
    return _dispatch("nobs", object, args, options)


def update(object: Any, *args: Any, **options: Any) -> Any:
    """Fit again, with a changed formula or other arguments.

    Examples
    --------
    >>> update(fit, ". ~ . - age + ph.ecog").formula
    'Surv(time, status) ~ sex + ph.ecog'
    """
    return _dispatch("update", object, args, options)


def model_matrix(object: Any, *args: Any, **options: Any) -> Any:
    """Return the design matrix of a fit, or of new data.

    Examples
    --------
    >>> model_matrix(fit).shape
    (228, 2)
    """
    return _dispatch("model_matrix", object, args, options)


def predictRisk(object: Any, *args: Any, **options: Any) -> Any:
    """Predict the probability of an event by given `times`: one row for each row of `newdata`.

    Examples
    --------
    >>> predictRisk(fit, {"age": [60], "sex": [1]}, times=[365]).round(2).to_numpy()
    array([[0.64]])
    """
    return _dispatch("predictRisk", object, args, options)


def vif(object: Any, *args: Any, **options: Any) -> Any:
    """Return the generalised variance inflation factor of each term of a Cox fit.

    Examples
    --------
    >>> vif(fit)["GVIF"].round(2).to_dict()
    {'age': 1.0, 'sex': 1.0}
    """
    return _dispatch("vif", object, args, options)


def concordance(object: Any, *args: Any, **options: Any) -> Any:
    """Measure how often a score ranks two subjects in the order of their survival.

    Parameters
    ----------
    object : fit or str
        A fit, which other fits and `newdata=` may follow. Or a formula, with `data`, `weights`,
        `subset`, `na_action` and `env` as for `coxph`: then a larger predictor should go with a
        longer time, unless `reverse=True`.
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

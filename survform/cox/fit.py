"""The result of `coxph`. It only labels, delegates and caches."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import checked, choose, flag, number, numbers
from survform.arrays import Floats, Ints
from survform.cox import (
    anova,
    concordance,
    contrasts,
    curves,
    predict,
    residuals,
    risk,
    summary,
    zph,
)
from survform.cox.checking.methods import CoxChecks
from survform.cox.confounding import Confounding, confounding
from survform.cox.model import CoxModel, wald_test
from survform.cox.profile import profile_limits
from survform.curves.fit import SurvFit
from survform.curves.limits import with_limits
from survform.errors import SurvformError
from survform.formula.response import Response
from survform.modelling.calls import Call, fit_names, method_call
from survform.modelling.discrimination import Concordance, Options
from survform.modelling.fit import LogLik
from survform.report.result import AnovaTable
from survform.report.table import Printout


class CoxFit(CoxChecks):
    """A fitted Cox model, with the components of R's `coxph` object and R's generics as methods.

    It holds its own copy of the data, and pickles. A pickle is for the version that wrote it.
    """

    def __init__(self, model: CoxModel, call: Call) -> None:
        super().__init__(model.data.frame, call)
        self._model, self._names = model, model.data.design.names

    # ---- components ----

    @property
    def coefficients(self) -> "pd.Series[float]":
        return pd.Series(
            summary.reported_coefficients(self._model), pd.Index(self._names, dtype=str)
        )

    def _square(self, values: Floats) -> pd.DataFrame:
        return pd.DataFrame(values, self._names, self._names, copy=True)

    @property
    def var(self) -> pd.DataFrame:
        """The variance of the coefficients: the sandwich, if the fit is robust."""
        return self._square(self._model.variance)

    @property
    def naive_var(self) -> pd.DataFrame | None:
        """The inverse information of a robust fit."""
        return self._square(self._model.maximum.variance) if self._model.robust else None

    @property
    def loglik(self) -> Floats:
        """The log partial likelihood at `init` and, if there are covariates, at the estimate."""
        maximum = self._model.maximum
        return np.array([maximum.initial.loglik, maximum.final.loglik][: 1 + bool(self._names)])

    @property
    def score(self) -> float:
        """The score statistic at the initial values."""
        return self._model.maximum.score_test

    @property
    def rscore(self) -> float | None:
        """The robust score statistic of a robust fit."""
        return self._model.robust_score_test

    @property
    def wald_test(self) -> float:
        """The Wald statistic for the initial values."""
        return wald_test(self._model)

    @property
    def iter(self) -> int:
        """The number of iterations."""
        return self._model.maximum.iterations

    @property
    def converged(self) -> bool:
        """Whether the iteration reached a finite maximum."""
        return self._model.maximum.settled and not self.diverged

    @property
    def diverged(self) -> list[str]:
        """The coefficients that may be infinite."""
        return [self._names[k] for k in np.flatnonzero(self._model.maximum.diverged)]

    @property
    def means(self) -> "pd.Series[float]":
        """The covariate values to which predictions refer."""
        return pd.Series(self._model.data.means, self._names, copy=True)

    @property
    def linear_predictors(self) -> "pd.Series[float]":
        """(x - means)'β + offset for each row used; with tt() terms, at the row's own time."""
        values: pd.Series[float] = self._frame.rows.each(predict.linear_predictors(self._model))
        return values

    @property
    def nevent(self) -> int:
        """The number of events."""
        return len(self._model.data.risk_sets.events)

    @property
    def method(self) -> str:
        """The method for ties."""
        return self._model.data.ties

    @property
    def assign(self) -> dict[str, Ints]:
        """The positions of each term's coefficients."""
        return {term: columns.copy() for term, columns in self._model.data.design.assign.items()}

    @property
    def xlevels(self) -> dict[str, list[str]]:
        """The levels of each factor."""
        return self._frame.levels()

    @property
    def weights(self) -> "pd.Series[float] | None":
        """The case weights, if there are any."""
        weights = self._frame.weights
        return None if weights is None else self._frame.rows.each(weights)

    @property
    def y(self) -> Response:
        """The response of the rows used."""
        response = self._model.data.response
        return replace(response, values=response.values.copy())

    @property
    def x(self) -> pd.DataFrame:
        """The design matrix."""
        return self.model_matrix()

    @property
    def model(self) -> pd.DataFrame:
        """The model frame: each variable of the formula, on the rows used."""
        return self._frame.to_frame()

    # ---- generics ----

    @checked
    def logLik(self) -> LogLik:
        """Return the maximised log partial likelihood."""
        return LogLik.of(self._model.maximum.final.loglik, self._model.df, self.nevent)

    @checked
    def confint(self, parm: Any = None, level: float = 0.95, method: str = "wald") -> pd.DataFrame:
        """Return limits for the coefficients in `parm`: "wald", or by "profile" likelihood."""
        if choose("method", method, ["wald", "profile"]) == "wald":
            return super().confint(parm, level)
        chosen, limits = self._chosen(parm), np.full((len(self._names), 2), np.nan)
        limits[chosen] = profile_limits(self._model, chosen, number("level", level, 0, 1))
        return self._labelled_limits(limits, level).iloc[chosen]

    @checked
    def model_matrix(self, data: Any = None) -> pd.DataFrame:
        """Return the design matrix of the fit or of `data`; tt() terms are at each row's time."""
        arrays, frame = self._model.data, self._frame
        if data is not None:
            frame = arrays.new_frame(data, strata=False, response=arrays.time_varying)
            frame = frame.keeping(~frame.incomplete())
        return pd.DataFrame(frame.rows.each(arrays.covariates(frame), self._names))

    @cached_property
    def _concordance(self) -> tuple[float, float]:
        return concordance.of_fit(self._model)[1:]

    @checked
    def summary(
        self, conf_int: float | None = 0.95, scale: Any = 1
    ) -> "summary.CoxSummary | CoxFit":
        """Return the coefficients, hazard ratios, concordance and overall tests.

        Parameters
        ----------
        conf_int : float or None
            The level of the limits; None or False leaves them out.
        scale : float or array_like
            The change in each covariate that the coefficients and hazard ratios are for.

        As in R, the summary of a model without covariates is the fit itself.
        """
        level = number("conf_int", conf_int, 0, 1) if conf_int else None
        units = numbers("scale", scale)
        if not self._names:
            return self
        if len(units) not in (1, len(self._names)):
            raise SurvformError(
                f"scale must be one number, or one for each of {len(self._names)} columns."
            )
        return summary.summarise(self._model, self.call, self._concordance, level, units)

    def _with(self, others: tuple[Any, ...], function: str) -> list[CoxModel]:
        if not all(isinstance(other, CoxFit) for other in others):
            raise SurvformError(f"{function}() compares Cox fits; give other arguments by name.")
        return [fit._model for fit in (self, *others)]

    @checked
    def anova(self, *others: "CoxFit", test: str | None = "Chisq") -> AnovaTable:
        """Test the terms in turn by likelihood ratio, or compare this fit with `others`.

        With `test=None`, the table has no p-values.
        """
        has_p = test is not None and bool(choose("test", test, ["Chisq", "LRT"]))
        if others:
            return anova.between(self._with(others, "anova"), has_p)
        return anova.sequential(self._model, has_p)

    @checked
    def cox_zph(
        self,
        transform: str | Callable[[Floats], Any] = "km",
        terms: bool | None = None,
        singledf: bool = False,
        global_: bool = True,
        *,
        method: str = "score",
    ) -> zph.CoxZph:
        """Test whether each term's effect changes with time.

        Parameters
        ----------
        transform : {"km", "rank", "identity", "log"} or callable
            The function of time against which the effect is tested.
        terms : bool, optional
            One test for each term (the default), or for each column.
        singledf : bool
            Test a term of several columns on one degree of freedom.
        global_ : bool
            Add a test of all terms together.
        method : {"score", "legacy"}
            Today's exact score test, or the approximation of survival 2.x, which textbooks and
            Stata print. That one tests each column.
        """
        legacy = choose("method", method, ["score", "legacy"]) == "legacy"
        by_term = None if terms is None else flag("terms", terms)
        options = flag("singledf", singledf), flag("global_", global_), legacy
        return zph.cox_zph(self._model, transform, by_term, *options)

    @checked
    def predict(
        self,
        newdata: Any = None,
        type: str = "lp",
        se_fit: bool = False,
        *,
        na_action: str | None = None,
        terms: Any = None,
        collapse: Any = None,
        reference: str | None = None,
        times: Any = None,
    ) -> Any:
        """Predict for the rows of the fit, or for `newdata`.

        Parameters
        ----------
        type : {"lp", "risk", "expected", "terms", "survival"}
            The linear predictor; its exponential; the events expected during each row's
            follow-up; each term's part of the linear predictor; or exp(-expected).
        se_fit : bool
            Return an object with `fit` and `se_fit`.
        na_action : {"na.pass", "na.omit", "na.exclude", "na.fail"}, optional
            By default, a row of `newdata` with a missing value gets NaN.
        terms : str or list, optional
            The terms wanted, with `type="terms"`.
        collapse : str or array_like, optional
            Add up the predictions within these groups.
        reference : {"strata", "sample", "zero"}
            The covariates of a subject with linear predictor zero: the means within the row's
            stratum (the default, but for "terms"), `fit.means`, or zeros.
        times : float or array_like, optional
            Instead of each row's own time: when tt() terms are evaluated, or up to when the
            hazard is summed. A list gives one column for each time.

        Returns
        -------
        Series or DataFrame, with the index of the data
        """
        kind, se = choose("type", type, predict.TYPES), flag("se_fit", se_fit)
        return predict.predict(
            self._model, newdata, kind, se,
            na_action=na_action, terms=terms, collapse=collapse, reference=reference, times=times,
        )  # fmt: skip

    @checked
    def predictRisk(self, newdata: Any, times: Any) -> pd.DataFrame:
        """Return the probability of an event by each of `times`, for each row of `newdata`.

        It is NaN beyond the last follow-up time of the row's stratum. With competing causes,
        use `CSC`.
        """
        return risk.predict_risk(self._model, newdata, numbers("times", times))

    @checked
    def fitted(self) -> "pd.Series[float]":
        """Return the linear predictors."""
        return self.linear_predictors

    @checked
    def residuals(
        self, type: str = "martingale", collapse: Any = None, weighted: bool | None = None
    ) -> Any:
        """Return residuals, one for each row or, for Schoenfeld's, one for each event.

        Parameters
        ----------
        type : {"martingale", "deviance", "score", "schoenfeld", "dfbeta", "dfbetas", \
"scaledsch", "partial", "coxsnell"}
            Cox-Snell residuals are the expected events: the status less the martingale residual.
        collapse : str, array_like or True, optional
            Add up the residuals within these groups; True means the fit's cluster or id.
        weighted : bool, optional
            Multiply by the case weights; the default for "dfbeta" and "dfbetas" only.

        Returns
        -------
        Series, or DataFrame if there are several columns
        """
        weigh = None if weighted is None else flag("weighted", weighted)
        return residuals.residuals(
            self._model, choose("type", type, residuals.TYPES), collapse, weigh
        )

    resid = residuals

    @checked
    def basehaz(self, newdata: Any = None, centered: bool = True) -> pd.DataFrame:
        """Return the cumulative hazard for `newdata`, at `fit.means`, or (not centered) at zero."""
        if not flag("centered", centered) and newdata is not None:
            raise SurvformError("centered=False is the hazard at zero; it cannot go with newdata.")
        return curves.basehaz(self._model, newdata, centered)

    @checked
    def survfit(
        self,
        newdata: Any = None,
        *,
        se_fit: bool = True,
        conf_int: float = 0.95,
        conf_type: str = "log",
        stype: int | None = None,
        ctype: int | None = None,
        type: str | None = None,
        censor: bool = True,
        start_time: float | None = None,
        id: Any = None,
    ) -> SurvFit:
        """Predict survival curves for the rows of `newdata`, or at `fit.means`.

        A row gets the curve of its own stratum or, if `newdata` has no strata, of every stratum.

        Parameters
        ----------
        se_fit, conf_int, conf_type
            As for `survfit` from a formula.
        stype : {2, 1}
            exp(-cumulative hazard), or Kalbfleisch and Prentice's product limit.
        ctype : {1, 2}, optional
            Breslow's hazard or Efron's; by default the one that the fit used.
        type : str, optional
            R's older names for `stype` and `ctype`, such as "aalen".
        censor : bool
            Whether the curves also list the times without an event.
        start_time : float, optional
            Condition on survival up to this time.
        id : str or array_like, optional
            Which start/stop rows of `newdata` are the covariate path of one subject.
        """
        given = dict(locals())
        predicted = curves.survival_curves(
            self._model,
            newdata,
            curves.read_estimator(self._model, stype, ctype, type),
            se=flag("se_fit", se_fit),
            subject=id,
            censor=flag("censor", censor),
            start_time=None if start_time is None else number("start_time", start_time),
        )
        call = method_call(CoxFit.survfit, given)
        return SurvFit(with_limits(predicted, conf_type, conf_int), call)

    @checked
    def concordance(
        self,
        *others: "CoxFit",
        newdata: Any = None,
        cluster: Any = None,
        ymin: float | None = None,
        ymax: float | None = None,
        timewt: str = "n",
        influence: int = 0,
        ranks: bool = False,
        timefix: bool = True,
        keepstrata: int | bool = 10,
    ) -> Concordance:
        """Return the concordance of the linear predictor; with `others`, of each fit.

        The options are those of the function `survform.concordance`.
        """
        given = dict(locals())
        models = self._with(others, "concordance")
        names, call = fit_names((self, *others)), method_call(CoxFit.concordance, given)
        return concordance.concordance(models, names, newdata, cluster, Options.of(given), call)

    def _terms(self) -> dict[str, list[int]]:
        """A penalised term gets no columns: it has fewer degrees of freedom than it has those."""
        penalised = {term.label for term in getattr(self._model, "penalised_terms", ())}
        terms = {term: list(columns) for term, columns in self.assign.items()}
        return terms | {term: [] for term in penalised}

    @checked
    def hazard_ratio(
        self,
        name: str,
        *,
        units: Any = None,
        at: Any = None,
        levels: Any = None,
        times: Any = None,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Compare the hazards of two subjects who differ in one variable.

        Parameters
        ----------
        name : str
            A column of the data, such as "bili", or a variable of the formula, "log(bili)".
        units : float or list, optional
            The increase in a number; 1 by default.
        at : dict, optional
            A value, or a list of values, for each variable on which the ratio depends. Through a
            spline or a transform, that includes `name`, whose value is where the increase starts.
            A factor that is left out takes each of its levels; a number must be given.
        levels : tuple, list of tuples, or "all", optional
            `(a, b)` compares a with b. By default, each level is compared with the reference.
        times : float or list, optional
            When tt() terms are evaluated.
        level : float
            The level of the Wald limits.

        Returns
        -------
        DataFrame
            With the columns `hr`, `lower`, `upper` and `p`; NaN if the ratio is not estimable.

        Examples
        --------
        >>> fit.hazard_ratio("age", units=10).round(3)
                     hr  lower  upper      p
        age: +10  1.186   0.99  1.421  0.065
        """
        return contrasts.hazard_ratio(
            self._model, name, units=units, at=at, levels=levels, times=times, level=level
        )

    @checked
    def confounding(self, exposure: str) -> Confounding:
        """Find the % change in the coefficients of a term as each other term is left out.

        The change is 100 (without - with) / with, on the rows of this fit. A term is not left out
        from under an interaction.

        Examples
        --------
        >>> fit.confounding("sex").change.round(1)
             sex
        age  3.5
        """
        return confounding(self._model, exposure)

    def to_frame(self) -> pd.DataFrame:
        """Return the table of coefficients."""
        return summary.coefficient_frame(self._model)

    def _printout(self, digits: int = 4, signif_stars: bool = False) -> Printout:
        return summary.short_printout(self._model, self.call, digits, signif_stars)

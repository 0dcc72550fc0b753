"""The result of `coxph`: R's generics as methods, which only read options and delegate."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import checked, choose, flag, number, numbers
from survform.arrays import Floats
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
from survform.cox.model import CoxModel
from survform.cox.options import read_summary_options
from survform.cox.profile import profile_limits
from survform.curves.fit import SurvFit
from survform.curves.limits import with_limits
from survform.errors import SurvformError
from survform.modelling.calls import fit_names, method_call
from survform.modelling.discrimination import Concordance, Options
from survform.modelling.fit import LogLik
from survform.report.result import AnovaTable
from survform.report.table import Printout


class CoxFit(CoxChecks):
    """A fitted Cox model, with the components of R's `coxph` object and R's generics as methods.

    It holds its own copy of the data, and pickles. A pickle is for the version that wrote it.
    """

    @checked
    def logLik(self) -> LogLik:
        """Return the maximised log partial likelihood."""
        return LogLik(self._model.maximum.final.loglik, self._model.df, self.nevent)

    @checked
    def confint(self, parm: Any = None, level: float = 0.95, method: str = "wald") -> pd.DataFrame:
        """Return limits for the coefficients in `parm`: "wald", or by "profile" likelihood."""
        if choose("method", method, ["wald", "profile"]) == "wald":
            return super().confint(parm, level)
        chosen, limits = self._chosen(parm), np.full((len(self._names), 2), np.nan)
        limits[chosen] = profile_limits(self._model, chosen, number("level", level, 0, 1))
        return self._labelled_limits(limits, level).iloc[chosen]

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
        scale : float, array_like or dict
            The change in each column, in order or by name, that the estimates are for.

        Returns
        -------
        CoxSummary
            As in R, the summary of a model without covariates is the fit itself.
        """
        level, units = read_summary_options(conf_int, scale, self._names)
        if not self._names:
            return self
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
        if others:
            return anova.between(self._with(others, "anova"), anova.wants_p(test))
        return anova.sequential(self._model, anova.wants_p(test))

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
        newdata : DataFrame or dict of arrays, optional
            The covariates; for "expected" and "survival" without `times`, the response too.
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
        Series or DataFrame
            With the index of the data; with `se_fit`, a `Prediction` that holds two of them.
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
        newdata : DataFrame or dict of arrays, optional
            The covariates of each subject.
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
        return {term: list(columns) for term, columns in self.assign.items()}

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

    @checked
    def to_frame(self) -> pd.DataFrame:
        """Return the table of coefficients."""
        return summary.coefficient_frame(self._model)

    def _printout(self, digits: int = 4, signif_stars: bool = False) -> Printout:
        return summary.short_printout(self._model, self.call, digits, signif_stars)

"""The result of `survreg`, which labels and delegates."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import checked, choose, flag
from survform.arrays import Floats
from survform.errors import SurvformError, warn
from survform.formula.design import INTERCEPT
from survform.formula.response import Response
from survform.kernels.location_scale import StudentT
from survform.kernels.newton import Control
from survform.modelling.calls import Call, fit_names, method_call
from survform.modelling.discrimination import Concordance, Options
from survform.modelling.fit import Fit, LogLik
from survform.parametric.accelerated import anova, concordance, summary
from survform.parametric.accelerated.data import read_response
from survform.parametric.accelerated.model import SurvregModel
from survform.parametric.accelerated.predict import predict
from survform.parametric.accelerated.residuals import residuals
from survform.parametric.accelerated.summary import SurvregSummary
from survform.report.result import AnovaTable
from survform.report.table import Printout


class SurvregFit(Fit):
    """A fitted parametric survival model; see `survreg`. `dist` names its distribution."""

    def __init__(self, model: SurvregModel, call: Call, dist: str, control: Control) -> None:
        super().__init__(model.frame, call)
        self._model, self._control, self.dist = model, control, dist
        self._names = summary.parameter_names(model)

    # ---- R's components ----

    @property
    def coefficients(self) -> "pd.Series[float]":
        """The coefficients, without the log scale; NaN for an aliased column."""
        return summary.coefficients(self._model)

    @property
    def scale(self) -> Any:
        """The scale σ: a number, or a Series by stratum. The Weibull shape is 1 / σ."""
        return summary.scale(self._model)

    @property
    def var(self) -> pd.DataFrame:
        """The variance of the coefficients and of the log scales that were estimated."""
        return pd.DataFrame(self._model.variance, self._names, self._names, copy=True)

    @property
    def naive_var(self) -> pd.DataFrame | None:
        """The model-based variance of a robust fit."""
        naive = self._model.naive_variance
        return None if naive is None else pd.DataFrame(naive, self._names, self._names, copy=True)

    @property
    def icoef(self) -> "pd.Series[float]":
        """The intercept and the log scales of the model without covariates."""
        model, values = self._model, self._model.null_parameters
        is_null = model.design.names == [INTERCEPT]
        if model.fixed_scale is not None and not is_null:
            values = np.append(values, np.log(model.fixed_scale))
        names = [INTERCEPT if is_null else "Intercept", *["Log(scale)"] * (len(values) - 1)]
        return pd.Series(values, names, copy=True)

    @property
    def loglik(self) -> Floats:
        """The log-likelihood with an intercept only, and that of the model."""
        return np.array(self._model.loglik)

    @property
    def score(self) -> "pd.Series[float]":
        """The derivatives of the log-likelihood at the estimates."""
        return pd.Series(self._model.score, self._names, copy=True)

    @property
    def iter(self) -> int:
        """The number of iterations."""
        return self._model.iterations

    @property
    def df(self) -> int:
        """The number of parameters estimated, scales among them."""
        return self._model.df

    @property
    def idf(self) -> int:
        """The number of parameters of the model with an intercept only."""
        return len(self._model.null_parameters)

    @property
    def df_residual(self) -> int:
        """The number of rows less the number of parameters."""
        return self.n - self.df

    @property
    def parms(self) -> "pd.Series[float] | None":
        """The degrees of freedom of the t distribution."""
        family = self._model.distribution.family
        return pd.Series({"df": family.df}) if isinstance(family, StudentT) else None

    @property
    def linear_predictors(self) -> "pd.Series[float]":
        """The linear predictor, x'β + offset, of each row used."""
        return pd.Series(self._frame.rows.each(self._model.linear_predictors))

    @property
    def means(self) -> "pd.Series[float]":
        """The unweighted means of the columns of the design matrix."""
        return pd.Series(self._model.x.mean(axis=0), self._model.design.names)

    @property
    def xlevels(self) -> dict[str, list[str]]:
        """The levels of each factor among the covariates."""
        used = self._model.design.variables
        return {name: levels for name, levels in self._frame.levels().items() if name in used}

    @property
    def weights(self) -> "pd.Series[float] | None":
        """The case weights, if there are any."""
        given = self._frame.weights is not None
        return self._frame.rows.each(self._model.weights) if given else None

    @property
    def y(self) -> Response:
        """The response of the rows used."""
        response = read_response(self._frame)
        return replace(response, values=response.values.copy())

    @property
    def x(self) -> pd.DataFrame:
        """The design matrix."""
        return self.model_matrix()

    @property
    def model(self) -> pd.DataFrame:
        """The model frame."""
        return self._frame.to_frame()

    @property
    def diverged(self) -> list[str]:
        """The parameters that may be infinite."""
        return summary.diverging(self._model)

    @property
    def converged(self) -> bool:
        """Whether the estimates settled at finite values."""
        return not summary.convergence_notes(self._model)

    # ---- R's generics ----

    @checked
    def model_matrix(self, data: Any = None) -> pd.DataFrame:
        """Return the design matrix of the fit, or of the complete rows of `data`."""
        frame, design, x = self._frame, self._model.design, self._model.x
        if data is not None:
            frame = frame.on(data, design.variables)
            frame = frame.keeping(~frame.incomplete())
            x = design.new_matrix(frame.variables, len(frame))
        return pd.DataFrame(frame.rows.each(x, design.names))

    @checked
    def logLik(self) -> LogLik:
        """Return the log-likelihood of the times, not of their logarithms; BIC counts the rows."""
        return LogLik(self._model.loglik[1], self.df, self.n)

    @checked
    def summary(self, correlation: bool = False) -> SurvregSummary:
        """Return the Wald tests and, with `correlation`, the correlations of the estimates."""
        return summary.summarise(self._model, self.call, flag("correlation", correlation))

    @checked
    def to_frame(self) -> pd.DataFrame:
        """Tabulate the coefficients and the log scales with their Wald tests."""
        return summary.estimates_table(self._model)

    def _printout(self, digits: int = 7) -> Printout:
        return summary.fit_printout(self._model, self.call, digits)

    def _terms(self) -> dict[str, list[int]]:
        assign = self._model.design.assign
        return {term: columns.tolist() for term, columns in assign.items() if term != INTERCEPT}

    def _criterion(self, name: str, others: tuple[Fit, ...], k: float | None) -> Any:
        for other in others:
            if isinstance(other, SurvregFit):
                anova.require_same_outcomes(self._model, other._model)
        return super()._criterion(name, others, k)

    def _with(self, others: tuple["SurvregFit", ...], name: str) -> list[SurvregModel]:
        if not all(isinstance(other, SurvregFit) for other in others):
            raise SurvformError(f"{name}() compares a survreg() fit only with other such fits.")
        return [fit._model for fit in (self, *others)]

    @checked
    def concordance(
        self,
        *others: "SurvregFit",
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
        """Return the concordance of the linear predictor; see `survform.concordance`."""
        given = dict(locals())
        models, names = self._with(others, "concordance"), fit_names((self, *others))
        call = method_call(SurvregFit.concordance, given)
        return concordance.concordance(models, names, newdata, cluster, Options.of(given), call)

    @checked
    def anova(self, *others: "SurvregFit", test: str = "Chisq") -> AnovaTable:
        """Test the terms in turn, or compare nested fits; `test="none"` omits the p-values."""
        tested = choose("test", test, ("Chisq", "none")) == "Chisq"
        models = self._with(others, "anova")
        if tested and any(model.naive_variance is not None for model in models):
            warn(
                "Likelihood-ratio tests assume independent rows and ignore the robust variance; "
                "summary() and fit.test() use it."
            )
        if others:
            return anova.between(models, tested)
        return anova.sequential(self._model, self._control, tested)

    @checked
    def predict(
        self,
        newdata: Any = None,
        type: str = "response",
        se_fit: bool = False,
        terms: Any = None,
        p: Any = None,
        na_action: str | None = None,
    ) -> Any:
        """Predict for the rows of the fit, or for new data.

        Parameters
        ----------
        newdata : DataFrame or dict of arrays, optional
            Covariates and offsets; for quantiles, the strata too.
        type : {"response", "link", "lp", "linear", "terms", "quantile", "uquantile"}
            The linear predictor as a time, or as it is (three names); each term's share of it;
            quantiles of the time, or of the time on the scale of the linear predictor.
        se_fit : bool
            Whether to return `fit` and its standard error, `se_fit`.
        terms : str or list, optional
            With type "terms", those to return.
        p : float or array_like
            The probabilities of the quantiles; 0.1 and 0.9 by default.
        na_action : str
            What to do with rows of `newdata` that have a missing value; by default they get NaN.
        """
        return predict(self._model, newdata, type, se_fit, terms=terms, p=p, na_action=na_action)

    @checked
    def fitted(self) -> Any:
        """Return the linear predictors as times, as `predict()` does."""
        return self.predict()

    @checked
    def residuals(
        self,
        type: str = "response",
        rsigma: bool = True,
        collapse: Any = False,
        weighted: bool = False,
    ) -> Any:
        """Return residuals or measures of influence, one for each row.

        Parameters
        ----------
        type : str
            "response", "deviance", "working", "dfbeta" or "dfbetas"; the likelihood displacements
            "ldcase", "ldresp" or "ldshape"; or "matrix", for each row's log-likelihood and its
            derivatives.
        rsigma : bool
            Whether the measures of influence take in the scales.
        collapse : str or array_like, optional
            Groups within which to add up the rows.
        weighted : bool
            Whether to multiply by the case weights.
        """
        return residuals(self._model, type, rsigma=rsigma, collapse=collapse, weighted=weighted)

    resid = residuals

"""The result of `pwexp`, which labels and delegates."""

from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import checked, number
from survform.arrays import Floats
from survform.errors import SurvformError
from survform.modelling.calls import Call
from survform.modelling.fit import Fit, LogLik
from survform.parametric.piecewise import anova, summary
from survform.parametric.piecewise.model import PiecewiseModel, at_zero
from survform.parametric.piecewise.predict import predict
from survform.parametric.piecewise.summary import PiecewiseSummary
from survform.report.result import AnovaTable
from survform.report.table import Printout


class PiecewiseFit(Fit):
    """A fitted model with piecewise constant hazards; see `pwexp`."""

    def __init__(self, model: PiecewiseModel, call: Call) -> None:
        super().__init__(model.data.frame, call)
        self._model, data = model, model.data
        self._names = data.by_cause(data.cells + data.design.names)

    @property
    def coefficients(self) -> "pd.Series[float]":
        """The log hazards of the pieces, then the covariates' coefficients, cause by cause."""
        return pd.Series(at_zero(self._model)[0], self._names)

    @property
    def var(self) -> pd.DataFrame:
        """The variance of the coefficients, with NaN for those that are missing or infinite."""
        return pd.DataFrame(at_zero(self._model)[1], self._names, self._names)

    @property
    def breaks(self) -> Floats:
        """The times at which the hazard may change."""
        return self._model.data.breaks.copy()

    @property
    def loglik(self) -> Floats:
        """The log-likelihood without the covariates, and with them."""
        return np.array(self._model.loglik)

    @property
    def nevent(self) -> int:
        """The number of rows that end in an event of a modelled cause."""
        return int(np.count_nonzero(self._model.data.response.status))

    @property
    def diverged(self) -> list[str]:
        """The covariates whose coefficients may be infinite."""
        return summary.diverging(self._model)

    @property
    def converged(self) -> bool:
        """Whether the covariates' coefficients settled at finite values."""
        return not summary.convergence_notes(self._model)

    @checked
    def logLik(self) -> LogLik:
        """Return the log-likelihood of the survival times; BIC counts the events."""
        return LogLik(self._model.loglik[1], self._model.df, self.nevent)

    @checked
    def hazards(self, conf_int: float = 0.95) -> pd.DataFrame:
        """Tabulate events, time at risk and hazard by piece, at a linear predictor of zero."""
        return summary.hazard_table(self._model, number("conf_int", conf_int, 0, 1))

    @checked
    def summary(self, conf_int: float = 0.95) -> PiecewiseSummary:
        """Return the hazards, the hazard ratios with limits, and the overall tests."""
        return summary.summarise(self._model, self.call, number("conf_int", conf_int, 0, 1))

    @checked
    def to_frame(self) -> pd.DataFrame:
        """Tabulate all coefficients with their standard errors and Wald tests."""
        return summary.estimates_table(self._model)

    def _printout(self, digits: int = 4, signif_stars: bool = False) -> Printout:
        return self.summary()._parts(digits, signif_stars, brief=True)

    def _criterion(self, name: str, others: tuple[Fit, ...], k: float | None) -> Any:
        for other in others:
            if isinstance(other, PiecewiseFit):
                anova.require_same_outcomes(self._model, other._model)
        return super()._criterion(name, others, k)

    @checked
    def anova(self, *others: "PiecewiseFit") -> AnovaTable:
        """Test the terms in turn, or compare fits with other terms, strata or breaks."""
        if not all(isinstance(other, PiecewiseFit) for other in others):
            raise SurvformError("anova() compares a pwexp() fit only with other pwexp() fits.")
        models = [fit._model for fit in (self, *others)]
        if any(model.robust for model in models):
            raise SurvformError(
                "A robust variance rules out likelihood-ratio tests; summary() has Wald tests."
            )
        return anova.between(models) if others else anova.sequential(self._model)

    @checked
    def predict(
        self,
        newdata: Any = None,
        type: str = "lp",
        *,
        times: Any = None,
        cause: Any = None,
        start_time: float | None = None,
        se_fit: bool = False,
    ) -> Any:
        """Predict for the rows of the fit, or for new data.

        Parameters
        ----------
        newdata : DataFrame or dict of arrays, optional
            Covariates, offsets and strata, which are taken to stay the same over time.
        type : {"lp", "risk", "hazard", "cumhaz", "survival", "incidence"}
            x'β + offset, uncentred; its exponential; and, at `times`, the hazard, its integral,
            the probability of no event of any cause, and the cumulative incidence.
        times : array_like
            One column for each. With several causes, the columns are (cause, time).
        cause : optional
            In a fit of all causes, the only one to predict for.
        start_time : float, optional
            Condition on being free of events at this time.
        se_fit : bool
            Whether to return `fit` and its standard error, `se_fit`.
        """
        return predict(
            self._model,
            newdata,
            type,
            times=times,
            cause=cause,
            start_time=start_time,
            se_fit=se_fit,
        )

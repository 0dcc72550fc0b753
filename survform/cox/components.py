"""The components of R's `coxph` object, labelled from the record of a fit."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import checked
from survform.arrays import Floats, Ints
from survform.cox.model import CoxModel, wald_test
from survform.cox.predict import linear_predictors
from survform.cox.summary import reported_coefficients
from survform.formula.response import Response
from survform.modelling.calls import Call
from survform.modelling.fit import Fit


class CoxComponents(Fit):
    """The part of `CoxFit` that R reaches with `$`."""

    def __init__(self, model: CoxModel, call: Call) -> None:
        super().__init__(model.data.frame, call)
        self._model, self._names = model, model.data.design.names

    @property
    def coefficients(self) -> "pd.Series[float]":
        """The estimates, with NaN for a column that is aliased with those before it."""
        return pd.Series(reported_coefficients(self._model), pd.Index(self._names, dtype=str))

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
        values: pd.Series[float] = self._frame.rows.each(linear_predictors(self._model))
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

    @checked
    def model_matrix(self, data: Any = None) -> pd.DataFrame:
        """Return the design matrix of the fit or of `data`; tt() terms are at each row's time."""
        arrays, frame = self._model.data, self._frame
        if data is not None:
            frame = arrays.new_frame(data, strata=False, response=arrays.time_varying)
            frame = frame.keeping(~frame.incomplete())
        return pd.DataFrame(frame.rows.each(arrays.covariates(frame), self._names))

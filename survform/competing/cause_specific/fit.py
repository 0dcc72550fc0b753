"""The result of `CSC`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import checked, choose, flag, number, numbers
from survform.arrays import Bools, Floats
from survform.competing.cause_specific.absolute_risk import Hazard, Target, absolute_risk
from survform.competing.cause_specific.prediction import RiskPrediction
from survform.competing.outcome_counts import outcome_counts
from survform.cox.fit import CoxFit
from survform.cox.model import CoxModel
from survform.errors import SurvformError, quoted, warn
from survform.formula.frame import ModelFrame
from survform.formula.response import Response
from survform.formula.tables import as_table, label_of
from survform.report.result import Result
from survform.report.table import Printout, Table


class ByCause(dict[str, Any]):
    """A dict keyed by the label of a cause, in which 1, "1" and R's "Cause 1" are the same."""

    def __getitem__(self, cause: Any) -> Any:
        if cause not in self:
            raise SurvformError(f"{cause!r} is not among the causes {quoted(self)}.")
        return super().__getitem__(self._key(cause))

    def __contains__(self, cause: object) -> bool:
        return super().__contains__(self._key(cause))

    def _key(self, cause: object) -> str:
        label = label_of(cause)
        return label if super().__contains__(label) else label.removeprefix("Cause ")

    def get(self, cause: Any, default: Any = None) -> Any:
        """Return the entry of a cause, or the default."""
        return self[cause] if cause in self else default  # noqa: SIM401

    @checked
    def to_frame(self) -> pd.DataFrame:
        """Stack the tables of the entries, indexed by cause and term."""
        tables = {cause: entry.to_frame() for cause, entry in self.items()}
        table: pd.DataFrame = pd.concat(tables, names=["cause", "term"])
        return table


def _strata(frames: list[ModelFrame], table: pd.DataFrame, blank: Bools) -> "pd.Series[Any] | None":
    """Label each row by the columns that the strata() terms are made of, if there are any."""
    nodes = [f.terms.variables[name] for f in frames for name in f.terms.used("strata")]
    names = dict.fromkeys(name for node in nodes for name in node.names() if name in table)
    parts = [[f"{name}={label_of(value)}" for value in table[name]] for name in names]
    labels = [" ".join(row) for row in zip(*parts, strict=True)]
    return pd.Series(labels, table.index).mask(blank).astype("category") if names else None


def _require_absolute_risks(models: list[CoxModel], se: bool) -> None:
    if any(model.data.time_varying for model in models):
        raise SurvformError("Absolute risks do not support tt() terms; use strata() instead.")
    for model in models:
        # The frailties of the causes are fitted apart, so their joint law is unknown.
        model.data.frame.refuse("predict", "frailty", "frailty.gamma", "frailty.gaussian")
        if se:  # the influence on the coefficients is that of the plain partial likelihood
            model.refuse("The standard error of an absolute risk", "exact", "firth", "penalised")


class CauseSpecificCox(Result):
    """Cox models of competing causes, and the absolute risks that they imply.

    `models` has the fits by cause. `causes` lists the labels, with that of interest, `theCause`,
    first.
    """

    def __init__(
        self, models: Mapping[str, CoxFit], causes: list[str], surv_type: str, call: str
    ) -> None:
        self.models, self.causes, self.theCause = ByCause(models), causes, causes[0]
        self.surv_type, self.call = surv_type, call
        self._frame = models[causes[0]]._model.data.frame

    @property
    def response(self) -> Response:
        """The response of the rows used."""
        response = self._frame.survival_response("CSC", ["right", "counting"])
        return response.take(np.arange(len(self._frame)))

    @property
    def eventTimes(self) -> Floats:
        """The distinct times of events of any cause."""
        return np.unique(self.response.time[self.response.status > 0])

    @checked
    def coef(self) -> ByCause:
        """Return the coefficients of each model."""
        return ByCause(
            {cause: fit.coefficients.rename("coef") for cause, fit in self.models.items()}
        )

    @checked
    def summary(self, conf_int: float | None = 0.95) -> ByCause:
        """Return the summary of each model, with limits at the level `conf_int`."""
        return ByCause({cause: fit.summary(conf_int) for cause, fit in self.models.items()})

    @checked
    def to_frame(self) -> pd.DataFrame:
        """Return the tables of coefficients, indexed by cause and term."""
        return self.models.to_frame()

    def _own_rows(self) -> tuple[pd.DataFrame, Bools]:
        """Return the rows used, each once, and mark the blank ones that na.exclude puts back."""
        table, rows = self._frame.used_data(), self._frame.rows
        if table is None:
            raise SurvformError("The fit was made without data=, so predict() needs newdata.")
        if rows.copies is not None:
            table = table.iloc[rows.copies.cumsum() - 1]
        if not (rows.exclude and rows.omitted):
            return table, np.zeros(len(table), bool)
        padded = table.set_axis(np.flatnonzero(rows.complete)).reindex(range(len(rows.index)))
        return padded.set_axis(rows.index), ~rows.complete

    def _target(self, cause: Any, kind: str, product_limit: bool, landmark: Any) -> Target:
        label = self.theCause if cause is None else label_of(cause)
        if label not in self.causes:
            raise SurvformError(f"cause={cause!r} is not among the causes {quoted(self.causes)}.")
        if self.surv_type == "survival" and label != self.theCause:
            raise SurvformError(
                f"With surv_type=\"survival\" the fit predicts cause '{self.theCause}' only; "
                f"fit again with cause={cause!r}."
            )
        return Target(
            self.causes.index(label) if kind == "absRisk" else None,
            [1] if self.surv_type == "survival" else range(len(self.models)),
            flag("product_limit", product_limit),
            None if landmark is None else number("landmark", landmark),
        )

    @checked
    def predict(
        self,
        newdata: Any = None,
        times: Any = None,
        cause: Any = None,
        type: str = "absRisk",
        landmark: float | None = None,
        *,
        se: bool = False,
        product_limit: bool = True,
        keep_newdata: bool = True,
        keep_strata: bool = True,
    ) -> RiskPrediction:
        """Predict for each row of `newdata`, or of the fit, at each of `times`.

        Parameters
        ----------
        newdata : DataFrame or dict of arrays, optional
            Covariates, offsets and strata.
        times : array_like
            Beyond the follow-up of a subject's stratum, the result is missing.
        cause : optional
            By default, the fit's cause of interest. Event-free survival is the same for all.
        type : {"absRisk", "survival"}
            The probability of that cause by each time, or of no event at all.
        landmark : float, optional
            Condition on having had no event before this time.
        se : bool
            Add standard errors and 95% limits; the result's `confint` gives other limits.
        product_limit : bool
            Whether event-free survival is the product integral, or exp(-cumulative hazard).
        keep_newdata, keep_strata : bool
            Whether the result's table shows the covariates, and the strata.
        """
        kind, at = choose("type", type, ["absRisk", "survival"]), numbers("times", times)
        target, se = self._target(cause, kind, product_limit, landmark), flag("se", se)
        models = [fit._model for fit in self.models.values()]
        _require_absolute_risks(models, se)
        if newdata is None:
            table, blank = self._own_rows()
        else:
            table = as_table(newdata, "newdata")
            blank = np.zeros(len(table), bool)
        frames = [model.data.new_frame(table, strata=True) for model in models]
        complete = ~np.any([blank, *(frame.incomplete() for frame in frames)], axis=0)
        estimate, error = np.full((2, len(table), len(at)), np.nan)
        if complete.any():
            hazards = [Hazard(m, f.keeping(complete)) for m, f in zip(models, frames, strict=True)]
            with np.errstate(over="ignore", invalid="ignore"):  # absurd covariates
                estimate[complete], error[complete] = absolute_risk(hazards, at, target, se)
        if ((estimate < -1e-12) | (estimate > 1 + 1e-12)).any():
            advice = ", or set product_limit=False" * target.product_limit
            warn(f"Some estimates are outside [0, 1]. Check for extreme times or newdata{advice}.")
        nodes = [f.terms.variables[name] for f in frames for name in f.variables]
        shown = dict.fromkeys(name for node in nodes for name in node.names() if name in table)
        kept = table[list(shown) if flag("keep_newdata", keep_newdata) else []]
        strata = _strata(frames, table, blank) if flag("keep_strata", keep_strata) else None
        return RiskPrediction(kind, at, kept, strata, estimate, error if se else None)

    @checked
    def predictRisk(
        self,
        newdata: Any,
        times: Any,
        cause: Any = None,
        product_limit: bool = True,
        *,
        truncate: bool = False,
    ) -> pd.DataFrame:
        """Return the absolute risks of `predict`; with `truncate`, kept between 0 and 1."""
        risk: pd.DataFrame = self.predict(
            newdata, times, cause, product_limit=product_limit
        ).absRisk
        return risk.clip(0, 1) if flag("truncate", truncate) else risk

    def _printout(self, digits: int = 4) -> Printout:
        lines: list[str | Table] = [self.call, "", *outcome_counts(self.response)]
        for k, (cause, summary) in enumerate(self.summary().items()):
            is_overall = k > 0 and self.surv_type == "survival"
            title = "Event-free survival:" if is_overall else f"Cause:  {cause} "
            lines += ["", "", f"----------> {title}", "", *summary._printout(digits=digits)]
        return lines

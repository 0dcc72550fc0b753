"""The result of a Fine-Gray regression: it labels, caches and delegates."""

from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from survform.arguments import checked, choose, flag, number, numbers, whole_number
from survform.arrays import Floats, group_sum, quiet_exp
from survform.competing.outcome_counts import outcome_counts
from survform.competing.subdistribution import anova, summary
from survform.competing.subdistribution.model import FineGrayModel
from survform.competing.subdistribution.predict import cumulative_incidence, hazard_jumps
from survform.competing.subdistribution.variance import sandwich, score_contributions
from survform.cox.contrasts import Estimates, hazard_ratio
from survform.errors import SurvformError
from survform.formula.tables import label_of
from survform.modelling.calls import Call
from survform.modelling.fit import Fit, LogLik
from survform.report.result import AnovaTable
from survform.report.table import Printout


class SubdistributionFit(Fit):
    """What the results of `FGR` and `crr` share, under the names of `crr`'s components."""

    def __init__(self, model: FineGrayModel, call: Call, variance: bool) -> None:
        super().__init__(model.data.frame, call)
        self._model, self._jumps = model, hazard_jumps(model)
        self._variance = sandwich(model) if variance else np.full((len(model.beta),) * 2, np.nan)
        model.data.forget_blocks()

    def _square(self, matrix: Floats) -> pd.DataFrame:
        return pd.DataFrame(matrix, self._model.names, self._model.names, copy=True)

    @property
    def coefficients(self) -> "pd.Series[float]":
        """The log subdistribution hazard ratios, with NaN for an aliased column."""
        model = self._model
        return pd.Series(np.where(model.maximum.aliased, np.nan, model.beta), model.names)

    @property
    def var(self) -> pd.DataFrame:
        """The sandwich variance."""
        return self._square(self._variance)

    @property
    def inf(self) -> pd.DataFrame:
        """The negative second derivative of the log pseudo-likelihood."""
        return self._square(self._model.maximum.final.information)

    @property
    def invinf(self) -> pd.DataFrame:
        """The inverse of `inf`. It is not the variance."""
        return self._square(self._model.maximum.variance)

    @property
    def score(self) -> "pd.Series[float]":
        """The first derivative of the log pseudo-likelihood."""
        return pd.Series(self._model.maximum.final.score, self._model.names, copy=True)

    @property
    def loglik(self) -> float:
        """The log pseudo-likelihood at the estimate."""
        return self._model.maximum.final.loglik

    @property
    def loglik_null(self) -> float:
        """The log pseudo-likelihood when all coefficients are zero."""
        return self._model.null_loglik

    @property
    def converged(self) -> bool:
        """Whether the iteration converged."""
        return self._model.converged

    @property
    def diverged(self) -> list[str]:
        """The coefficients that may be infinite."""
        return [self._model.names[k] for k in np.flatnonzero(self._model.maximum.diverged)]

    @property
    def n_missing(self) -> int:
        """The number of rows lost to missing values."""
        return self._frame.rows.omitted

    @property
    def nevent(self) -> int:
        """The number of events of the cause."""
        return len(self._model.data.risk_sets.events)

    @property
    def uftime(self) -> Floats:
        """The distinct times of events of the cause, stratum after stratum."""
        return self._model.data.risk_sets.time.copy()

    @property
    def bfitj(self) -> Floats:
        """The jumps of the subdistribution hazard at `uftime`, when all covariates are zero."""
        data = self._model.data
        return self._jumps * quiet_exp(-data.centre @ self._model.beta - data.offset_centre)

    @cached_property
    def _schoenfeld(self) -> Floats:
        return np.concatenate(
            [sums.schoenfeld_residuals()[sums.sets.event_order] for _, sums in self._model.sums()]
        )

    @property
    def res(self) -> pd.DataFrame:
        """The Schoenfeld residuals, added up at each of `uftime`."""
        sets = self._model.data.risk_sets
        sums = group_sum(np.sort(sets.event_at), self._schoenfeld, sets.size)
        return pd.DataFrame(sums, self.uftime, self._model.names)

    @checked
    def logLik(self) -> LogLik:
        """Return the log pseudo-likelihood. Its ratios are not chi-squared."""
        return LogLik(self.loglik, self.coefficients.count(), self.nevent)

    def _criterion(self, name: str, others: tuple[Fit, ...], k: float | None) -> Any:
        raise SurvformError(
            f"{name}() needs a likelihood, and a Fine-Gray fit has only a pseudo-likelihood. "
            "Compare nested fits with anova(), which uses Wald tests."
        )

    @checked
    def residuals(self, type: str = "schoenfeld") -> pd.DataFrame:
        """Return residuals, with a column for each coefficient.

        Parameters
        ----------
        type : {"schoenfeld", "score", "dfbeta"}
            One row for each event, by stratum and time; each row's part of the score, its effect
            on the censoring weights included; or its approximate effect on the coefficients.
        """
        model, sets = self._model, self._model.data.risk_sets
        kind = choose("type", type, ["schoenfeld", "score", "dfbeta"])
        if kind == "schoenfeld":
            times = sets.time[np.sort(sets.event_at)]
            return pd.DataFrame(self._schoenfeld, times, model.names, copy=True)
        scores = score_contributions(model)
        values = scores if kind == "score" else scores @ model.maximum.variance
        return pd.DataFrame(self._frame.rows.labelled(values, model.names))

    resid = residuals

    @checked
    def basehaz(self, centered: bool = True) -> pd.DataFrame:
        """Return the cumulative subdistribution hazard at the means, or (not centered) at zero.

        As in a Cox model, a column that has only the values -1, 0 and 1 is not centred.
        """
        data, sets = self._model.data, self._model.data.risk_sets
        jumps = self.bfitj
        if flag("centered", centered):
            jumps = self._jumps * quiet_exp((data.means - data.centre) @ self._model.beta)
        table = pd.DataFrame({"hazard": sets.segments.cumsum(jumps), "time": self.uftime})
        if (strata := self._frame.strata) is not None:
            table["strata"] = pd.Categorical.from_codes(sets.stratum, pd.Index(strata.levels))
        return table

    def _estimate(self) -> anova.Estimate:
        if np.isnan(self._variance).any():
            raise SurvformError("Wald tests need the variance; fit again with variance=True.")
        return self._model, self._variance

    def _terms(self) -> dict[str, list[int]]:
        return {term: list(columns) for term, columns in self._model.data.design.assign.items()}

    @checked
    def anova(self, *others: "SubdistributionFit", test: str = "Wald") -> AnovaTable:
        """Test each term given all the others, or compare nested fits, by Wald tests."""
        if str(test) not in ("Wald", "Chisq"):
            raise SurvformError(
                f"test must be 'Wald', not {test!r}: a pseudo-likelihood ratio is not chi-squared."
            )
        if not all(isinstance(other, SubdistributionFit) for other in others):
            raise SurvformError("anova() compares a Fine-Gray fit with other Fine-Gray fits only.")
        if others:
            return anova.between([fit._estimate() for fit in (self, *others)])
        return anova.by_term(self._estimate(), self._terms())

    @checked
    def summary(self, conf_int: float | None = 0.95, digits: int = 2) -> summary.FineGraySummary:
        """Tabulate tests and limits at the level `conf_int`, with p-values to so many `digits`."""
        beta, se = self.coefficients, self.bse
        no_limits = conf_int is None or (np.isscalar(conf_int) and conf_int == 0)
        level = None if no_limits else number("conf_int", conf_int, 0, 1)
        return summary.FineGraySummary(
            self.call,
            self.converged,
            self.n,
            self.n_missing,
            self.loglik,
            summary.coefficient_frame(beta, se, whole_number("digits", digits, 1)),
            None if level is None else summary.limits_frame(beta, se, level),
            pd.Series({"test": 2 * (self.loglik - self.loglik_null), "df": beta.count()}),
        )

    @checked
    def to_frame(self) -> pd.DataFrame:
        """Return the coefficients with their tests and limits, unrounded."""
        return self.summary().to_frame().assign(**{"p-value": self.pvalues.to_numpy()})


class FineGrayFit(SubdistributionFit):
    """A Fine-Gray model from `FGR`, which has the components of `crr` too."""

    @property
    def cause(self) -> str:
        """The label of the cause."""
        return str(self._model.data.response.cause)

    @property
    def crrFit(self) -> Self:
        """The fit itself, which has the components that riskRegression keeps under this name."""
        return self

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
        """Return subdistribution hazard ratios; the arguments are those of a Cox fit's method."""
        model = Estimates(self._model.data, self._model.beta, self._model.maximum, self._variance)
        return hazard_ratio(
            model, name, units=units, at=at, levels=levels, times=times, level=level
        )

    @checked
    def predict(self, newdata: Any = None, times: Any = None) -> pd.DataFrame:
        """Predict the cumulative incidence: rows of `newdata` by `times`.

        By default these are the rows of the fit and the times of the cause's events.
        """
        at = np.unique(self.uftime) if times is None else numbers("times", times)
        frame = self._frame if newdata is None else self._model.data.new_frame(newdata, strata=True)
        risk = cumulative_incidence(self._model, self._jumps, frame, at)
        return pd.DataFrame(frame.rows.labelled(risk, at))

    @checked
    def predictRisk(self, newdata: Any, times: Any, cause: Any = None) -> pd.DataFrame:
        """Predict the cumulative incidence of the fit's cause: rows of `newdata` by `times`."""
        if cause is not None and label_of(cause) != self.cause:
            raise SurvformError(
                f"This model is for the cause '{self.cause}'; fit another for cause={cause!r}."
            )
        return self.predict(newdata, numbers("times", times))

    def _printout(self, digits: int = 3, conf_int: float = 0.95) -> Printout:
        return [
            *outcome_counts(self._frame.survival_response("FGR", ["right"])),
            "",
            f"Fine-Gray model: analysis of cause {self.cause} ",
            "",
            *self.summary(conf_int)._printout(digits),
            "",
            f"Convergence: {str(self.converged).upper()} ",
        ]

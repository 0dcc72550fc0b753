"""The result of `coxph(firth=True)`, whose tests and limits come from the penalised likelihood."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import checked
from survform.arrays import Floats, quiet_exp
from survform.cox import anova, firth_anova
from survform.cox.fit import CoxFit
from survform.cox.likelihood import derivatives
from survform.cox.model import CoxModel
from survform.cox.options import read_summary_options
from survform.cox.profile import profile_limits
from survform.cox.summary import CoxSummary, closing_lines, coefficient_frame
from survform.errors import SurvformError
from survform.kernels.distributions import chi_square_tail
from survform.modelling.calls import Call
from survform.modelling.fit import Fit
from survform.report.coefficients import coefficient_table
from survform.report.result import AnovaTable
from survform.report.table import Printout

_TITLE = "Fitted by Firth's penalised likelihood"


@dataclass(frozen=True, repr=False)
class FirthSummary(CoxSummary):
    """A summary with penalised likelihood-ratio tests and profile limits."""

    def _printout(self, digits: int = 4, signif_stars: bool = True) -> Printout:
        lines = super()._printout(digits, signif_stars)
        note = f"{_TITLE}; p-values and limits by its profile"
        return [*lines[:3], note, *lines[3:]]


class FirthFit(CoxFit):
    """A Cox model fitted by Firth's penalised likelihood.

    `loglik` includes the penalty, `var` is the inverse of the ordinary information, and `score`
    is the ordinary score test. `prob` has the p-values to report.
    """

    def __init__(self, model: CoxModel, call: Call) -> None:
        ordinary = derivatives(model.data, model.init)
        step = ordinary.factor(model.control.toler_chol).solve(ordinary.score)
        maximum = replace(model.maximum, score_test=float(ordinary.score @ step))
        model.data.forget_blocks()
        super().__init__(replace(model, maximum=maximum), call)

    @cached_property
    def _chisq(self) -> Floats:
        if not self._model.maximum.settled:  # the fit has warned of it, and must still print
            return np.full(len(self._names), np.nan)
        return firth_anova.coefficient_tests(self._model)

    @property
    def prob(self) -> "pd.Series[float]":
        """The p-value of each coefficient's penalised likelihood-ratio test."""
        return pd.Series(chi_square_tail(self._chisq, 1), self._names)

    def _table(self, scale: Any = 1.0) -> pd.DataFrame:
        table = coefficient_frame(self._model, scale).iloc[:, :3]
        return table.assign(**{"Chisq": self._chisq, "Pr(>Chisq)": self.prob.to_numpy()})

    def _limits(self, level: float) -> Floats:
        if not self._model.maximum.settled:
            return np.full((len(self._names), 2), np.nan)
        return profile_limits(self._model, list(range(len(self._names))), level)

    @checked
    def summary(self, conf_int: float | None = 0.95, scale: Any = 1) -> "CoxSummary | CoxFit":
        """Return the coefficients with penalised likelihood-ratio tests and profile limits.

        The options are those of an ordinary fit's summary.
        """
        plain = super().summary(conf_int, scale)
        if not isinstance(plain, CoxSummary):
            return plain
        (level, units), ratios = read_summary_options(conf_int, scale, self._names), plain.conf_int
        if ratios is not None and level is not None:
            limits = self._limits(level) * units[:, None]
            ratios.iloc[:, -2:] = quiet_exp(np.sort(limits, axis=1))
        # The penalty depends on the units of the covariates, so it gives no largest R-squared.
        rsq = (plain.rsq["rsq"], np.nan)
        return FirthSummary(**vars(replace(plain, coefficients=self._table(units), _rsq=rsq)))

    @checked
    def anova(self, *others: CoxFit, test: str | None = "Chisq") -> AnovaTable:
        """Test the terms in turn, or nested fits, under the penalty of the largest model."""
        if others:
            return firth_anova.between(self._with(others, "anova"), anova.wants_p(test))
        return firth_anova.sequential(self._model, anova.wants_p(test))

    def _criterion(self, name: str, others: tuple[Fit, ...], k: float | None) -> Any:
        raise SurvformError(
            f"{name}() is not defined with firth=True: the penalty depends on the number of "
            "covariates and on their units. Compare nested fits with anova()."
        )

    @checked
    def to_frame(self) -> pd.DataFrame:
        """Return the table of coefficients, with penalised likelihood-ratio tests."""
        return self._table()

    def _printout(self, digits: int = 4, signif_stars: bool = False) -> Printout:
        if not self._names:
            return super()._printout(digits, signif_stars)
        table = self._table().rename(columns={"Pr(>Chisq)": "p"})
        return [
            *("Call:", self.call, ""),
            f"{_TITLE}; p-values by its profile",
            "",
            *coefficient_table(table, digits, stars=signif_stars),
            *closing_lines(self._model, self._frame, digits),
        ]

"""Firth's correction with the arguments, components and printout of the R package coxphf."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import checked, flag, number, whole_number
from survform.arrays import Floats, quiet_exp
from survform.cox.firth import FirthFit
from survform.cox.fit import CoxFit
from survform.cox.model import CoxModel
from survform.digits import format_number
from survform.errors import SurvformError, listing
from survform.formula.terms import read_terms
from survform.fronts.coxph import coxph
from survform.kernels.distributions import chi_square_tail
from survform.modelling.calls import Call
from survform.modelling.fit import Fit
from survform.report.result import AnovaTable, Result
from survform.report.table import Printout, number_table


class CoxphfFit(FirthFit):
    """The result of `coxphf`. `ci_lower` and `ci_upper` are limits of the hazard ratios.

    Their level is 1 - `alpha`, and `method_ci` says how they were found. `method_ties` is the
    method for ties, and `df` the number of coefficients that were estimated.
    """

    def __init__(self, model: CoxModel, call: Call, pl: bool, alpha: float) -> None:
        super().__init__(model, call)
        self._pl, self.alpha = pl, alpha
        self.method_ties, self.df = model.data.ties, model.df
        self.method_ci = "Profile Likelihood" if pl else "Wald"

    @property
    def method(self) -> str:
        """How the model was fitted."""
        return "Penalized ML" if self._model.data.firth else "Standard ML"

    @cached_property
    def _chisq(self) -> Floats:
        return super()._chisq if self._pl else np.asarray(self.tvalues**2, float)

    @cached_property
    def _ratio_limits(self) -> Floats:
        level = 1 - self.alpha
        return quiet_exp(self._limits(level) if self._pl else self.confint().to_numpy())

    @property
    def ci_lower(self) -> "pd.Series[float]":
        """The lower limits of the hazard ratios."""
        return pd.Series(self._ratio_limits[:, 0], self._names, copy=True)

    @property
    def ci_upper(self) -> "pd.Series[float]":
        """The upper limits of the hazard ratios."""
        return pd.Series(self._ratio_limits[:, 1], self._names, copy=True)

    @checked
    def confint(
        self, parm: Any = None, level: float | None = None, method: str | None = None
    ) -> pd.DataFrame:
        """Return limits for the coefficients, by default those that `pl` and `alpha` chose."""
        own = "profile" if self._pl else "wald"
        return super().confint(
            parm, 1 - self.alpha if level is None else level, own if method is None else method
        )

    @checked
    def anova(self, *others: CoxFit, test: str | None = "Chisq") -> AnovaTable:
        """Test the terms in turn, or nested fits, by the likelihood that was maximised."""
        kind = FirthFit if self._model.data.firth else CoxFit
        return kind.anova(self, *others, test=test)

    def _criterion(self, name: str, others: tuple[Fit, ...], k: float | None) -> Any:
        kind = FirthFit if self._model.data.firth else CoxFit
        return kind._criterion(self, name, others, k)

    @checked
    def summary(self) -> "CoxphfSummary":  # type: ignore[override]
        """Return the fit's table with the overall Wald test and the variance matrix."""
        return CoxphfSummary(self.to_frame(), self)

    @checked
    def to_frame(self) -> pd.DataFrame:
        """Return the coefficients, the hazard ratios with their limits, and the tests."""
        table, level = self._table(), format_number(1 - self.alpha, 15)
        limits = {f"lower {level}": self.ci_lower, f"upper {level}": self.ci_upper}
        estimates = table[["coef", "se(coef)", "exp(coef)"]]
        return estimates.assign(**limits, Chisq=self._chisq, p=self.prob)

    def _printout(self, digits: int = 7) -> Printout:  # type: ignore[override]
        test = 2 * (self.loglik[-1] - self.loglik[0])
        p = format_number(chi_square_tail(test, self.df), digits)
        return [
            self.call,
            f"Model fitted by {self.method}",
            f"Confidence intervals and p-values by {self.method_ci} ",
            "",
            number_table(self.to_frame(), digits),
            "",
            f"Likelihood ratio test={format_number(test, digits)} on {self.df} df, p={p}, "
            f"n={self.n}",
        ]


@dataclass(frozen=True, repr=False)
class CoxphfSummary(Result):
    """The table of a `coxphf` fit, which prints with the Wald test and the variance matrix."""

    coefficients: pd.DataFrame
    _fit: CoxphfFit

    @checked
    def to_frame(self) -> pd.DataFrame:
        """Return the table of coefficients, limits and tests."""
        return self.coefficients.copy()

    def _printout(self, digits: int = 7) -> Printout:
        fit = self._fit
        call, *lines = fit._printout(digits)
        p = format_number(chi_square_tail(fit.wald_test, fit.df), digits)
        wald = f"Wald test = {format_number(fit.wald_test, digits)} on {fit.df} df, p = {p}"
        return [call, "", *lines, wald, "", "Covariance-Matrix:", number_table(fit.var, digits)]


def _refuse_time_interactions(formula: Any) -> None:
    """Stop at `x:log(time)`, which is an effect over time in R's coxphf but not in `coxph`."""
    terms = read_terms(formula, [])
    outcome = set() if terms.response is None else set(terms.response.names())
    used = {name for term in terms.terms for part in term for name in terms.variables[part].names()}
    if both := sorted(outcome & used):
        raise SurvformError(
            f"{listing(both)} is on both sides of the formula. For an effect that changes with "
            "time, use coxph() with a tt() term and firth=True."
        )


@checked
def coxphf(
    formula: str,
    data: Any = None,
    pl: bool = True,
    alpha: float = 0.05,
    maxit: int = 50,
    *,
    epsilon: float = 1e-6,
    firth: bool = True,
    env: Mapping[str, Any] | None = None,
) -> CoxphfFit:
    """Fit a Cox model by Firth's penalised likelihood, with Breslow's method for ties.

    Parameters
    ----------
    formula, data, env
        As for `coxph`.
    pl : bool
        Take limits and p-values from the profile likelihood, or else from Wald's test.
    alpha : float
        One minus the level of the limits.
    maxit : int
        The most iterations of the fit.
    epsilon : float
        About how far from their maximum the standardised coefficients may be left.
    firth : bool
        Whether to use the penalty.

    Returns
    -------
    CoxphfFit

    Examples
    --------
    >>> fit = coxphf("Surv(time, status) ~ age + sex", data=lung)
    >>> fit.ci_upper.round(2).to_dict()
    {'age': 1.04, 'sex': 0.83}
    """
    call = Call.of(coxphf, dict(locals()))
    options = flag("pl", pl), number("alpha", alpha, 0, 1)
    # Near its maximum the log-likelihood changes by the square of the step.
    eps = float(np.clip(number("epsilon", epsilon, 0, 1) ** 2 / 100, 1e-14, None))
    control = {"eps": eps, "iter_max": whole_number("maxit", maxit, 1), "toler_inf": eps**0.25}
    _refuse_time_interactions(formula)
    model = coxph(formula, data, ties="breslow", firth=firth, control=control, env=env)._model
    model.refuse("coxphf()", "penalised")
    if model.robust or not model.df:
        raise SurvformError("coxphf() needs covariates, and no cluster(); use coxph().")
    return CoxphfFit(model, call, *options)

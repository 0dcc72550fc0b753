"""What every fit with coefficients offers, under R's names and under statsmodels'."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from survform.arguments import checked, flag, number
from survform.arrays import Floats, ratio
from survform.digits import format_number, format_numbers
from survform.errors import SurvformError, did_you_mean, quoted
from survform.formula.design import Design, covariate_terms
from survform.formula.frame import ModelFrame
from survform.kernels.distributions import critical_value, two_sided_p
from survform.modelling.calls import Call, fit_names
from survform.modelling.hypotheses import WaldTest, linear_hypothesis
from survform.report.result import AnovaTable, Result


class LogLik(float):
    """A log-likelihood that knows its degrees of freedom, `df`, and its sample size, `nobs`."""

    df: float
    nobs: float

    def __new__(cls, value: float, df: float = np.nan, nobs: float = np.nan) -> Self:
        loglik = super().__new__(cls, value)
        loglik.df, loglik.nobs = df, nobs
        return loglik

    def __repr__(self) -> str:
        return f"'log Lik.' {format_number(self)} (df={format_number(self.df)})"


@dataclass(frozen=True)
class Prediction:
    """Predictions, `fit`, and their standard errors, `se_fit`, labelled alike."""

    fit: Any
    se_fit: Any

    def __getitem__(self, name: str) -> Any:
        if name not in ("fit", "se.fit", "se_fit"):
            raise SurvformError(f"A prediction has 'fit' and 'se_fit', not {name!r}.")
        return self.fit if name == "fit" else self.se_fit

    @checked
    def to_frame(self) -> pd.DataFrame:
        """Put the predictions beside their standard errors."""
        return pd.concat({"fit": self.fit, "se.fit": self.se_fit}, axis=1)

    def __repr__(self) -> str:
        return repr(self.to_frame())


def select_names(wanted: Any, names: list[str], role: str) -> list[int]:
    """Find the positions of one or several names; numbers are positions, from zero."""
    positions = []
    for item in wanted if pd.api.types.is_list_like(wanted) else [wanted]:
        if isinstance(item, str) and item in names:
            positions.append(names.index(item))
        elif (
            type(item) is not bool and isinstance(item, int | np.integer) and 0 <= item < len(names)
        ):
            positions.append(int(item))
        else:
            hint = did_you_mean(str(item), names)
            raise SurvformError(f"{role} has {item!r}, which is not among {quoted(names)}.{hint}")
    return positions


class Fit(Result):
    """A fitted regression model. A subclass gives `coefficients`, `var` and `logLik`.

    `anova_path`, `lost` and `keep` are None, except in the fit that `step` returns.
    """

    anova_path: pd.DataFrame | None = None
    lost: Any = None
    keep: list[Any] | None = None

    def __init__(self, frame: ModelFrame, call: Call) -> None:
        self._frame, self._call = frame, call

    @property
    def coefficients(self) -> "pd.Series[float]":
        """The estimates, with NaN for a column that is aliased with those before it."""
        raise NotImplementedError

    @property
    def var(self) -> pd.DataFrame:
        """The variance of the estimates."""
        raise NotImplementedError

    def logLik(self) -> LogLik:
        """Return the maximised log-likelihood."""
        raise NotImplementedError

    @property
    def call(self) -> str:
        """The call that made the fit."""
        return str(self._call)

    @property
    def formula(self) -> str:
        """The formula, with `.` spelt out."""
        return self._frame.terms.text

    @property
    def n(self) -> int:
        """The number of rows used."""
        return len(self._frame)

    @property
    def na_action(self) -> "pd.Index[Any]":
        """The index labels of the rows that were dropped for a missing value."""
        return self._frame.rows.index[~self._frame.rows.complete]

    @checked
    def coef(self, complete: bool = True) -> "pd.Series[float]":
        """Return the coefficients; without `complete`, leave out the aliased ones."""
        return self.coefficients if flag("complete", complete) else self.coefficients.dropna()

    @checked
    def vcov(self, complete: bool = True) -> pd.DataFrame:
        """Return the variance matrix; without `complete`, leave out the aliased columns."""
        keep = ~self.var.index.isin(self.coefficients.index[self.coefficients.isna()])
        return self.var if flag("complete", complete) else self.var.loc[keep, keep]

    @checked
    def confint(self, parm: Any = None, level: float = 0.95) -> pd.DataFrame:
        """Return Wald limits for all coefficients, or for those in `parm`."""
        margin = critical_value(number("level", level, 0, 1)) * self.bse.to_numpy()
        beta = self.coefficients
        limits = np.column_stack([beta.to_numpy() - margin, beta.to_numpy() + margin])
        return self._labelled_limits(limits, level).iloc[self._chosen(parm)]

    def _chosen(self, parm: Any) -> list[int]:
        names = list(self.coefficients.index)
        return select_names(range(len(names)) if parm is None else parm, names, "parm")

    def _labelled_limits(self, limits: Any, level: float) -> pd.DataFrame:
        percents = format_numbers([50 * (1 - level), 50 * (1 + level)], 3)
        return pd.DataFrame(limits, self.coefficients.index, [f"{p.strip()} %" for p in percents])

    def _terms(self) -> dict[str, list[int]]:
        """The positions of each term's coefficients, which may be repeated as `cause:name`."""
        terms, dropped = covariate_terms(self._frame.terms)
        design = Design.learn(terms, self._frame.variables, dropped=dropped)
        names = design.names
        term_of = {names[k]: term for term, columns in design.assign.items() for k in columns}
        positions: dict[str, list[int]] = {}
        for k, name in enumerate(self.coefficients.index):
            if term := term_of.get(name, term_of.get(name.partition(":")[2])):
                positions.setdefault(term, []).append(k)
        return positions

    @checked
    def test(self, hypothesis: Any, rhs: Any = None) -> WaldTest:
        """Make a Wald test of a linear hypothesis, with the fit's variance.

        Parameters
        ----------
        hypothesis : str, list of str, or array_like
            A term or a coefficient, which is to be zero; an equation in the coefficients' names,
            such as ``"rxLev = `rxLev+5FU`"``; a list of these, to test together; or a matrix L
            with a column for each coefficient.
        rhs : float or array_like, optional
            With a matrix, the value of Lβ under the hypothesis; zero by default.

        Returns
        -------
        WaldTest, with `statistic`, `df`, `pvalue` and `estimates`

        Examples
        --------
        >>> fit.test(["age", "sex"]).df
        2
        >>> round(fit.test("sex = -0.5").pvalue, 2)
        0.94
        """
        variance = self.var.to_numpy()
        return linear_hypothesis(self.coefficients, variance, self._terms(), hypothesis, rhs)

    def _criterion(self, name: str, others: tuple["Fit", ...], k: float | None) -> Any:
        if not all(isinstance(other, Fit) for other in others):
            raise SurvformError(f"{name}() compares fits; give other arguments by name.")
        fits = (self, *others)
        logliks = [fit.logLik() for fit in fits]
        values = [-2 * ll + ll.df * (np.log(ll.nobs) if k is None else k) for ll in logliks]
        if not others:
            return float(values[0])
        for other in others:
            other._criterion(name, (), k)  # a fit that has no such criterion refuses
            self._frame.require_same_rows(other._frame)
        return pd.DataFrame({"df": [ll.df for ll in logliks], name: values}, fit_names(fits))

    @checked
    def AIC(self, *others: "Fit", k: float = 2) -> Any:
        """Return -2 log-likelihood + k df, or a table of it for several fits."""
        return self._criterion("AIC", others, number("k", k))

    @checked
    def BIC(self, *others: "Fit") -> Any:
        """Return -2 log-likelihood + log(nobs) df, or a table of it for several fits."""
        return self._criterion("BIC", others, None)

    @checked
    def nobs(self) -> float:
        """Return the sample size that BIC uses; for a Cox model, the number of events."""
        return self.logLik().nobs

    @checked
    def update(self, formula: str | None = None, **changes: Any) -> Self:
        """Fit again with a changed formula, such as `. ~ . + age`, or with other arguments."""
        fit: Self
        fit, call = self._call.again(self._frame, formula, changes)
        fit._call = call
        return fit

    # ---- choosing terms ----
    # `selection` is built on every kind of fit, so it can be imported only when it is called.

    def extractAIC(self, *args: Any, **options: Any) -> Floats:
        """Return the degrees of freedom and the AIC; see `survform.extractAIC`."""
        from survform.selection.single_terms import extractAIC

        return extractAIC(self, *args, **options)

    def drop1(self, *args: Any, **options: Any) -> AnovaTable:
        """Drop each term in turn; see `survform.drop1`."""
        from survform.selection.single_terms import drop1

        return drop1(self, *args, **options)

    def add1(self, *args: Any, **options: Any) -> AnovaTable:
        """Add each term of a scope in turn; see `survform.add1`."""
        from survform.selection.single_terms import add1

        return add1(self, *args, **options)

    def step(self, *args: Any, **options: Any) -> Self:
        """Choose terms by AIC; see `survform.step`."""
        from survform.selection.step import step

        return step(self, *args, **options)

    def Anova(self, *args: Any, **options: Any) -> AnovaTable:
        """Make type II or type III tests of the terms; see `survform.Anova`."""
        from survform.selection.type_tests import Anova

        return Anova(self, *args, **options)

    # ---- statsmodels' names ----

    @property
    def params(self) -> "pd.Series[float]":
        """The coefficients."""
        return self.coefficients

    @property
    def bse(self) -> "pd.Series[float]":
        """The standard errors."""
        beta = self.coefficients
        errors = np.sqrt(np.diag(self.var)[: len(beta)])
        return pd.Series(np.where(beta.isna(), np.nan, errors), beta.index)

    @property
    def tvalues(self) -> "pd.Series[float]":
        """The Wald z statistics."""
        return pd.Series(ratio(self.params.to_numpy(), self.bse.to_numpy()), self.params.index)

    @property
    def pvalues(self) -> "pd.Series[float]":
        """The two-sided p-values of the Wald tests."""
        return pd.Series(two_sided_p(self.tvalues.to_numpy()), self.params.index)

    @property
    def llf(self) -> float:
        """The maximised log-likelihood."""
        return float(self.logLik())

    @checked
    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return Wald limits in the columns 0 and 1."""
        return Fit.confint(self, level=1 - number("alpha", alpha, 0, 1)).set_axis([0, 1], axis=1)

    @checked
    def cov_params(self) -> pd.DataFrame:
        """Return the variance matrix."""
        return self.vcov()

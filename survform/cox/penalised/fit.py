"""The result of `coxph` for a formula with pspline(), ridge() or frailty()."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import checked, choose, flag
from survform.arrays import Floats
from survform.cox import anova, predict, residuals
from survform.cox.fit import CoxFit
from survform.cox.options import read_summary_options
from survform.cox.penalised import summary
from survform.cox.penalised.estimate import refit_terms
from survform.cox.penalised.frailties import given_frailties, row_frailties, sparse_label
from survform.cox.penalised.record import PenalisedModel
from survform.cox.penalised.wald import wald_table
from survform.errors import warn
from survform.modelling.calls import Call
from survform.modelling.fit import Prediction
from survform.report.result import AnovaTable
from survform.report.table import Printout


@dataclass(frozen=True)
class History:
    """The search for a term's θ: where it ended, whether it converged, and each step.

    `c_loglik` is a gamma frailty's log-likelihood with the frailties integrated out.
    """

    theta: float
    done: bool
    history: pd.DataFrame | None
    c_loglik: float | None

    def __getitem__(self, name: str) -> Any:
        names = list(vars(self))
        return vars(self)[choose("A history's component", str(name).replace(".", "_"), names)]


class PenalisedFit(CoxFit):
    """A Cox model with penalised terms, with the components of R's `coxph.penal` object.

    A sparse frailty's values are in `frail`, not among the coefficients. The rows of the fit
    have their group's value; new data and the baseline hazard have a frailty of zero.
    """

    _model: PenalisedModel

    def __init__(self, model: PenalisedModel, call: Call) -> None:
        super().__init__(given_frailties(model), call)
        self._estimated = model

    # ---- components ----

    @property
    def df(self) -> "pd.Series[float]":
        """The effective degrees of freedom of each term."""
        return summary.term_df(self._model)

    @property
    def var2(self) -> pd.DataFrame:
        """The sandwich H⁻¹ I H⁻¹, where `var` is H⁻¹ and I is the unpenalised information."""
        return self._square(self._model.var2)

    @property
    def loglik(self) -> Floats:
        """The log partial likelihood at `init`, and at the estimate without the penalty."""
        return np.array(self._model.loglik)

    @property
    def penalty(self) -> Floats:
        """The penalty after the first round of the search for θ, and after the last."""
        return np.array(self._model.penalty)

    @property
    def iter(self) -> tuple[int, int]:  # type: ignore[override]
        """The number of rounds of the search for θ, and of Newton-Raphson steps in all."""
        return self._model.iterations

    @property
    def score(self) -> None:  # type: ignore[override]
        """None: a penalised fit has no score test."""
        return None

    @property
    def converged(self) -> bool:
        """Whether the coefficients and every search for θ converged."""
        return super().converged and all(term.done for term in self._model.penalised_terms)

    def _by_level(self, values: Floats | None) -> "pd.Series[float] | None":
        return None if values is None else pd.Series(values, self._model.frail_levels, copy=True)

    @property
    def frail(self) -> "pd.Series[float] | None":
        """A sparse frailty's value for each group, on the scale of the log hazard."""
        return self._by_level(self._model.frail)

    @property
    def fvar(self) -> "pd.Series[float] | None":
        """The variances of `frail`."""
        return self._by_level(self._model.fvar)

    @property
    def pterms(self) -> "pd.Series[int]":
        """For each term: 0 if it is ordinary, 1 if it is penalised, 2 if it is also sparse."""
        kinds = {term.label: 1 + term.sparse for term in self._model.penalised_terms}
        return pd.Series({term: kinds.get(term, 0) for term in self.assign})

    @property
    def history(self) -> dict[str, History]:
        """The search for θ of each penalised term."""
        return {
            term.label: History(
                term.next_theta,
                term.done,
                pd.DataFrame(term.history, copy=True) if term.history else None,
                term.i_likelihood,
            )
            for term in self._model.penalised_terms
        }

    # ---- generics ----

    @checked
    def confint(self, parm: Any = None, level: float = 0.95, method: str = "wald") -> pd.DataFrame:
        """Return Wald limits for the coefficients in `parm`."""
        if choose("method", method, ["wald", "profile"]) == "profile":
            self._model.refuse('confint(method="profile")', "penalised")
        return super().confint(parm, level)

    @checked
    def summary(  # type: ignore[override]
        self, conf_int: float | None = 0.95, scale: Any = 1, terms: bool = False
    ) -> "summary.PenalisedSummary":
        """Return the tests of the terms, the hazard ratios and the likelihood-ratio test.

        Parameters
        ----------
        conf_int : float or None
            The level of the limits; None or False leaves out the hazard ratios.
        scale : float, array_like or dict
            The change in each column, in order or by name, that the hazard ratios are for.
        terms : bool
            Give one test for a factor or a ridge, instead of a row for each column.
        """
        level, units = read_summary_options(conf_int, scale, self._names)
        return summary.summarise(
            self._model, self.call, self._concordance, level, units, flag("terms", terms)
        )

    @checked
    def anova(self, *others: CoxFit, test: str | None = "Chisq") -> AnovaTable:
        """Test the terms in turn, or compare this fit with `others`, on effective df.

        Each smaller model keeps its penalties, and searches for θ again.
        """
        if others:
            return super().anova(*others, test=test)
        model, terms = self._estimated, list(self.assign)
        model.require_converged("anova()")
        steps = [refit_terms(model, terms[:count]) for count in range(len(terms))]
        loglik, df = np.array([*steps, (model.loglik[1], model.df)]).T
        return anova.of_terms(model, loglik, df, anova.wants_p(test))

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
        """Predict for the rows of the fit or for `newdata`, with the options of `CoxFit.predict`.

        A sparse frailty counts for the rows of the fit, and is zero for `newdata`. Its covariance
        with the coefficients is not kept. So, as in R, "lp" and "risk" leave it out if `se_fit` is
        asked for, and the errors of "expected" and "survival" take it as known.
        """
        kind, se = choose("type", type, predict.TYPES), flag("se_fit", se_fit)
        model, label = self._model, sparse_label(self._model)
        own_frailty = label is not None and newdata is None
        if own_frailty and se and kind in ("lp", "risk") and self._names:
            warn(f"With se_fit=True, predictions leave out {label}; type='terms' has its errors.")
            model = self._estimated
        found = predict.predict(
            model, newdata, kind, se,
            na_action=na_action, terms=terms, collapse=collapse, reference=reference, times=times,
        )  # fmt: skip
        if label is not None and kind == "terms":
            return self._with_frailty_term(found, label, own_frailty, collapse)
        if own_frailty and se and kind in ("lp", "risk") and not self._names:
            _, errors = row_frailties(model)
            if kind == "risk":
                errors = errors * np.exp(predict.linear_predictors(model))
            return Prediction(found.fit, np.sqrt(self._frame.by_group(errors**2, None, collapse)))
        return found

    def _with_frailty_term(self, found: Any, label: str, own: bool, collapse: Any) -> Any:
        """Fill the sparse frailty's column for the rows of the fit; new data has none."""
        tables = [found.fit, found.se_fit] if isinstance(found, Prediction) else [found]
        values, errors = row_frailties(self._model)
        columns = [
            self._frame.by_group(values, None, collapse),
            np.sqrt(self._frame.by_group(errors**2, None, collapse)),
        ] if own else []  # fmt: skip
        for k, table in enumerate(tables):
            if label in table and own:
                table[label] = columns[k].to_numpy()
            elif label in table:
                del table[label]
        return found

    @checked
    def residuals(
        self, type: str = "martingale", collapse: Any = None, weighted: bool | None = None
    ) -> Any:
        """Return residuals as `CoxFit.residuals` does, given the estimated frailties."""
        found, label = super().residuals(type, collapse, weighted), sparse_label(self._model)
        if label is not None and choose("type", type, residuals.TYPES) == "partial":
            frailty = self._frame.by_group(row_frailties(self._model)[0], None, collapse)
            found[label] += frailty.to_numpy()
        return found

    resid = residuals

    def _terms(self) -> dict[str, list[int]]:
        """A penalised term gets no columns: it has fewer degrees of freedom than it has those."""
        return super()._terms() | {term.label: [] for term in self._model.penalised_terms}

    @checked
    def to_frame(self) -> pd.DataFrame:
        """Return the printed table of coefficients and tests."""
        return wald_table(self._model)

    def _printout(
        self, digits: int = 3, signif_stars: bool = False, terms: bool = False, maxlabel: int = 25
    ) -> Printout:
        by_term = flag("terms", terms)
        return summary.short_printout(
            self._model, self.call, by_term, maxlabel, digits, signif_stars
        )

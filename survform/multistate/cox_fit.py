"""The result of `coxph` with several states. It labels the stacked model by transition."""

from dataclasses import replace
from typing import Any, NoReturn, Self

import numpy as np
import pandas as pd

from survform.arguments import checked, choose, flag, number
from survform.arrays import group_sum, quiet_exp
from survform.cox import residuals, summary
from survform.cox.fit import CoxFit
from survform.cox.model import CoxModel
from survform.curves.estimate import read_code
from survform.errors import SurvformError
from survform.formula.response import Response
from survform.modelling.calls import Call, method_call
from survform.multistate.cox_curves import linear_predictors, new_rows, predicted_curves
from survform.multistate.cox_stack import StackedData
from survform.multistate.fit import StateFit
from survform.report.coefficients import coefficient_table
from survform.report.result import AnovaTable
from survform.report.table import Printout, Table


class MultiStateCoxFit(CoxFit):
    """A Cox model for each transition, with the components of R's `coxphms` object."""

    def __init__(self, model: CoxModel, call: Call, has_list: bool) -> None:
        super().__init__(model, call)
        assert isinstance(model.data, StackedData)
        self._stack, self._layout, self._has_list = model.data, model.data.layout, has_list
        self._frame = self._layout.frame

    @property
    def states(self) -> list[str]:
        """The states, which the names of transitions number from 1."""
        return list(self._layout.paths.states)

    @property
    def transitions(self) -> pd.DataFrame:
        """The number of transitions from each state to each."""
        return self._layout.paths.transitions

    @property
    def cmap(self) -> pd.DataFrame:
        """The position, from 1, of each column's coefficient in each transition; 0 for none.

        A row such as `ph(1:3)` has those of the multiples of that transition's baseline hazard.
        """
        return self._layout.labelled_cmap()

    @property
    def n_id(self) -> int:
        """The number of subjects."""
        return int(self._layout.paths.first.sum())

    @property
    def means(self) -> "pd.Series[float]":
        """The covariate values to which predictions refer."""
        return pd.Series(self._layout.means, self._layout.design.names, copy=True)

    @property
    def linear_predictors(self) -> Any:
        """The linear predictor of each row for each transition."""
        return self.predict()

    @property
    def weights(self) -> "pd.Series[float] | None":
        """The case weights, if there are any."""
        return None if self._frame.weights is None else self.model["(weights)"].rename(None)

    @property
    def y(self) -> Response:
        """The response of the rows used."""
        response: Response = self._frame.response.take(np.arange(self.n))
        return response

    @checked
    def coef(self, complete: bool = True, matrix: bool = False) -> Any:
        """Return the coefficients; with `matrix`, in a column for each transition."""
        if not flag("matrix", matrix):
            return super().coef(complete)
        if not flag("complete", complete):
            raise SurvformError("complete=False cannot go with matrix=True.")
        cmap, values = self.cmap, np.append(0.0, self.coefficients)
        return pd.DataFrame(values[cmap.to_numpy()], cmap.index, cmap.columns)

    @checked
    def model_matrix(self, data: Any = None) -> pd.DataFrame:
        """Return the design matrix of the fit or of `data`, with one row for each of its rows."""
        layout = self._layout
        frame, x = (layout.frame, layout.x) if data is None else new_rows(layout, data)
        return pd.DataFrame(x, frame.rows.used, layout.design.names)[~frame.incomplete()].copy()

    @checked
    def summary(self, conf_int: float | None = 0.95, scale: Any = 1) -> Any:
        """Return the coefficients, hazard ratios and overall tests, as `CoxFit.summary` does."""
        stacked: Any = super().summary(conf_int, scale)
        rsq = 1 - quiet_exp(2 * (self.loglik[0] - np.array([self.loglik[1], 0])) / self.n)
        return replace(stacked, n=self.n, _rsq=tuple(rsq), _rows=self._frame.rows)

    @checked
    def anova(self, *others: CoxFit, test: str | None = "Chisq") -> AnovaTable:
        """Compare nested multi-state fits, made with `robust=False`, by likelihood ratio."""
        if not others or not all(isinstance(other, MultiStateCoxFit) for other in others):
            raise SurvformError("anova() of a multi-state fit needs other multi-state fits.")
        return super().anova(*others, test=test)

    @checked
    def predict(  # type: ignore[override]
        self, newdata: Any = None, type: str = "lp", *, reference: str = "sample"
    ) -> Any:
        """Predict the linear predictor ("lp") or the "risk", in a column for each transition.

        They are for the rows of the fit, or of `newdata`. Each compares the row, in that
        transition, with the `reference`: `fit.means` ("sample"), or "zero".
        """
        layout, beta = self._layout, self._model.beta
        frame, x = (layout.frame, layout.x) if newdata is None else new_rows(layout, newdata)
        eta = linear_predictors(layout, beta, frame, x)
        if choose("reference", reference, ["sample", "zero"]) == "zero":
            eta = eta + layout.means @ layout.by_transition(beta)
        is_risk = choose("type", type, ["lp", "risk"]) == "risk"
        return frame.rows.labelled(quiet_exp(eta) if is_risk else eta, layout.labels)

    @checked
    def residuals(
        self, type: str = "martingale", collapse: Any = None, weighted: bool | None = None
    ) -> Any:
        """Return "martingale" or "coxsnell" residuals by transition; "score", "dfbeta", "dfbetas".

        The last three have a column for each coefficient. See `CoxFit.residuals`.
        """
        kind = choose("type", type, ["martingale", "coxsnell", "score", "dfbeta", "dfbetas"])
        weigh = None if weighted is None else flag("weighted", weighted)
        stack, names = self._stack, self._names
        values = residuals.residuals(self._model, kind, None, weigh).to_numpy()
        values = values.reshape(len(stack.row), -1)
        if kind in ("martingale", "coxsnell"):
            values = values * (stack.transition[:, None] == self._layout.modelled)
            names = [self._layout.labels[k] for k in self._layout.modelled]
        return self._frame.by_group(group_sum(stack.row, values, self.n), names, collapse)

    resid = residuals

    @checked
    def survfit(  # type: ignore[override]
        self,
        newdata: Any = None,
        *,
        se_fit: bool = False,
        stype: int = 2,
        ctype: int | None = None,
        p0: Any = None,
        start_time: float | None = None,
    ) -> StateFit:
        """Predict the state probabilities of each row of `newdata`, in every stratum.

        Parameters
        ----------
        newdata : DataFrame or dict
            The covariates, a row for each subject. It is required.
        se_fit : bool
            Only False: as in R, these curves have no standard errors.
        stype : {2, 1}
            Each step is the matrix exponential of the hazards, or Aalen and Johansen's I + dA.
        ctype : {1, 2}, optional
            Breslow's hazard or Efron's; by default the one that the fit used.
        p0 : array_like or dict, optional
            The probabilities at the start; by default, the shares of the states in the data.
        start_time : float, optional
            When the curves start; only later transitions count.

        Examples
        --------
        >>> fit = coxph("Hist(time, status) ~ age", data=datasets.load("pbc"), id="id")
        >>> fit.survfit({"age": [40, 60]}).summary(times=2000).pstate.shape
        (1, 2, 3)
        """
        call = method_call(MultiStateCoxFit.survfit, dict(locals()))
        if newdata is None:
            raise SurvformError("The curves of a multi-state fit need newdata.")
        if flag("se_fit", se_fit):
            raise SurvformError(
                "The curves of a multi-state fit have no standard errors; leave out se_fit=True."
            )
        if ctype is None:
            ctype = 2 if self.method == "efron" else 1
        curves = predicted_curves(
            self._stack,
            self._model.beta,
            newdata,
            exponential=read_code("stype", stype, range(1, 3)) == 2,
            efron=read_code("ctype", ctype, range(1, 3)) == 2,
            p0=p0,
            start_time=None if start_time is None else number("start_time", start_time),
        )
        return StateFit(curves, call)

    def basehaz(self, *args: Any, **options: Any) -> NoReturn:
        """Refuse to give one baseline hazard, as R does; `survfit` has each transition's."""
        raise SurvformError(
            "For the hazards of a multi-state fit, use survfit(fit, newdata).cumhaz."
        )

    def concordance(self, *args: Any, **options: Any) -> NoReturn:
        """Refuse: only the summary has the concordance over all transitions."""
        raise SurvformError("For a multi-state fit, use summary(fit).concordance.")

    def predictRisk(self, *args: Any, **options: Any) -> NoReturn:
        """Refuse: each state has a risk of its own, which `survfit` gives."""
        raise SurvformError(
            "For the risks of a multi-state fit, use survfit(fit, newdata).summary(times=).pstate."
        )

    def hazard_ratio(self, *args: Any, **options: Any) -> NoReturn:
        """Refuse: each transition has a ratio of its own."""
        raise SurvformError(
            "hazard_ratio() does not support a multi-state fit. Use summary(fit), or fit.test() "
            "for a combination of coefficients, or fit the one transition by itself."
        )

    def confounding(self, *args: Any, **options: Any) -> NoReturn:
        """Refuse: each transition has confounders of its own."""
        raise SurvformError(
            "confounding() does not support a multi-state fit; fit the one transition by itself."
        )

    def _single_model(self, output: str) -> NoReturn:
        raise SurvformError(
            f"{output} does not support a multi-state fit; fit the one transition by itself."
        )

    def update(self, formula: str | None = None, **changes: Any) -> Self:
        """Fit again with changes, unless the fit has a list of formulas."""
        if self._has_list:
            raise SurvformError("update() does not support a list of formulas; call coxph() again.")
        return super().update(formula, **changes)

    def _printout(self, digits: int = 4, signif_stars: bool = False) -> Printout:
        table, layout = self.to_frame().rename(columns={"Pr(>|z|)": "p"}), self._layout
        if self._model.robust:
            table = table.drop(columns="se(coef)")
        cmap = self.cmap
        alike: dict[tuple[int, ...], list[str]] = {}
        for transition, column in cmap.items():
            if column.any():
                alike.setdefault(tuple(column), []).append(str(transition))
        names = [*layout.design.names, *(f"{name}*" for name in cmap.index[len(layout.cmap) :])]
        lines: list[str | Table] = ["Call:", self.call, ""]
        legend: list[str] = []
        for numbers, labels in alike.items():
            title, used = ", ".join(labels), np.flatnonzero(numbers)
            if len(title) > 20:
                letter = chr(ord("A") + len(legend))
                legend.append(f"{letter}: {title}")
                title = letter
            part = table.iloc[np.array(numbers)[used] - 1]
            indent = " " * max(2, len(title) - max(len(names[c]) for c in used))
            part.index = pd.Index([indent + names[c] for c in used])
            for item in coefficient_table(part, digits, stars=signif_stars):
                lines.append(replace(item, corner=title) if isinstance(item, Table) else item)
            lines.append("")
        states = ", ".join(f"{k}= {state}" for k, state in enumerate(self.states, 1))
        if layout.scaling.any():
            legend.append(" (*) = coef for proportional baselines")
        closing = summary.closing_lines(self._model, self._frame, digits)
        return [*lines, f" States:  {states} ", *legend, *closing]

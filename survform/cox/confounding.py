"""The change in an exposure's coefficients as each other term is left out."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from survform.arguments import checked
from survform.arrays import Ints, ratio
from survform.cox.data import CoxData
from survform.cox.model import CoxModel, maximum_of
from survform.errors import ConvergenceWarning, SurvformError, warn
from survform.formula.design import Design
from survform.report.result import Result
from survform.report.table import Printout, number_table


@dataclass(frozen=True, repr=False)
class Confounding(Result):
    """The exposure's coefficients in the full model, `adjusted`, and without each other term.

    `reduced` and `change` have a row for each term left out and a column for each coefficient.
    The change is 100 (reduced - adjusted) / adjusted. `kept` lists the terms that stayed because
    an interaction contains them.
    """

    exposure: str
    adjusted: "pd.Series[float]"
    reduced: pd.DataFrame
    change: pd.DataFrame
    kept: list[str]

    @checked
    def to_frame(self) -> pd.DataFrame:
        """Return a row for each term left out and each coefficient of the exposure."""
        terms, names = self.reduced.index, self.reduced.columns
        return pd.DataFrame(
            {
                "dropped": np.repeat(terms, len(names)),
                "coefficient": np.tile(names, len(terms)),
                "adjusted": np.tile(self.adjusted, len(terms)),
                "reduced": self.reduced.to_numpy().ravel(),
                "change": self.change.to_numpy().ravel(),
            }
        )

    def _printout(self, digits: int = 4) -> Printout:
        lines: list[Printout] = [[f"Change in {self.exposure} as each other term is left out"]]
        for k, (name, full) in enumerate(self.adjusted.items()):
            table = pd.DataFrame(
                {
                    str(name): [full, *self.reduced.iloc[:, k]],
                    "% change": [0.0, *self.change.iloc[:, k]],
                },
                ["<none>", *self.reduced.index],
            )
            lines.append(["", number_table(table, digits)])
        if self.kept:
            lines.append(["", f"Kept, as part of an interaction: {', '.join(self.kept)}"])
        return [line for part in lines for line in part]


def _inside_interactions(design: Design) -> list[str]:
    parts = {term: {c.variable for c in coded} for term, coded in design.codings.items()}
    return [term for term, own in parts.items() if any(own < other for other in parts.values())]


def _without(data: CoxData, term: str) -> tuple[CoxData, Ints]:
    """Return the arrays of the model that lacks a term, and its columns there.

    An interaction can stand in for a missing main effect, so the others are coded anew without it.
    """
    design, variables = data.design, {coded.variable for coded in data.design.codings[term]}
    if len(variables) == 1:
        return data, np.setdiff1d(np.arange(len(design.names)), design.assign[term])
    data = data.with_terms([other for other in data.frame.terms.terms if set(other) != variables])
    return data, np.arange(len(data.design.names))


def confounding(model: CoxModel, exposure: str) -> Confounding:
    """Refit without each other term, on the same rows; see `CoxFit.confounding`."""
    if model.term_df is not None:
        raise SurvformError(
            "confounding() does not support pspline(), ridge() or frailty() terms, whose penalty "
            "would change with each refit. Use update() to leave a term out, or ns() for a spline."
        )
    if model.control.iter_max == 0:
        raise SurvformError("confounding() needs estimates, but the fit has iter_max=0.")
    design = model.data.design
    term = model.find_term(exposure, "exposure")
    own, marginal = design.assign[term], _inside_interactions(design)
    others = [other for other in design.assign if other != term and other not in marginal]
    if not others:
        raise SurvformError(f"The model has no term to leave out besides {term}.")
    names = [design.names[k] for k in own]
    reduced = np.empty((len(others), len(own)))
    for row, other in enumerate(others):
        data, columns = _without(model.data, other)
        if [data.design.names[k] for k in data.design.assign[term]] != names:
            raise SurvformError(
                f"Without {other}, {term} is coded differently, so its coefficients do not "
                "compare. Add the main effects under the interactions."
            )
        maximum = maximum_of(data, np.zeros(len(columns)), model.control, columns)
        at = np.searchsorted(columns, data.design.assign[term])
        reduced[row] = np.where(maximum.aliased, np.nan, maximum.beta)[at]
        if maximum.diverged[at].any() or not (maximum.settled or maximum.diverged.any()):
            warn(f"Without {other}, the estimate for {term} did not converge.", ConvergenceWarning)
    model.data.forget_blocks()
    adjusted = np.where(model.estimated, model.beta, np.nan)[own]
    return Confounding(
        term,
        pd.Series(adjusted, names),
        pd.DataFrame(reduced, others, names),
        pd.DataFrame(100 * ratio(reduced - adjusted, adjusted), others, names),
        [other for other in marginal if other != term],
    )

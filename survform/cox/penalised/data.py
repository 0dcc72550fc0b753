"""The arrays of a Cox model with penalised terms."""

from collections.abc import Collection, Sequence

import numpy as np

from survform.arrays import Floats, dense_rank, group_sum
from survform.cox.data import CoxData, takes_only
from survform.cox.penalised.problem import Problem
from survform.errors import SurvformError, listing
from survform.formula.design import Design, covariate_terms
from survform.formula.penalised import Frailty, penalised_terms
from survform.kernels.grouped_information import Groups
from survform.kernels.newton import Control
from survform.kernels.partial_likelihood import Partition


class PenalisedData(CoxData):
    """A sparse frailty has no columns: once fitted, it is part of the partition's offset.

    So residuals and the baseline hazard take it into account, while `offset` and the offsets of
    frames, from which predictions start, do not.
    """

    row_frailty: Floats | None = None  # the fitted sparse frailty of each row

    def learn_design(self) -> Design:
        """Decide how the variables become columns."""
        terms, dropped = covariate_terms(self.frame.terms)
        return Design.learn(terms, self.frame.variables, dropped=dropped, penalised=True)

    def build(self, nocenter: Sequence[float]) -> None:
        """Code the covariates. R does not weigh the means of a penalised model."""
        super().build(nocenter)
        if self.frame.weights is not None:
            x = self.covariates(self.frame)
            self.means = np.where(takes_only(x, nocenter), 0.0, x.mean(axis=0))

    def problem(self, labels: Collection[str], control: Control) -> Problem:
        """Set up the estimation of the model with these terms."""
        terms = {k: term for k, term in penalised_terms(self.frame).items() if k in labels}
        if len(frailties := [k for k, term in terms.items() if isinstance(term, Frailty)]) > 1:
            raise SurvformError(
                f"A model can have one frailty term, but this has {listing(frailties)}. Make the "
                "grouping with fewer levels a factor or strata()."
            )
        chosen = {label: at for label, at in self.design.assign.items() if label in labels}
        columns = np.concatenate([np.zeros(0, np.intp), *chosen.values()])
        assign = {label: np.searchsorted(columns, at) for label, at in chosen.items()}
        whole = self._partition
        x = whole.x if len(columns) == whole.x.shape[1] else whole.x[:, columns]
        partition = Partition(self.risk_sets, x, self.offset, self.weights, whole.efron)
        events, groups = {}, None
        for label, term in terms.items():
            if isinstance(term, Frailty):
                used, codes = dense_rank(term.values)
                if len(used) < 2:
                    raise SurvformError(f"{label} needs two or more groups in the rows used.")
                events[label] = group_sum(codes, partition.event_weights, len(used))
                if term.spec.sparse:
                    groups = Groups(self.risk_sets, codes, len(used))
                    assign[label] = len(columns) + np.arange(len(used))
        specs = {label: term.spec for label, term in terms.items()}
        return Problem(partition, assign, specs, events, groups, control)

    def take_in(self, problem: Problem, coefficients: Floats) -> None:
        """Keep the fitted values of a sparse frailty."""
        if problem.groups is not None:
            self.row_frailty = coefficients[problem.width :][problem.groups.codes]
            self._partition = problem.with_frailties(coefficients)

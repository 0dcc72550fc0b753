"""Estimate a Cox model with pspline(), ridge() or frailty() terms."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from survform.arrays import Floats, Ints
from survform.cox.aliased import without_aliased
from survform.cox.anova import warn_of_vanishing_df
from survform.cox.likelihood import derivatives
from survform.cox.options import read_init, read_nocenter
from survform.cox.penalised.data import PenalisedData
from survform.cox.penalised.problem import Problem, Solution
from survform.cox.penalised.record import PenalisedModel, PenalisedTerm
from survform.cox.penalised.search import Search, integrated_likelihood
from survform.cox.penalised.tuning import Tuning, tune
from survform.cox.robust import wants_robust
from survform.errors import ConvergenceWarning, SurvformError, SurvformWarning, listing, warn
from survform.formula.frame import ModelFrame
from survform.formula.response import Response
from survform.formula.values import as_factor
from survform.kernels.newton import Control, Derivatives, Maximum


def _refuse_robust(frame: ModelFrame, response: Response, robust: Any) -> Ints | None:
    """Make sure that nobody expects a robust variance, and return the clusters."""
    cluster = frame.groups("cluster")
    if not wants_robust(frame, response.status == 1, robust):
        return cluster
    if robust or cluster is not None:
        raise SurvformError(
            "A robust variance, which robust=True or a cluster asks for, is not defined with "
            "penalised terms. Leave it out, or model the clusters with frailty()."
        )
    warn(
        "Fractional weights, or an id with several events, call for a robust variance, "
        "which is not defined with penalised terms. The variance is the model's own; "
        "set robust=False to accept that.",
        SurvformWarning,
    )
    return None


def _tune(problem: Problem, init: Floats, outer_max: int | None) -> tuple[Solution, Tuning, Floats]:
    """Fit, and return also the initial values, which are zero for aliased columns."""
    frailties = np.zeros(0 if problem.groups is None else problem.groups.size)
    solution, tuning = tune(problem, np.append(init, frailties), outer_max)
    if problem.control.iter_max and init[solution.aliased].any():
        init = without_aliased(init, solution.aliased, solution.penalised.information)
        solution, tuning = tune(problem, np.append(init, frailties), outer_max)
    assert solution.maximum is not None
    if problem.control.iter_max <= 1:  # a way to get the statistics at given values
        return solution, tuning, init
    if not solution.maximum.settled:
        warn("The penalised fit did not converge; raise iter_max.", ConvergenceWarning)
    for label in tuning.unfinished:
        asked, reached = problem.specs[label].df, solution.df(label)
        warn(
            f"The search for theta in {label} did not converge: it ended at {reached:.3g} df. "
            + "These data may not allow the df asked for. " * (asked is not None)
            + "Give theta, or raise outer_max.",
            ConvergenceWarning,
        )
    return solution, tuning, init


def _maximum(solution: Solution, initial: Derivatives) -> Maximum:
    """Describe the coefficients of x as those of any Cox fit, with the plain likelihood."""
    assert solution.maximum is not None
    plain, p = solution.plain, solution.problem.width
    return replace(
        solution.maximum,
        beta=solution.coefficients[:p],
        variance=solution.variance,
        initial=initial,
        final=Derivatives(plain.loglik, plain.score[:p], plain.information, plain.magnitude[:p]),
        score_test=np.nan,
        aliased=solution.aliased,
        diverged=solution.diverged,
    )


def _term(search: Search, solution: Solution, columns: Ints) -> PenalisedTerm:
    label, spec = search.label, search.spec
    return PenalisedTerm(
        label,
        spec.kind,
        columns,
        spec.sparse,
        solution.thetas[label],
        search.theta,
        search.done,
        search.history,
        integrated_likelihood(solution, label) if spec.kind == "gamma" else None,
    )


def _check(maximum: Maximum, solution: Solution, names: list[str], singular_ok: bool) -> None:
    if not singular_ok and maximum.aliased.any():
        aliased = listing(np.array(names)[maximum.aliased])
        raise SurvformError(f"The penalised model is singular: {aliased} cannot be estimated.")
    if maximum.diverged.any() and solution.problem.control.iter_max > 1:
        warn(
            f"The coefficient of {listing(np.array(names)[maximum.diverged])} may be infinite, "
            "so that its Wald test and limits are not valid. Consider putting it in ridge().",
            ConvergenceWarning,
        )
    if solution.is_poorly_approximated:
        warn(
            "The sparse approximation of the variance is poor for this frailty, so standard "
            "errors and df may be far off. Use sparse=FALSE in frailty().",
            SurvformWarning,
        )


def estimate_penalised(
    frame: ModelFrame,
    response: Response,
    ties: str,
    timefix: bool,
    given: Mapping[str, Any],
    control: Control,
) -> PenalisedModel:
    """Choose each term's theta and maximise the penalised likelihood, given `coxph`'s arguments."""
    if frame.terms.used("tt"):
        raise SurvformError(
            "tt() terms cannot be combined with penalised terms. Split the follow-up with "
            "survSplit(), and make the changing covariate a column."
        )
    cluster = _refuse_robust(frame, response, given["robust"])
    data = PenalisedData(frame, response, ties, timefix)
    data.build(read_nocenter(given["nocenter"]))
    design = data.design
    init, problem = read_init(given["init"], design.names), data.problem(design.assign, control)
    solution, tuning, init = _tune(problem, init, given["outer_max"])
    maximum = _maximum(solution, derivatives(data, init))
    _check(maximum, solution, design.names, given["singular_ok"])
    term_df = {label: solution.df(label) for label in design.assign}
    warn_of_vanishing_df(np.array([sum(term_df.values())]))
    data.take_in(problem, solution.coefficients)
    sparse = next((label for label, spec in problem.specs.items() if spec.sparse), None)
    levels = None if sparse is None else tuple(as_factor(frame.variables[sparse]).used_levels())
    return PenalisedModel(
        data,
        control,
        init,
        replace(maximum, iterations=tuning.newton_steps),
        solution.variance,
        False,
        cluster,
        term_df=term_df,
        penalty_hessian=solution.hessian,
        var2=solution.var2,
        penalised_terms=tuple(
            _term(search, solution, design.assign[label])
            for label, search in tuning.searches.items()
        ),
        loglik=(maximum.initial.loglik, maximum.final.loglik),
        penalty=(tuning.first_penalty, solution.penalty),
        iterations=(len(tuning.tried), tuning.newton_steps),
        frail=None if sparse is None else solution.coefficients[problem.width :],
        fvar=None if sparse is None else solution.variances[problem.width :],
        frail_levels=levels,
        outer_max=given["outer_max"],
    )


def refit_terms(model: PenalisedModel, labels: Collection[str]) -> tuple[float, float]:
    """Return the log-likelihood and df of the model with only some terms, each theta chosen anew.

    The rows, weights, strata, offset and ties are those of the fit.
    """
    assert isinstance(model.data, PenalisedData)
    control = replace(model.control, iter_max=max(model.control.iter_max, Control.iter_max))
    problem = model.data.problem(labels, control)
    solution = _tune(problem, np.zeros(problem.width), model.outer_max)[0]
    return solution.plain.loglik, float(sum(map(solution.df, problem.assign)))

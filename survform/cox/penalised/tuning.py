"""The outer loop: fit, let each term propose another theta, and fit again."""

from dataclasses import dataclass, field

import numpy as np

from survform.arrays import Floats
from survform.cox.penalised.problem import Problem, Solution
from survform.cox.penalised.search import ExactDf, Search, search_for

USUAL_ROUNDS = 10  # R's outer.max
MOST_ROUNDS = 50


@dataclass
class Tuning:
    """The searches for theta, and the fits made on the way."""

    problem: Problem
    start: Floats
    searches: dict[str, Search]
    tried: list[tuple[Floats, Floats]] = field(default_factory=list)  # thetas and coefficients
    newton_steps: int = 0
    first_penalty: float = 0.0
    unfinished: list[str] = field(default_factory=list)

    def fit(self) -> Solution:
        """Fit at the thetas now proposed, starting from the fit whose thetas were nearest."""
        thetas = {label: search.theta for label, search in self.searches.items()}
        point, start = np.array([*thetas.values()]), self.start
        if self.tried:
            start = min(self.tried, key=lambda old: float(np.sum((old[0] - point) ** 2)))[1]
        solution = self.problem.solve(thetas, start)
        assert solution.maximum is not None
        self.newton_steps += solution.maximum.iterations
        if not self.tried:
            self.first_penalty = solution.penalty
        # Carried from fit to fit, an infinite coefficient would grow until it looked aliased.
        self.tried.append((point, self.start if solution.diverged.any() else solution.coefficients))
        return solution

    def fit_splines(self, rounds: int) -> Solution:
        """Fit with each spline at its exact df, so that the other searches see a steady target."""
        splines = [search for search in self.searches.values() if isinstance(search, ExactDf)]
        for _ in range(rounds):
            solution = self.fit()
            for search in splines:
                search.update(solution)
            if all(search.theta == solution.thetas[search.label] for search in splines):
                break
        return solution


def tune(problem: Problem, start: Floats, outer_max: int | None) -> tuple[Solution, Tuning]:
    """Choose every theta.

    R gives up after ten rounds. Unless `outer_max` says otherwise, this goes on from there for as
    long as the df of some term is still changing.
    """
    tuning = Tuning(problem, start, {label: search_for(problem, label) for label in problem.specs})
    others = {k: s for k, s in tuning.searches.items() if not isinstance(s, ExactDf)}
    rounds, df = outer_max or MOST_ROUNDS, dict.fromkeys(others, np.inf)
    for count in range(1, rounds + 1):
        solution = tuning.fit_splines(rounds)
        for search in others.values():
            search.update(solution)
        before, df = df, {label: solution.df(label) for label in others}
        moving = [k for k, search in others.items() if search.is_far(before[k], df[k])]
        if all(search.done for search in others.values()) or (
            outer_max is None and count >= USUAL_ROUNDS and not moving
        ):
            break
    splines = (label for label in tuning.searches if label not in others)
    tuning.unfinished = moving + [
        label
        for label in splines
        if abs(solution.df(label) - (problem.specs[label].df or 0)) > 0.01
    ]
    return solution, tuning

"""The rules by which a term's theta is chosen. Each sees a fit, and proposes the next theta."""

import numpy as np
from scipy.special import expit

from survform.arrays import Floats
from survform.cox.penalised.penalties import gamma_correction
from survform.cox.penalised.problem import Problem, Solution
from survform.cox.penalised.steps import towards_level, towards_maximum, towards_root

# A tolerance relative to the likelihood would end the search at once on a large data set.
_LARGEST_LAST_GAIN = 0.05


def integrated_likelihood(solution: Solution, label: str) -> float:
    """Return the likelihood with a term's gamma frailties integrated out: R's I-likelihood."""
    events = solution.problem.events[label]
    return solution.penalised.loglik + gamma_correction(events, solution.thetas[label])


class Search:
    """A theta that was given. The subclasses look for one."""

    columns: tuple[str, ...] = ()

    def __init__(self, problem: Problem, label: str) -> None:
        self.problem, self.label, self.spec = problem, label, problem.specs[label]
        self.rows: list[tuple[float, ...]] = []
        self.done = False
        self.theta = self.first()

    @property
    def history(self) -> dict[str, Floats]:
        """What was found at each theta, under R's names."""
        return dict(zip(self.columns, np.array(self.rows, float).T, strict=False))

    def first(self) -> float:
        """Return the theta to begin with."""
        assert self.spec.theta is not None
        return self.spec.theta

    def following(self, solution: Solution) -> float:
        """Record the fit at `theta`, decide whether that is `done`, and return another theta."""
        self.done = True
        return self.theta

    def update(self, solution: Solution) -> None:
        """Move on from the fit at `theta`."""
        with np.errstate(all="ignore"):
            theta = self.following(solution)
        if 0 <= theta < (1 if self.spec.kind == "pspline" else np.inf):
            self.theta = theta

    def is_far(self, before: float, df: float) -> bool:
        """Tell from the term's df in the last two rounds whether stopping now would matter."""
        if self.spec.df is not None:
            return not self.done and abs(df - self.spec.df) > 0.1
        return not self.done and abs(df - before) > 0.5 + df / 500

    def _tolerance(self, default: float) -> float:
        """R's searches for a Gaussian frailty take theirs from the Newton iteration."""
        gaussian = self.spec.kind == "gaussian"
        return self.spec.eps or (self.problem.control.eps**0.5 if gaussian else default)

    def _has_levelled(self, values: Floats) -> bool:
        limit = min(self._tolerance(1e-5) * abs(values[-2]), _LARGEST_LAST_GAIN)
        return len(values) > 2 and bool(abs(values[-1] - values[-2]) < limit)


class ProfileLikelihood(Search):
    """The variance of a gamma frailty that maximises the integrated likelihood."""

    columns = ("theta", "loglik", "c.loglik")

    def first(self) -> float:
        return 0.0

    def following(self, solution: Solution) -> float:
        integrated = integrated_likelihood(solution, self.label)
        self.rows.append((self.theta, solution.penalised.loglik, integrated))
        thetas, _, values = self.history.values()
        if len(thetas) < 3:
            return 1.0 if len(thetas) == 1 else 0.5 if integrated < values[0] + 1 else 2.0
        self.done = self._has_levelled(values)
        if values.argmax() == thetas.argmax() == len(thetas) - 1:
            return 2 * self.theta
        return towards_maximum(np.sqrt(thetas), values) ** 2


class Reml(Search):
    """The variance of a Gaussian frailty b that solves θ = b'b / (groups - trace(H⁻¹) / θ)."""

    columns = ("theta", "resid", "fsum", "trace")

    def first(self) -> float:
        return 1.0

    def following(self, solution: Solution) -> float:
        at = self.problem.assign[self.label]
        squares, trace = np.sum(solution.coefficients[at] ** 2), solution.variances[at].sum()
        excess = squares / (len(at) - trace / self.theta) - self.theta
        self.rows.append((self.theta, excess, squares, trace))
        thetas, excesses, *_ = self.history.values()
        self.done = len(thetas) > 2 and bool(abs(excess) < self._tolerance(0))
        factor = 3 if len(thetas) == 1 else 2
        if (excesses > 0).all():
            return float(thetas.max() * factor)
        if (excesses <= 0).all():
            return float(thetas.min() / factor)
        return float(thetas.mean()) if len(thetas) == 2 else towards_root(thetas, excesses)


class Aic(Search):
    """The theta that maximises the likelihood less the term's df, or less its corrected df."""

    columns = ("theta", "loglik", "df", "aic", "aicc")

    def first(self) -> float:
        return 0.5 if self.spec.kind == "pspline" else 0.1

    def following(self, solution: Solution) -> float:
        loglik, df = solution.plain.loglik, solution.df(self.label)
        n, is_spline = len(self.problem.partition.risk_sets.events), self.spec.kind == "pspline"
        corrected = n * (df + 1) / (n - df - 2) - 1 if n > df + 2 else df * (df + 3) / 2 - n - 1
        self.rows.append((self.theta, loglik, df, loglik - df, loglik - corrected))
        thetas, values = self.history["theta"], self.history["aicc" if self.spec.caic else "aic"]
        if len(thetas) < 3:
            return float(thetas.mean()) if len(thetas) == 2 else 0.95 if is_spline else 1.0
        self.done = self._has_levelled(values)
        return towards_maximum(thetas, values, 1 if is_spline else np.inf)


class NearDf(Search):
    """A theta at which the term's df is within `eps` of that asked for."""

    columns = ("thetas", "dfs")
    bisections = 0

    def first(self) -> float:
        spec = self.spec
        assert spec.df is not None
        if spec.kind == "pspline":
            self.rows += [(1, 1), (0, spec.nterm)]
            return 1 - spec.df / spec.nterm
        self.rows.append((0, len(spec.names) if spec.kind == "ridge" else 0))
        return 1.0 if spec.kind == "ridge" else 3 * spec.df / spec.rows

    def following(self, solution: Solution) -> float:
        target, df = self.spec.df, solution.df(self.label)
        assert target is not None
        self.rows.append((self.theta, df))
        thetas, dfs = self.history.values()
        if len(thetas) == 2:
            return float(self.theta * (target - dfs[0]) / (df - dfs[0]) * (1 + (target > df) / 2))
        is_first = self.spec.kind == "pspline" and len(thetas) == 3
        self.done = not is_first and abs(df - target) < self._tolerance(0.1)
        bisect = abs(df - target) > 0.6 * abs(dfs[-2] - target) and self.bisections < 2
        theta, bisected = towards_level(thetas, dfs, target, bisect=bisect)
        self.bisections = (self.bisections + 1) * bisected
        return theta


class ExactDf(NearDf):
    """The theta at which a spline has the df asked for.

    The information changes little with theta, so each step solves the equation as if it did not.
    """

    def following(self, solution: Solution) -> float:
        target, label = self.spec.df, self.label
        assert target is not None
        self.rows.append((self.theta, solution.df(label)))
        # Beside a sparse frailty, the coefficients themselves are not found to more digits.
        tolerance = self.spec.eps or (1e-7 if self.problem.groups is None else 1e-4)
        self.done = abs(solution.df(label) - target) < tolerance

        from scipy.optimize import brentq

        def excess(log_lambda: float) -> float:
            thetas = {**solution.thetas, label: float(expit(log_lambda))}
            trial = Solution(self.problem, thetas, solution.coefficients, solution.plain)
            return trial.df(label) - target

        if self.done:
            return self.theta
        low, high = -12.0, 22.0
        if excess(low) < 0 or excess(high) > 0:  # out of reach
            return float(expit(low if excess(low) < 0 else high))
        return float(expit(brentq(excess, low, high, xtol=1e-10)))


def search_for(problem: Problem, label: str) -> Search:
    """Begin the search that a term asks for."""
    spec = problem.specs[label]
    if spec.kind == "pspline" and spec.method == "df" and (spec.eps or 0) < 1e-3:
        return ExactDf(problem, label)
    rules = {"fixed": Search, "em": ProfileLikelihood, "reml": Reml, "aic": Aic, "df": NearDf}
    return rules[spec.method](problem, label)

"""The penalised partial likelihood at given values of theta: its maximum, variances and df."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from survform.arrays import Bools, Floats, Ints
from survform.cox.penalised.penalties import is_frailty, penalty, recentred
from survform.errors import SurvformError
from survform.formula.penalised import PenaltySpec
from survform.kernels.grouped_information import ArrowDerivatives, Groups
from survform.kernels.linalg import cholesky
from survform.kernels.newton import Control, Derivatives, Maximum, maximise
from survform.kernels.partial_likelihood import Partition, RiskSums

Thetas = Mapping[str, float]


@dataclass(frozen=True)
class Problem:
    """Terms and their penalties. The coefficients of a sparse frailty follow those of x."""

    partition: Partition
    assign: dict[str, Ints]  # every term's positions among the coefficients
    specs: dict[str, PenaltySpec]  # of the penalised terms
    events: dict[str, Floats]  # in each group of each frailty
    groups: Groups | None  # of the sparse frailty
    control: Control

    @property
    def width(self) -> int:
        """The number of columns of x."""
        return int(self.partition.x.shape[1])

    def recentred(self, coefficients: Floats) -> Floats:
        """Return the same fit with the least penalty."""
        result = coefficients.copy()
        for label, spec in self.specs.items():
            result[self.assign[label]] = recentred(spec, coefficients[self.assign[label]])
        return result

    def with_frailties(self, coefficients: Floats) -> Partition:
        """Return the partition with the sparse frailties added to its offset."""
        if self.groups is None:
            return self.partition
        frailty, offset = coefficients[self.width :][self.groups.codes], self.partition.offset
        return replace(self.partition, offset=frailty if offset is None else offset + frailty)

    def plain(self, coefficients: Floats) -> Derivatives:
        """Return the partial likelihood and its derivatives, without any penalty."""
        sums = RiskSums(self.with_frailties(coefficients), coefficients[: self.width])
        return sums.derivatives() if self.groups is None else self.groups.derivatives(sums)

    def solve(self, thetas: Thetas, start: Floats) -> "Solution":
        """Maximise the penalised likelihood."""
        start = start.copy()
        for label, spec in self.specs.items():
            if is_frailty(spec) and thetas[label] == 0:
                start[self.assign[label]] = 0
        solution = self._iterate(thetas, start, self.control, cautious=False)
        first = solution.maximum
        assert first is not None
        if first.settled or self.groups is None or self.control.iter_max < Control.iter_max:
            return solution
        # R's sparse information can make the steps overshoot. Cautious ones are slow but sure.
        control = replace(self.control, iter_max=25 * self.control.iter_max)
        solution = self._iterate(thetas, solution.coefficients, control, cautious=True)
        second = solution.maximum
        assert second is not None
        iterations = first.iterations + second.iterations
        return replace(solution, maximum=replace(second, iterations=iterations))

    def _iterate(
        self, thetas: Thetas, start: Floats, control: Control, *, cautious: bool
    ) -> "Solution":
        latest: Solution

        def objective(coefficients: Floats) -> Derivatives:
            nonlocal latest
            coefficients = self.recentred(coefficients)
            latest = Solution(self, dict(thetas), coefficients, self.plain(coefficients))
            return latest.cautious if cautious else latest.penalised

        maximum = maximise(objective, start, control)
        if maximum is None:
            raise SurvformError(
                "The penalised likelihood overflows. Check init=, theta and any offset(), and "
                "rescale covariates with enormous values."
            )
        if latest.penalised.score is not maximum.final.score:
            objective(maximum.beta)
        return replace(latest, maximum=maximum)


@dataclass(frozen=True)
class Solution:
    """Coefficients, and what follows from them at some values of theta."""

    problem: Problem
    thetas: Thetas
    coefficients: Floats
    plain: Derivatives
    maximum: Maximum | None = None  # the iteration that led here

    @cached_property
    def _penalties(self) -> tuple[float, Floats, Floats, Floats]:
        """The total penalty, its gradient, and its Hessians for x and for the sparse frailty."""
        problem = self.problem
        total, gradient = 0.0, np.zeros(len(self.coefficients))
        hessian, diagonal = np.zeros((problem.width, problem.width)), np.zeros(0)
        for label, spec in problem.specs.items():
            at = problem.assign[label]
            value, gradient[at], second = penalty(spec, self.coefficients[at], self.thetas[label])
            total += value
            if spec.sparse:
                diagonal = second
            else:
                hessian[np.ix_(at, at)] = np.diag(second) if is_frailty(spec) else second
        return total, gradient, hessian, diagonal

    @property
    def penalty(self) -> float:
        """The sum of the penalties."""
        return self._penalties[0]

    @cached_property
    def hessian(self) -> Floats:
        """The Hessian P of the penalty on the coefficients of x that can move."""
        return np.where(np.isinf(self._penalties[2]), 0, self._penalties[2])

    @cached_property
    def penalised(self) -> Derivatives:
        """The penalised likelihood, whose information is H = I + P."""
        total, gradient, hessian, diagonal = self._penalties
        free = ~np.isinf(np.diag(hessian))  # the others are left without information
        magnitude = self.plain.magnitude.copy()
        magnitude[: len(free)] += np.diag(self.hessian)
        found = replace(
            self.plain,
            loglik=self.plain.loglik - total,
            score=self.plain.score - gradient,
            information=(self.plain.information + self.hessian) * np.outer(free, free),
            magnitude=magnitude,
        )
        if not isinstance(found, ArrowDerivatives):
            return found
        found = replace(found, diagonal=found.diagonal + diagonal, cross=found.cross * free)
        # With a few large groups, the diagonal alone can leave H with a negative eigenvalue.
        tolerance, floor = self.problem.control.toler_chol, found.magnitude[: len(free)]
        estimable = cholesky(found.information, tolerance * floor).kept
        return found if found.factor(tolerance).schur.kept[estimable].all() else self._bound(found)

    def _bound(self, found: ArrowDerivatives) -> ArrowDerivatives:
        """Put the groups' expected events on the diagonal, which is never less than the truth."""
        expected = self.plain.magnitude[self.problem.width :]
        return replace(found, diagonal=expected + self._penalties[3])

    @property
    def cautious(self) -> Derivatives:
        """The penalised likelihood, with an information that is never too small."""
        found = self.penalised
        return self._bound(found) if isinstance(found, ArrowDerivatives) else found

    @cached_property
    def diverged(self) -> Bools:
        """Which coefficients of x are on their way to infinity."""
        assert self.maximum is not None
        problem, found = self.problem, self.cautious
        diverged = self.maximum.diverged[: problem.width]
        if problem.groups is None or not diverged.any():
            return diverged
        # Steps that shrink slowly are usual with a sparse frailty; large ones are not.
        step = found.factor(problem.control.toler_chol).solve(found.score)[: problem.width]
        return np.asarray(diverged & (np.abs(step) * np.ptp(problem.partition.x, axis=0) > 0.1))

    @property
    def is_poorly_approximated(self) -> bool:
        """Whether the sparse variance depends much on which diagonal stands for the frailties."""
        least = self.cautious.factor(self.problem.control.toler_chol).inverse()
        return bool((np.diag(self.variance) > 1.5 * np.diag(least)).any())

    @cached_property
    def variance(self) -> Floats:
        """H⁻¹, for the coefficients of x."""
        return self.penalised.factor(self.problem.control.toler_chol).inverse()

    @property
    def aliased(self) -> Bools:
        """Which coefficients of x neither the data nor a penalty determine."""
        return np.asarray(np.diag(self.variance) == 0)

    @cached_property
    def _frailty_parts(self) -> tuple[Floats, Floats, Floats]:
        """For a sparse frailty: its variances, -(its covariances with β), its penalty's Hessian."""
        if not isinstance(found := self.penalised, ArrowDerivatives):
            return np.zeros(0), np.zeros((0, self.problem.width)), np.zeros(0)
        regression = found.cross / found.diagonal[:, None]
        covariance = regression @ self.variance
        variances = 1 / found.diagonal + np.einsum("ij,ij->i", covariance, regression)
        return variances, covariance, np.nan_to_num(self._penalties[3], posinf=0)

    @cached_property
    def variances(self) -> Floats:
        """The diagonal of H⁻¹, for all coefficients."""
        return np.append(np.diag(self.variance), self._frailty_parts[0])

    @cached_property
    def var2(self) -> Floats:
        """H⁻¹ I H⁻¹ = H⁻¹ - H⁻¹ P H⁻¹, for the coefficients of x."""
        variance, (_, covariance, diagonal) = self.variance, self._frailty_parts
        shrinkage = variance @ self.hessian @ variance + (covariance.T * diagonal) @ covariance
        return variance - (shrinkage + shrinkage.T) / 2

    def df(self, label: str) -> float:
        """Return a term's effective df: trace(V⁻¹ V₂) over its own blocks of the two variances."""
        at, spec = self.problem.assign[label], self.problem.specs.get(label)
        tolerance = self.problem.control.toler_chol
        if spec is None or not spec.sparse:
            block = self.variance[np.ix_(at, at)]
            factor = cholesky(block, tolerance * np.diag(block))
            return float(np.trace(factor.solve(self.var2[np.ix_(at, at)])))
        if self.thetas[label] == 0:
            return 0.0
        variances, _, diagonal = self._frailty_parts
        # As in R, the frailty also gives up what it adds to the shrinkage of the other terms.
        information = self.penalised.information
        without = cholesky(information, tolerance * np.diag(information)).inverse()
        added = np.diag(self.variance - without) @ np.diag(self.hessian)
        return float(len(at) - variances @ diagonal - added)

"""The record of a `survreg` fit, from which every output is computed."""

from dataclasses import dataclass

from survform.arrays import Bools, Floats, Ints
from survform.formula.design import Design
from survform.formula.frame import ModelFrame
from survform.kernels.location_scale import RowDerivatives, row_derivatives
from survform.parametric.accelerated.distributions import Distribution


@dataclass(frozen=True, eq=False)
class SurvregData:
    """The rows of a fit, in the order of the frame."""

    frame: ModelFrame
    design: Design
    distribution: Distribution
    x: Floats  # not centred; with the column of ones, if the model has one
    y: Floats  # the time or its logarithm; of an interval, the lower end
    upper: Floats  # the upper end of an interval, on the same scale; `y` in other rows
    status: Ints  # RIGHT, EXACT, LEFT or INTERVAL, whatever the type of the response
    weights: Floats  # ones, if none were given
    offset: Floats  # zeros, if there is none
    stratum: Ints  # positions in `strata` and in the scales; zeros without strata
    strata: tuple[str, ...]  # the levels of `frame.strata`; empty without strata
    fixed_scale: float | None

    @property
    def scale_count(self) -> int:
        """The number of scales that are estimated."""
        return max(len(self.strata), 1) if self.fixed_scale is None else 0


@dataclass(frozen=True, eq=False)
class SurvregModel(SurvregData):
    """The rows with their estimates. The parameters are β, then each estimated log scale."""

    beta: Floats  # zero where aliased
    aliased: Bools  # for each of beta
    scale: Floats  # for each stratum, or just one, estimated or fixed
    variance: Floats  # the sandwich, if the fit is robust; zero where aliased
    naive_variance: Floats | None  # the inverse information of a robust fit; otherwise None
    linear_predictors: Floats  # with the offset
    loglik: tuple[float, float]  # of the times: with an intercept only, and of the model
    null_parameters: Floats  # the intercept and log scales of the model with an intercept only
    score: Floats
    iterations: int
    settled: bool
    diverged: Bools  # for each parameter

    @property
    def df(self) -> int:
        """The number of parameters that are estimated; an aliased column has none."""
        return len(self.variance) - int(self.aliased.sum())

    def derivatives(self) -> RowDerivatives:
        """Differentiate each row's unweighted log-likelihood at the estimates."""
        family, sigma = self.distribution.family, self.scale[self.stratum]
        return row_derivatives(
            family, self.y, self.upper, self.status, self.linear_predictors, sigma
        )

"""The result of `survfit`. It only delegates: each job is a function of the `Curves` record."""

from typing import Any

import pandas as pd

from survform.arguments import checked, flag, number
from survform.curves import means, quantiles, summary
from survform.curves.components import Component, CurveResult
from survform.curves.estimate_table import Estimates
from survform.curves.overview import overview, printed_overview
from survform.curves.residuals import JackknifeMethods
from survform.curves.selection import select
from survform.digits import format_number
from survform.errors import SurvformError
from survform.report.table import Printout, Table


def _small(name: str, value: float) -> float:
    if number(name, value, below=0.5) < 0:
        raise SurvformError(f"{name} must not be negative, and is {value!r}.")
    return float(value)


class SurvFit(CurveResult, JackknifeMethods):
    """Survival curves, with the components of R's `survfit` object.

    `time`, the counts and the estimates run curve after curve, and `strata` counts each curve's
    times. Estimates for several predicted subjects are DataFrames with a column for each.
    `std_err` is that of log S if `logse`, and otherwise that of S.

    Examples
    --------
    >>> curves = survfit("Surv(time, status) ~ sex", data=lung)
    >>> curves.strata.to_dict()
    {'sex=1': 119, 'sex=2': 87}
    >>> curves["sex=2"].surv[:2].round(3).tolist()
    [0.989, 0.978]
    """

    influence_surv = Component(
        "The influence on `surv`, if it was kept: clusters by times, for each curve."
    )
    influence_chaz = Component("The influence on `cumhaz`, if it was kept, laid out likewise.")

    @property
    def strata(self) -> "pd.Series[int] | None":
        """The number of times in each curve, or None if there are no groups."""
        return summary.stratum_sizes(self._curves)

    def __getitem__(self, key: Any) -> "SurvFit":
        """Choose curves by a name, a list of names, or `[stratum, column]`."""
        return SurvFit(select(self._curves, key), self.call)

    @checked
    def to_frame(self) -> pd.DataFrame:
        """Return a row for each curve and time. `std.err` is that of S, as in `summary`."""
        return summary.long_frame(summary.for_display(self._curves))

    @checked
    def summary(
        self,
        times: Any = None,
        censored: bool = False,
        scale: float = 1,
        extend: bool = False,
        rmean: float | str | None = "common",
        data_frame: bool = False,
        dosum: bool | None = None,
    ) -> Any:
        """Tabulate the curves at their event times, or at `times`.

        Parameters
        ----------
        times : array_like, optional
            In the units of the data.
        censored : bool
            Without `times`, also show the times at which there is no event.
        scale : float
            Divide the times in the output by this; 365.25 turns days into years.
        extend : bool
            Also report `times` past the end of a curve, with its last value.
        rmean : float or {"common", "individual", "none"}
            The upper limit of the means in `table`: a time, the last time of all the curves, or
            each curve's own.
        data_frame : bool
            Return a DataFrame with a row for each curve and time.
        dosum : bool, optional
            Whether events and censorings are counted since the previous one of `times`, as they
            are by default if the times increase, or only at the curve's latest step.

        Examples
        --------
        >>> curves = survfit("Surv(time, status) ~ sex", data=lung)
        >>> curves.summary(times=365).surv.round(3).tolist()
        [0.336, 0.526]
        """
        curves, scale = self._curves, number("scale", scale, 0)
        censored, extend = flag("censored", censored), flag("extend", extend)
        dosum = None if dosum is None else flag("dosum", dosum)
        horizons = means.horizons(
            curves, "common" if rmean is None else rmean, curves.conditional_on
        )
        if times is not None:
            rows = summary.at_times(curves, times, extend, dosum)
        else:
            rows = curves if censored else summary.at_events(curves)
        if flag("data_frame", data_frame):
            return summary.long_frame(summary.for_display(rows, scale), name_curves=False)
        return summary.SurvFitSummary(rows, curves, self.call, horizons, scale)

    @checked
    def quantile(
        self,
        probs: Any = (0.25, 0.5, 0.75),
        conf_int: bool = True,
        scale: float = 1,
        tolerance: float = quantiles.TOLERANCE,
    ) -> Any:
        """Return the times by which given shares of the subjects have had the event.

        Parameters
        ----------
        probs : array_like
            The shares. Where a curve is flat at one, the quantile is the middle of that stretch.
        conf_int : bool
            Whether to add limits: the same quantiles of the confidence band.
        scale : float
            Divide the times by this.
        tolerance : float
            How near a probability the curve must be to count as equal to it.

        Returns
        -------
        An object with `quantile`, `lower` and `upper`; without limits, only the first. Each is a
        Series for one curve, and otherwise a DataFrame with a row for each curve.

        Examples
        --------
        >>> survfit("Surv(time, status) ~ sex", data=lung).quantile().lower
                  25     50     75
        sex=1  107.0  212.0  387.0
        sex=2  186.0  348.0  550.0
        """
        probs, tolerance = quantiles.probabilities(probs), _small("tolerance", tolerance)
        with_limits = flag("conf_int", conf_int) and self._curves.lower is not None
        scale = number("scale", scale, 0)

        def of(band: str) -> Any:
            return quantiles.quantile_table(self._curves, band, probs, tolerance) / scale

        if not with_limits:
            return of("surv")
        return quantiles.Quantiles(of("surv"), of("lower"), of("upper"), probs)

    @checked
    def median(
        self, conf_int: bool = False, scale: float = 1, tolerance: float = quantiles.TOLERANCE
    ) -> Any:
        """Return the quantile at one half; with `conf_int=True`, its limits too.

        The options are those of `quantile`.

        Examples
        --------
        >>> survfit("Surv(time, status) ~ 1", data=lung).median(conf_int=True).to_frame()
           prob  quantile  lower  upper
        0   0.5     310.0  285.0  363.0
        """
        return self.quantile(0.5, conf_int, scale, tolerance)

    @checked
    def quantile_se(
        self, probs: Any = 0.5, margin: float = 0, conf_int: float | None = None, scale: float = 1
    ) -> Estimates:
        """Estimate the standard error of the median, or other quantiles, from the curve's slope.

        It is the curve's own standard error at the quantile, divided by the slope between the
        event times on either side. It is missing if there is no later event.

        Parameters
        ----------
        probs : array_like
            As for `quantile`.
        margin : float
            Take the slope between the nearest event times at which the curve is at least so far
            above and below its level at the quantile. In a large sample, 0.05 steadies the slope.
        conf_int : float, optional
            The level of the limits; by default that of the curves.
        scale : float
            Divide the times by this.

        Examples
        --------
        >>> curve = survfit("Surv(time, status) ~ 1", data=lung)
        >>> curve.quantile_se(margin=0.05).table["se"].round(1).tolist()
        [21.8]
        """
        probs, margin = quantiles.probabilities(probs), _small("margin", margin)
        scale = number("scale", scale, 0)
        return quantiles.slope_errors(self._curves, probs, margin, conf_int, scale)

    @checked
    def restricted_mean(
        self, rmean: float | str = "common", conf_int: float | None = None, scale: float = 1
    ) -> Estimates:
        """Return the area under each curve up to `rmean`, with its standard error and limits.

        `rmean` and `scale` are as for `summary`, and `conf_int` is the level. Robust curves must
        have been fitted with `influence=True`, and then the errors are robust.

        Examples
        --------
        >>> curves = survfit("Surv(time, status) ~ sex", data=lung)
        >>> curves.restricted_mean(365).table["rmean"].round(1).tolist()
        [241.5, 297.5]
        """
        return means.restricted_means(self._curves, rmean, conf_int, number("scale", scale, 0))

    @checked
    def mean(self, conf_int: float | None = None, scale: float = 1) -> Estimates:
        """Return the whole area under each curve: the mean, if the curve reaches zero.

        Otherwise it is restricted to the curve's last time, which the column `limit` shows.
        The options are those of `restricted_mean`.

        Examples
        --------
        >>> survfit("Surv(time, status) ~ 1", data=lung).mean().table["rmean"].round(1).tolist()
        [376.3]
        """
        return self.restricted_mean("individual", conf_int, scale)

    @checked
    def compare_means(
        self,
        rmean: float | None = None,
        reference: str | None = None,
        conf_int: float | None = None,
        scale: float = 1,
    ) -> means.MeanComparison:
        """Compare the groups' restricted means, by difference and by ratio.

        Parameters
        ----------
        rmean : float, optional
            The upper limit; by default the latest time at which every curve is known.
        reference : str, optional
            The curve with which the others are compared; by default the first.
        conf_int : float, optional
            The level of the limits; by default that of the curves.
        scale : float
            Divide the times by this.

        Examples
        --------
        >>> curves = survfit("Surv(time, status) ~ sex", data=lung)
        >>> curves.compare_means(365).difference["estimate"].round(1).to_dict()
        {'sex=2': 56.0}
        """
        scale = number("scale", scale, 0)
        return means.compare_means(self._curves, rmean, reference, conf_int, scale)

    def _printout(
        self,
        scale: float = 1,
        digits: int = 3,
        print_rmean: bool = False,
        rmean: float | str | None = None,
    ) -> Printout:
        curves, scale = self._curves, number("scale", scale, 0)
        default = "common" if flag("print_rmean", print_rmean) else "none"
        horizons = means.horizons(
            curves, default if rmean is None else rmean, curves.conditional_on
        )
        lines: list[str | Table] = [f"Call: {self.call}", ""]
        if curves.note:
            lines.append(f"   {curves.note}")
        lines.append(printed_overview(overview(curves, horizons, scale), digits))
        if isinstance(rmean, str) and "individual".startswith(rmean):
            lines.append("   * restricted mean with variable upper limit")
        elif horizons is not None:
            limit = format_number(horizons[0] / scale, digits)
            lines.append(f"    * restricted mean with upper limit =  {limit}")
        return lines

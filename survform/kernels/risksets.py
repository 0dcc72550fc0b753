"""Who is at risk when: the one structure under every fitter and curve.

Rows stay in the order of the data. Each knows the range of times at which it is at risk, so that
every quantity is one of two sums: over the rows at risk at a time, or over a row's times at risk.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from survform.arrays import Bools, Floats, Ints, dense_rank, run_numbers, sort_order
from survform.errors import SurvformError, listing
from survform.kernels.bins import Bins
from survform.kernels.intervals import Intervals
from survform.kernels.segments import Segments

TIME_TOLERANCE = float(np.sqrt(np.finfo(float).eps))


@dataclass(frozen=True)
class FollowUp:
    """Each row's interval (start, stop], as positions in the sorted distinct `times`."""

    times: Floats
    entry: Ints | None
    exit: Ints

    @property
    def start(self) -> Floats | None:
        """The entry times, if there are any."""
        return None if self.entry is None else self.times[self.entry]

    @property
    def stop(self) -> Floats:
        """The exit times."""
        return self.times[self.exit]


def follow_up(start: Floats | None, stop: Floats, timefix: bool = True) -> FollowUp:
    """Rank the times. With `timefix`, those that differ only by rounding error become one.

    The tolerance is relative to the mean distinct time, so the unit of time never matters.
    """
    times, ranks = dense_rank(stop if start is None else np.concatenate([stop, start]))
    if timefix and len(times) > 1:
        distinct = np.ones(len(times), bool)
        distinct[1:] = times[1:] - times[:-1] > TIME_TOLERANCE * np.abs(times).mean()
        if not distinct.all():
            times, ranks = times[distinct], run_numbers(distinct).take(ranks)
    if start is None:
        return FollowUp(times, None, ranks)
    exit, entry = np.split(ranks, 2)
    if (empty := entry >= exit).any():
        raise SurvformError(
            f"The intervals that end at {listing(stop[empty], 3)} are no longer than rounding "
            "error. Drop those rows, round the times, or set timefix=False."
        )
    return FollowUp(times, entry, exit)


@dataclass(frozen=True)
class RiskSets:
    """A grid of J times, sorted by stratum and then by time, and n rows placed on it.

    Row i is at risk at the grid times j with first[i] <= j < end[i]. If event[i], its event is at
    the last of them.
    """

    time: Floats  # (J,)
    stratum: Ints  # (J,)
    first: Ints  # (n,)
    end: Ints  # (n,)
    event: Bools  # (n,)

    @property
    def size(self) -> int:
        """The number of grid times."""
        return len(self.time)

    @cached_property
    def segments(self) -> Segments:
        """The strata, as runs of the grid."""
        return Segments(self.stratum)

    @cached_property
    def events(self) -> Ints:
        """The rows that end in an event."""
        return np.flatnonzero(self.event)

    @cached_property
    def event_at(self) -> Ints:
        """The grid position of each of `events`."""
        return self.end[self.events] - 1

    @cached_property
    def event_counts(self) -> Ints:
        """The number of rows with an event at each time."""
        return np.bincount(self.event_at, minlength=self.size)

    @cached_property
    def event_order(self) -> Ints:
        """Positions in `events` that list them by stratum, then time, then row."""
        return sort_order(self.event_at)

    @cached_property
    def last(self) -> Ints:
        """The last grid position at which each row is at risk; J if it never is."""
        last = self.end - 1
        last[self.first >= self.end] = self.size
        return last

    @cached_property
    def enters_late(self) -> Bools:
        """Which rows are at risk at some time, but not at the first time of their stratum."""
        is_first = np.zeros(self.size + 1, bool)
        is_first[self.segments.starts] = True
        return ~is_first[self.first] & (self.first < self.end)

    @cached_property
    def _intervals(self) -> Intervals | None:
        """Without late entry the risk sets are nested, and a running sum is enough."""
        return Intervals(self.first, self.end, self.size) if self.enters_late.any() else None

    @cached_property
    def tied_times(self) -> Ints:
        """The grid positions that have several events."""
        return np.flatnonzero(self.event_counts > 1)

    @cached_property
    def _by_exit(self) -> Bins:
        return Bins(self.last, self.size + 1)

    @cached_property
    def _tied_apart(self) -> Bins:
        """Bins as `_by_exit`, but the events of each tied time have their own, after those."""
        codes, has_ties = self.last.copy(), self.event_counts > 1
        tied = np.flatnonzero(has_ties.take(self.event_at))
        place = run_numbers(has_ties).take(self.event_at.take(tied))
        codes[self.events.take(tied)] = self.size + 1 + place
        return Bins(codes, self.size + 1 + len(self.tied_times))

    def at_risk_sum(self, weights: Floats, x: Floats | None = None) -> Floats:
        """Sum w, or the rows of w x, over the rows at risk: (n,) to (J,), or (n, p) to (J, p)."""
        if self._intervals is not None:
            rows = weights if x is None else np.multiply(weights[:, None], x, order="C")
            return self._intervals.cover(rows)
        return self.segments.cumsum_in_place(self.exit_sum(weights, x), reverse=True)

    def at_risk_and_tied_sums(
        self, weights: Floats, x: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Return `at_risk_sum`, and the sums over the events of each tied time, in one pass."""
        sums = self._tied_apart.sum(weights, x)
        exits, tied = sums[: self.size], sums[self.size + 1 :]
        if self._intervals is not None:
            return self.at_risk_sum(weights, x), tied
        exits[self.tied_times] += tied
        return self.segments.cumsum_in_place(exits, reverse=True), tied

    def exit_sum(self, weights: Floats, x: Floats | None = None) -> Floats:
        """Sum w, or the rows of w x, over the rows that are at risk for the last time."""
        return self._by_exit.sum(weights, x)[:-1]

    def event_sum(self, weights: Floats, x: Floats | None = None) -> Floats:
        """Sum w, or the rows of w x, over the rows with an event at each time."""
        return self.exit_sum(weights * self.event, x)

    def while_at_risk(self, increments: Floats, tied_discount: Floats | None = None) -> Floats:
        """Sum over the times at which each row is at risk: (J,) to (n,), or (J, p) to (n, p).

        An event at one of the `tied_times` has that time's `tied_discount` taken off its sum.
        """
        if self._intervals is not None and tied_discount is None:
            return self._intervals.total(increments)
        size, extra = self.size, 0 if tied_discount is None else len(tied_discount)
        by_bin = np.zeros((size + 1 + extra, *increments.shape[1:]))
        if self._intervals is None:  # a row's sum is then the running sum at its exit
            by_bin[:size] = increments
            self.segments.cumsum_in_place(by_bin[:size])
        if tied_discount is None:
            return by_bin.take(self.last, axis=0)
        by_bin[size + 1 :] = by_bin[self.tied_times] - tied_discount
        sums = by_bin.take(self._tied_apart.codes, axis=0)
        return sums if self._intervals is None else sums + self._intervals.total(increments)

    def position_after(self, time: Floats, stratum: Ints) -> Ints:
        """For each (time, stratum), find the first grid position that lies beyond it."""
        distinct, ranks = dense_rank(self.time)
        span = len(distinct) + 1
        keys = stratum * span + np.searchsorted(distinct, time, "right")
        return np.searchsorted(self.stratum * span + ranks, keys)

    def with_rows(self, start: Floats | None, stop: Floats, stratum: Ints) -> "RiskSets":
        """Place other rows, without events, on the same grid."""
        entry = np.full(len(stop), -np.inf) if start is None else start
        first, end = self.position_after(entry, stratum), self.position_after(stop, stratum)
        return RiskSets(self.time, self.stratum, first, end, np.zeros(len(stop), bool))


def risk_sets(
    times: FollowUp, event: Bools, strata: Ints | None = None, *, every_exit: bool = False
) -> RiskSets:
    """Build the risk sets at the event times, or at every time at which some row ends."""
    span = max(len(times.times), 1)
    if strata is None:
        keys, codes = np.arange(len(times.times)), times.exit
    else:
        keys, codes = dense_rank(strata * span + times.exit)
    on_grid = np.zeros(len(keys), bool)
    on_grid[codes if every_exit else codes.take(np.flatnonzero(event))] = True
    grid = keys[on_grid]
    reached = run_numbers(on_grid) + 1
    stratum = grid // span
    if strata is None:
        first = np.zeros(len(event), np.intp) if times.entry is None else reached[times.entry]
    elif times.entry is not None:
        first = np.searchsorted(grid, strata * span + times.entry, "right")
    else:
        lengths = np.bincount(stratum, minlength=strata.max(initial=0) + 1)
        first = (np.cumsum(lengths) - lengths).take(strata)
    time = times.times.take(grid - stratum * span)
    return RiskSets(time, stratum, first, reached.take(codes), event)

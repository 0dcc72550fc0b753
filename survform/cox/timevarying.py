"""Cox data with tt() terms: every row of every risk set, a block of event times at a time."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from survform.arrays import Floats, Ints, expand_ranges, ratio
from survform.cox.data import Block, CoxData, takes_only
from survform.cox.transforms import Pairs, RankOdds, Transform
from survform.errors import SurvformError
from survform.formula.design import Design, covariate_terms, require_finite
from survform.formula.frame import ModelFrame
from survform.formula.penalised import Penalised
from survform.formula.response import Response
from survform.formula.values import Factor, Text, Value, Vector, as_factor, take
from survform.kernels.discrete_ties import require_feasible
from survform.kernels.linalg import dot
from survform.kernels.partial_likelihood import Partition
from survform.kernels.risksets import RiskSets

BLOCK_PAIRS = 100_000
CACHED_VALUES = 60_000_000  # blocks are kept between iterations if they are no larger than this
_SAMPLE_PAIRS = 2000


def cut_by_size(sizes: Ints, most: int) -> list[tuple[int, int]]:
    """Cut positions into consecutive ranges whose sizes add up to about `most`."""
    group = (np.cumsum(sizes) - sizes) // most
    return list(pairwise([*np.flatnonzero(np.diff(group, prepend=-1)).tolist(), len(sizes)]))


@dataclass(frozen=True)
class Expansion:
    """The rows at risk at some event times, one time after another."""

    rows: Ints
    at: Ints  # the grid position of each pair
    pairs: slice  # the place of these pairs among all pairs


class TimeVaryingData(CoxData):
    """Memory is bounded by the size of a block, unless a function must see all pairs at once.

    R calls a tt() function once, on all pairs of a row and an event time. Here that happens only
    for a function that is not elementwise, whose values are then stored, and for one that learns
    from its input (knots, a mean, factor levels), which afterwards is elementwise.
    """

    time_varying = True

    def __init__(
        self,
        frame: ModelFrame,
        response: Response,
        ties: str,
        timefix: bool,
        transforms: Mapping[str, Transform],
    ) -> None:
        super().__init__(frame, response, ties, timefix)
        self.transforms = transforms
        self.stored: dict[str, Value] = {}
        self._cache: list[Block] | None = None
        self.sizes = self.risk_sets.at_risk_sum(np.ones(len(frame))).astype(np.intp)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_cache": None}

    @cached_property
    def _riskset_numbers(self) -> Ints:
        """R numbers risk sets from 1, by stratum and then from the last time backwards."""
        strata = self.risk_sets.segments
        return strata.spread(2 * strata.starts + strata.lengths) - np.arange(self.risk_sets.size)

    def _expand(self, low: int, high: int) -> Expansion:
        first, end = self.risk_sets.first, self.risk_sets.end
        rows, at = expand_ranges(np.maximum(first, low), np.minimum(end, high))
        order = np.argsort((at - low).astype(np.min_scalar_type(high - low)), kind="stable")
        before = int(self.sizes[:low].sum())
        return Expansion(rows[order], at[order], slice(before, before + len(rows)))

    def _pairs(self, label: str, rows: Ints, at: Ints) -> Pairs:
        x = take(self.frame.variables[label], rows)
        return Pairs(x, self.risk_sets.time[at], self._riskset_numbers[at], self.weights[rows])

    def _sample(self, label: str) -> tuple[Ints, Ints]:
        """Draw pairs, in order of time: at random, and so that rare x and t are there."""
        sets = self.risk_sets
        first, end = sets.first, sets.end
        counts = np.cumsum(end - first)
        chosen = np.random.default_rng(0).integers(counts[-1], size=_SAMPLE_PAIRS)
        random = np.searchsorted(counts, chosen, "right")

        def spread(rows: Ints) -> Ints:
            return rows[
                np.unique(np.linspace(0, len(rows) - 1, _SAMPLE_PAIRS // 4).astype(np.intp))
            ]

        longest_first = np.argsort(first - end)[: np.count_nonzero(first < end)]
        x = take(self.frame.variables[label], longest_first)
        _, distinct = np.unique(x.values if isinstance(x, Vector) else x, return_index=True, axis=0)
        of_each_x, events = spread(longest_first[distinct]), spread(sets.events[sets.event_order])
        rows = np.concatenate([random, of_each_x, of_each_x, events])
        ends = [first[of_each_x], end[of_each_x] - 1, end[events] - 1]
        at: Any = np.concatenate([end[random] - (counts[random] - chosen), *ends])
        order = np.argsort(at, kind="stable")
        return rows[order], at[order]

    def _examine(self, label: str, transform: Transform) -> Value:
        """Find out how a function must be called; return values that show its columns."""
        sample = self._pairs(label, *self._sample(label))
        if isinstance(transform, RankOdds):
            return transform(sample)
        if not transform.learns(sample) and transform.is_elementwise(sample):
            value = transform(sample)
            if not isinstance(value, Factor):
                return value
        everything = self._expand(0, self.risk_sets.size)
        value = transform(self._pairs(label, everything.rows, everything.at))
        value = as_factor(value) if isinstance(value, Text) else value
        if not transform.is_elementwise(sample):
            self.stored[label] = value
        return value

    def build(self, nocenter: Sequence[float]) -> None:
        """Code the covariates, and find their means over all risk sets."""
        shown = {label: self._examine(label, one) for label, one in self.transforms.items()}
        for label, value in shown.items():
            if isinstance(value, Penalised):
                raise SurvformError(
                    f"A penalised term is not supported as the function of {label}. Use a plain "
                    'spline, such as tt="ns(x + t, 4)", or split the follow-up with survSplit().'
                )
        terms, dropped = covariate_terms(self.frame.terms)
        design = Design.learn(terms, self.frame.variables | shown, dropped=dropped)
        self.design = design.seeing_every_level(self.transforms)
        p = len(self.design.names)
        if self.ties == "exact":  # the kernel sees one block at a time, and so not the whole task
            deaths = self.risk_sets.event_counts
            steps = (deaths * (deaths > 1) * (self.sizes - deaths + 1)).astype(float)
            require_feasible(steps, deaths, p)
        total, weight, is_plain = np.zeros(p), 0.0, np.ones(p, bool)
        matrices, fits_in_cache = [], self.sizes.sum() * (p + 6) <= CACHED_VALUES
        for expansion, x in self._matrices():
            with np.errstate(over="ignore", invalid="ignore"):
                total += dot(self.weights[expansion.rows], x)
            weight += self.weights[expansion.rows].sum()
            is_plain &= takes_only(x, nocenter)
            if fits_in_cache:
                matrices.append((expansion, x))
        require_finite(total, self.design)
        self.centre = total / weight
        self.means = np.where(is_plain, 0.0, self.centre)
        if self.linear:
            self.centre = self.means = np.zeros(p)
        if fits_in_cache:
            self._cache = [self._block(*matrices.pop(0)) for _ in range(len(matrices))]

    def forget_blocks(self) -> None:
        """Free the blocks that were kept between iterations."""
        self._cache = None

    def _matrices(self) -> Iterator[tuple[Expansion, Floats]]:
        for low, high in cut_by_size(self.sizes, BLOCK_PAIRS):
            expansion = self._expand(low, high)
            values = {}
            for name in self.design.variables:
                if name in self.stored:
                    values[name] = take(self.stored[name], np.r_[expansion.pairs])
                elif name in self.transforms:
                    values[name] = self.transforms[name](
                        self._pairs(name, expansion.rows, expansion.at)
                    )
                else:
                    values[name] = take(self.frame.variables[name], expansion.rows)
            yield expansion, self.design.new_matrix(values, len(expansion.rows))

    def _block(self, expansion: Expansion, x: Floats) -> Block:
        """Make each risk set a stratum of its own, with one time."""
        rows, at, whole = expansion.rows, expansion.at, self.risk_sets
        low, high = at[0], at[-1] + 1
        event = whole.event[rows] & (whole.end[rows] == at + 1)
        sets = RiskSets(whole.time[low:high], np.arange(high - low), at - low, at - low + 1, event)
        offset = None if self.offset is None else self.offset[rows]
        efron = self.ties == "efron"
        x -= self.centre
        return Block(Partition(sets, x, offset, self.weights[rows], efron), rows)

    def blocks(self) -> Iterator[Block]:
        """Yield the blocks, making them again unless they were kept."""
        if self._cache is not None:
            return iter(self._cache)
        return (self._block(expansion, x) for expansion, x in self._matrices())

    def covariates(
        self, frame: ModelFrame, rows: Ints | None = None, time: Floats | None = None
    ) -> Floats:
        rows = np.arange(len(frame)) if rows is None else rows
        time = frame.response.time[rows] if time is None else time
        values = {name: take(frame.variables[name], rows) for name in self.design.variables}
        for label in values.keys() & self.transforms.keys():
            if label in self.stored:
                raise SurvformError(
                    f"The function for {label} is not elementwise, so it has no value at other "
                    "rows or times. Write its constants as numbers, or give it as an R "
                    'expression such as tt="x * (log(t) - mean(log(t)))".'
                )
            if isinstance(self.transforms[label], RankOdds):
                values[label] = self._rank_odds(
                    label, values[label], time, self.strata_of(frame)[rows]
                )
            else:
                ones = np.ones(len(rows), np.intp)
                values[label] = self.transforms[label](
                    Pairs(values[label], time, ones, np.ones(len(rows)))
                )
        x = self.design.new_matrix(values, len(rows))
        return np.where(np.isinf(x), np.nan, x)

    def new_frame(
        self, newdata: object, *, strata: bool, response: bool = False, **extras: object
    ) -> ModelFrame:
        ranks = any(isinstance(transform, RankOdds) for transform in self.transforms.values())
        return super().new_frame(newdata, strata=strata or ranks, response=response, **extras)

    def _rank_odds(self, label: str, x: Value, time: Floats, strata: Ints) -> Floats:
        """Rank each x among the rows at risk at its time; it joins them if none has its value."""
        ours, theirs = RankOdds.order_of(self.frame.variables[label]), RankOdds.order_of(x)
        start = np.full(len(ours), -np.inf) if self.times.start is None else self.times.start
        stop, own_strata = self.response.time, self.strata_of(self.frame)
        odds = np.empty(len(theirs))
        for low, high in cut_by_size(np.full(len(theirs), len(ours)), 40 * BLOCK_PAIRS):
            t, value = time[low:high, None], theirs[low:high, None]
            at_risk = (start < t) & (t <= stop) & (own_strata == strata[low:high, None])
            lower, higher = (
                (at_risk & (ours < value)).sum(axis=1),
                (at_risk & (ours > value)).sum(axis=1),
            )
            half_tied = np.maximum(at_risk.sum(axis=1) - lower - higher, 1) / 2
            odds[low:high] = ratio(lower + half_tied, higher + half_tied)
        return np.where(np.isnan(theirs + time) | (strata < 0), np.nan, odds)

"""What a `prodlim` fit knows: its counts, its estimates and its groups."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from survform.arrays import Floats, Ints
from survform.curves.groups import grouping_variables
from survform.curves.steps import Lookup, stratum_slices
from survform.errors import SurvformError, quoted
from survform.formula.factors import labelled_cross, on_levels
from survform.formula.frame import ModelFrame
from survform.formula.response import Response
from survform.formula.tables import label_of, to_python
from survform.formula.values import Factor, as_factor, take
from survform.kernels.cumulative_incidence import Incidence
from survform.kernels.distributions import critical_value


@dataclass(frozen=True)
class ProdlimRecord:
    """Counts by group. The groups are the rows of `groups`, the first variable changing slowest."""

    frame: ModelFrame
    response: Response
    labels: list[str]
    levels: dict[str, tuple[str, ...]]
    groups: pd.DataFrame
    names: tuple[str, ...]
    counts: Incidence
    reverse: bool
    level: float | None

    @classmethod
    def of(
        cls,
        frame: ModelFrame,
        response: Response,
        labels: list[str],
        reverse: bool,
        level: float | None,
    ) -> "ProdlimRecord":
        """Divide the rows into groups, and count."""
        variables = grouping_variables(frame, labels)
        factors = {name: as_factor(value) for name, value in variables.items()}
        group = _crossed(factors, len(frame))
        first = np.unique(group.values, return_index=True)[1]
        columns = {name: to_python(take(value, first)) for name, value in variables.items()}
        status, causes = response.status.astype(np.intp), max(len(response.states), 1)
        counts = Incidence.of(
            response.start, response.time, status, causes, group.values, frame.weights
        )
        levels = {name: factor.levels for name, factor in factors.items()}
        groups = pd.DataFrame(columns, range(len(first)))
        return cls(frame, response, labels, levels, groups, group.levels, counts, reverse, level)

    @property
    def competing(self) -> bool:
        """Whether there is a curve for each of several causes."""
        return len(self.response.states) > 1 and not self.reverse

    @cached_property
    def fitted(self) -> Incidence:
        """The counts whose incidence is estimated."""
        return self.counts.of_censoring() if self.reverse else self.counts

    @cached_property
    def events(self) -> Floats:
        """The events, with a column for each curve."""
        return self.counts.events if self.competing else self.counts.total

    @cached_property
    def n_risk(self) -> Floats:
        """The number at risk; at a time when rows only enter, it includes them."""
        counts = self.counts
        ends = (counts.total + counts.lost > 0) | (self.response.start is None)
        return np.where(ends, counts.at_risk, np.roll(counts.at_risk, -1))[:, 0]

    @cached_property
    def columns(self) -> dict[str, Floats]:
        """The estimate (survival, unless `competing`), its error and its limits, each (J, K)."""
        name = "cuminc" if self.competing else "surv"
        value = self.fitted.estimate if self.competing else self.fitted.survival
        error = np.sqrt(self.fitted.delta_variance())
        columns = {name: value, f"se.{name}": error}
        if self.level is not None:
            margin = critical_value(self.level) * error
            if not self.competing:  # before the first event, R's limits are 0 and 1
                margin = np.where(error == 0, 1.0, margin)
            columns |= {
                "lower": np.maximum(value - margin, 0),
                "upper": np.minimum(value + margin, 1),
            }
        return columns

    def causes(self, cause: Any) -> list[int]:
        """Return the columns of the causes asked for; by default, all."""
        if cause is None:
            return list(range(self.events.shape[1]))
        wanted = list(cause) if pd.api.types.is_list_like(cause) else [cause]
        if self.competing and wanted:
            return [self.response.cause_code(one) - 1 for one in wanted]
        known = ["1"] if self.reverse else [*self.response.states, "1"]
        if len(wanted) != 1 or label_of(wanted[0]) not in known:
            raise SurvformError(f"cause={cause!r} is not among the causes {quoted(known[:1])}.")
        return [0]

    def groups_in(self, newdata: Any) -> tuple[Ints, "pd.Index[Any]"]:
        """Find the group of each row of new data (-1 if a value is missing), and its index."""
        if newdata is None:
            if self.labels:
                raise SurvformError(f"Give newdata, with values of {quoted(self.levels)}.")
            return np.zeros(1, np.intp), pd.RangeIndex(1)
        new = self.frame.on(newdata, self.labels)
        factors = {
            name: on_levels(as_factor(value), self.levels[name], name)
            for name, value in grouping_variables(new, self.labels).items()
        }
        return on_levels(_crossed(factors, len(new)), self.names, "newdata").values, new.rows.used

    def look_up(self, times: Floats, groups: Ints) -> Lookup:
        """Place the times in each of these groups."""
        slices = stratum_slices(self.counts.group, len(self.names))
        return Lookup.of(self.counts.time, [slices[g] for g in groups], [times] * len(groups))


def read(look: Lookup, steps: Floats, initial: float) -> Floats:
    """Read a curve, which is unknown beyond its group's follow-up."""
    return np.where(look.before < look.end, look.value(steps, initial), np.nan)


def _crossed(factors: dict[str, Factor], rows: int) -> Factor:
    if not factors:
        return Factor(np.zeros(rows, np.intp), ("",))
    crossed = labelled_cross(list(factors.values()), list(factors))
    # The labels are padded to the widest level present, which new data must not depend on.
    names = (", ".join(part.rstrip() for part in name.split(", ")) for name in crossed.levels)
    return Factor(crossed.values, tuple(names))

"""A table of person-time and events, and its rates with exact Poisson limits."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from survform.arrays import Floats, ratio
from survform.curves.labelled_array import DimNames
from survform.errors import SurvformError, quoted
from survform.lifetables.counts import with_whole_counts


def poisson_rates(events: Floats, time: Floats, level: float, scale: float) -> dict[str, Floats]:
    """Return events / time with Garwood's limits, which are quantiles of gamma distributions."""
    tail = (1 - level) / 2
    lower = np.where(events > 0, special.gammaincinv(events, tail), 0.0)
    upper = special.gammainccinv(events + 1, tail)
    exposed = np.where(time > 0, time, np.nan)
    return {
        "rate": scale * ratio(events, time),
        "lower": scale * lower / exposed,
        "upper": scale * upper / exposed,
    }


@dataclass(frozen=True)
class Cells:
    """Arrays with an axis for each grouping variable."""

    dimnames: DimNames
    keys: dict[str, Any]  # each variable's levels, as values of its own type
    pyears: Floats
    n: Floats
    event: Floats | None

    def counts(self) -> dict[str, Floats]:
        """Return the arrays by name."""
        events = {} if self.event is None else {"event": self.event}
        return {"pyears": self.pyears, "n": self.n} | events

    def required_events(self) -> Floats:
        """Return the events, for something that cannot do without them."""
        if self.event is None:
            raise SurvformError("Rates need events: give the response as Surv(time, status).")
        return self.event

    def with_totals(self, moving: bool) -> "Cells":
        """Add a level "Total" to the first two axes. Rows `moving` between cells have no total."""
        dimnames, keys, counts = dict(self.dimnames), dict(self.keys), self.counts()
        for axis, variable in enumerate(list(dimnames)[:2]):
            dimnames[variable] += ("Total",)
            keys[variable] = np.array(dimnames[variable], object)
            for name, values in counts.items():
                total = values.sum(axis, keepdims=True) * (np.nan if moving and name == "n" else 1)
                counts[name] = np.concatenate([values, total], axis)
        return Cells(dimnames, keys, counts["pyears"], counts["n"], counts.get("event"))

    def to_frame(self, columns: dict[str, Floats]) -> pd.DataFrame:
        """List the cells that have time or events, with the first variable changing fastest."""
        if clash := [name for name in self.keys if name in columns]:
            raise SurvformError(
                f"The variable {quoted(clash)} has the name of a column of the result. Rename it."
            )
        counts = [name for name in ("n", "event") if name in columns]
        if not self.keys:
            totals = {name: np.ravel(values) for name, values in columns.items()}
            return with_whole_counts(pd.DataFrame(totals), counts)
        used = self.pyears > 0 if self.event is None else (self.pyears > 0) | (self.event > 0)
        at = np.nonzero(used.T)[::-1]
        keys = {name: key[k] for (name, key), k in zip(self.keys.items(), at, strict=True)}
        cells = pd.DataFrame(keys | {name: values[at] for name, values in columns.items()})
        return with_whole_counts(cells, counts)

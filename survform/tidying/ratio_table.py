"""The result of `hr_table`, and its layout for a paper."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import checked
from survform.digits import format_number
from survform.report.result import Result
from survform.report.table import Note, Printout, Table
from survform.tidying.ratio_rows import CURVE

_KEY = ["variable", "level"]
_N, _EVENTS, _RATIO, _P = range(4)  # the cells of a row


def _ratio_text(value: float, digits: int) -> str:
    if value >= 1e5:
        return "Inf" if np.isinf(value) else f"{value:.1e}"
    if np.isnan(value):
        return "NA"
    text = f"{value:.{digits}f}"
    return text if float(text) else f"<{10.0**-digits:.{digits}f}"


def _estimate_text(row: Any, digits: int) -> str:
    if row.is_reference:
        return "Reference"
    if np.isnan(row.hr):
        return "" if row.level == CURVE else "Not estimable"
    if row.hr in (0, np.inf) and np.isnan(row.lower):
        return f"Tends to {'0' if row.hr == 0 else 'Inf'}"
    hr, lower, upper = (_ratio_text(value, digits) for value in (row.hr, row.lower, row.upper))
    return f"{hr} ({lower}, {upper})"


def _p_text(p: float) -> str:
    return "" if np.isnan(p) else "<0.001" if p < 0.001 else ">0.999" if p > 0.999 else f"{p:.3f}"


def _cells(rows: pd.DataFrame, digits: int) -> dict[tuple[str, str, int], list[str]]:
    """Write n, events, ratio and p of each row; a count tells rows with one name apart."""
    repeats = rows.groupby(_KEY).cumcount()
    listed: list[Any] = list(rows.itertuples())
    return {
        (r.variable, r.level, k): [str(r.n), str(r.events), _estimate_text(r, digits), _p_text(r.p)]
        for r, k in zip(listed, repeats, strict=True)
    }


@dataclass(frozen=True, repr=False, eq=False)
class HazardRatioTable(Result):
    """The result of `hr_table`. Print it, or use `to_html`, `to_latex` or `to_markdown`."""

    _rows: dict[str, pd.DataFrame]
    _ratio_names: dict[str, str]
    _notes: list[str]
    _level: float
    _digits: int

    @checked
    def to_frame(self) -> pd.DataFrame:
        """Return the unrounded numbers, one model under another.

        The columns are `model`, `variable`, `level`, `n`, `events`, `hr`, `lower`, `upper`, `p`
        and `is_reference`.
        """
        stacked = pd.concat(self._rows, names=["model", None])
        return stacked.reset_index("model").reset_index(drop=True)

    def _printout(self, digits: int | None = None) -> Printout:
        models = {name: _cells(rows, digits or self._digits) for name, rows in self._rows.items()}
        found = {key: cells for model in models.values() for key, cells in model.items()}
        variables = list(dict.fromkeys(key[0] for key in found))
        keys = sorted(found, key=lambda key: variables.index(key[0]))
        shared = [
            k
            for k in (_N, _EVENTS)
            if all(c[k] == found[key][k] for m in models.values() for key, c in m.items())
        ]
        # A model's columns begin with one that bears its name, so that none looks shared.
        own = [_RATIO, _P, _EVENTS] if _N in shared else [_N, _EVENTS, _RATIO, _P]
        own = [k for k in own if k not in shared]

        names = ["" if k and key[0] == keys[k - 1][0] else key[0] for k, key in enumerate(keys)]
        columns = [("Variable", names)]
        if any(key[1] for key in keys):
            columns.append(("Level", [key[1] for key in keys]))
        left = len(columns)
        columns += [(("n", "Events")[k], [found[key][k] for key in keys]) for k in shared]
        for name, model in models.items():
            ratio = f"{self._ratio_names[name]} ({format_number(100 * self._level)}% CI)"
            title = f"{name} " if len(models) > 1 else ""
            headers = [f"{title}n", "Events", title + ratio, "p"]
            for k in own:
                columns.append(
                    (headers[k], [model[key][k] if key in model else "" for key in keys])
                )
        table = Table([h for h, _ in columns], [cells for _, cells in columns], None, left=left)
        return [table, *map(Note, self._notes)]

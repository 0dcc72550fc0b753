"""The table with one line for each curve: its counts, its mean and its median."""

from dataclasses import replace

import numpy as np
import pandas as pd

from survform.arrays import Floats
from survform.curves.means import area_under
from survform.curves.quantiles import table_median
from survform.curves.record import Curves
from survform.curves.selection import curve_names, each_curve
from survform.curves.steps import present
from survform.digits import number_label
from survform.report.table import Table, number_table


def _line(curve: Curves, origin: float, horizon: float | None, scale: float) -> dict[str, float]:
    line = {"records": float(curve.n[0])}
    if curve.n_id is None:
        line["n.max"] = curve.n_risk.max(initial=0)
    else:
        line["n.id"] = curve.n_id[0]
    line |= {"n.start": curve.n_risk[:1].sum(), "events": curve.n_event.sum()}
    if horizon is not None:
        mean, variance = area_under(curve, origin, horizon) if len(curve.time) else (np.nan, np.nan)
        line |= {"rmean": mean / scale, "se(rmean)": variance**0.5 / scale}
    level = number_label(curve.conf_int)
    headers = {"surv": "median", "lower": f"{level}LCL", "upper": f"{level}UCL"}
    for name, band in present(curve, list(headers)).items():
        line[headers[name]] = table_median(curve.time, band) / scale
    return line


def overview(curves: Curves, horizons: Floats | None, scale: float) -> pd.DataFrame:
    """Make R's `summary(fit)$table`, with the means up to each stratum's horizon, if any."""
    origin = curves.origin
    lines = [
        _line(curve, origin, None if horizons is None else horizons[k % len(horizons)], scale)
        for k, curve in enumerate(each_curve(curves))
    ]
    return pd.DataFrame(lines, curve_names(curves.strata, curves.columns), dtype=float)


def printed_overview(frame: pd.DataFrame, digits: int) -> Table:
    """Lay the table out as R prints it, without the counts that repeat one another."""
    if "n.id" in frame:
        frame = frame.drop(columns="n.start").rename(columns={"n.id": "n"})
    else:
        if frame["n.max"].equals(frame["n.start"]):
            frame = frame.drop(columns="n.start").rename(columns={"n.max": "n"})
        # Turnbull's shared-out events add up to the rows only to within rounding error.
        if np.allclose(frame["records"], frame.iloc[:, 1], rtol=1e-12, atol=0):
            frame = frame.drop(columns="records")
    table = number_table(frame.rename(columns={"rmean": "rmean*"}), digits)
    return table if len(frame) > 1 else replace(table, rows=["[1,]"])

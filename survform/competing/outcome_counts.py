"""The counts of a response's outcomes, which `prodlim`, `CSC` and `FGR` all print."""

import numpy as np

from survform.formula.response import Response
from survform.report.table import Printout, Table


def outcome_counts(response: Response) -> Printout:
    """Describe a response and count its causes, as prodlim does for `Hist()`."""
    censoring = "Uncensored" if response.status.all() else "Right-censored"
    model = "competing.risks" if len(response.states) > 1 else "survival"
    entry = "" if response.start is None else " with leftTruncated entry time"
    title = f"{censoring} response of a {model} model{entry}"
    return [title, "", f"No.Observations: {len(response)} ", "", "Pattern:", *_pattern(response)]


def _pattern(response: Response) -> Printout:
    causes = len(response.states)
    censored, *events = np.bincount(response.status.astype(int), minlength=causes + 1).tolist()
    kinds = ["event", "right.censored"][: 1 + bool(censored)]
    if causes < 2:
        rows = [("", "Freq"), *zip(kinds, map(str, (sum(events), censored)), strict=False)]
        return [f" {kind:<{len(kinds[-1])}} {count:<4}" for kind, count in rows]
    columns = [[*map(str, events), "0"], [*["0"] * causes, str(censored)]]
    labels = [f"  {label}" for label in (*response.states, "unknown")]
    return ["", Table(kinds, columns[: len(kinds)], labels, "Cause")]

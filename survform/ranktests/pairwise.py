"""`pairwise_survdiff`: a rank test of each pair of groups, with adjusted p-values."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import checked, choose, flag
from survform.arrays import Floats
from survform.curves.groups import require_few_groups
from survform.digits import format_pvalues
from survform.formula.frame import model_frame
from survform.kernels.distributions import chi_square_tail
from survform.modelling.calls import describe
from survform.ranktests.comparison import Comparison, read_weighting, title_of
from survform.report.result import Result
from survform.report.table import Printout, Table, labels

_ADJUSTMENTS = {  # R's names, and statsmodels'
    "holm": "holm",
    "hochberg": "simes-hochberg",
    "hommel": "hommel",
    "bonferroni": "bonferroni",
    "BH": "fdr_bh",
    "BY": "fdr_by",
    "fdr": "fdr_bh",
    "none": None,
}


@dataclass(frozen=True, repr=False, eq=False)
class PairwiseTests(Result):
    """Rank tests of each pair of groups, with the components of R's `pairwise.htest`.

    Attributes
    ----------
    p_value : DataFrame
        The lower triangle of adjusted p-values.
    method, p_adjust_method : str
        The names of the test and of the adjustment.
    data_name : str
        The data and the variables that define the groups.
    """

    method: str
    data_name: str
    p_value: pd.DataFrame
    p_adjust_method: str
    _pairs: pd.DataFrame

    @checked
    def to_frame(self) -> pd.DataFrame:
        """Return a row for each pair: `group1`, `group2`, `chisq`, `p` and `p_adjusted`."""
        return self._pairs.copy()

    def _printout(self, digits: int = 2) -> Printout:
        p = self.p_value.to_numpy()
        cells = np.where(np.isnan(p), "-", np.reshape(format_pvalues(p.flat, digits), p.shape))
        columns = [[x, *texts] for x, texts in zip(labels(self.p_value), cells.T, strict=True)]
        columns = [[text.ljust(max(map(len, column))) for text in column] for column in columns]
        return [
            f"\n\tPairwise comparisons using {self.method} \n",
            f"data:  {self.data_name} \n",
            Table([c[0] for c in columns], [c[1:] for c in columns], labels(self.p_value.index)),
            f"\nP value adjustment method: {self.p_adjust_method} ",
        ]


def _adjusted(p: Floats, method: str) -> Floats:
    """Adjust for the number of tests that could be made, as R's `p.adjust` does."""
    adjusted, known = p.copy(), ~np.isnan(p)
    if _ADJUSTMENTS[method] is not None and known.any():
        from statsmodels.stats.multitest import multipletests

        with np.errstate(divide="ignore"):
            adjusted[known] = multipletests(p[known], method=_ADJUSTMENTS[method])[1]
    return adjusted


@checked
def pairwise_survdiff(
    formula: str,
    data: Any = None,
    p_adjust_method: str = "BH",
    *,
    subset: Any = None,
    na_action: str = "na.omit",
    rho: float = 0,
    gamma: float = 0,
    method: str = "logrank",
    timefix: bool = True,
    env: Mapping[str, Any] | None = None,
) -> PairwiseTests:
    """Compare the survival of each pair of groups, on the rows of those two groups.

    Parameters
    ----------
    formula, data, subset, na_action, rho, gamma, method, timefix, env
        As in `survdiff`, strata and late entry included.
    p_adjust_method : {"BH", "holm", "hochberg", "hommel", "bonferroni", "BY", "fdr", "none"}
        A pair whose test has no variance gets a missing p-value, and is not counted.

    Returns
    -------
    PairwiseTests

    Examples
    --------
    >>> tests = pairwise_survdiff("Surv(time, status) ~ ph.ecog", data=lung)
    >>> float(tests.p_value.loc["1", "0"].round(3))
    0.076
    """
    adjustment = choose("p_adjust_method", p_adjust_method, list(_ADJUSTMENTS))
    weighting, timefix = read_weighting(method, rho, gamma), flag("timefix", timefix)
    frame = model_frame(formula, data, subset=subset, na_action=na_action, env=env)
    frame.refuse("pairwise_survdiff", "offset")
    comparison = Comparison.of(frame, "pairwise_survdiff", weighting, timefix)
    require_few_groups(comparison.groups, "pairwise_survdiff()")
    variables, names = comparison.variables, list(comparison.groups.levels)
    if len(variables) == 1:
        names = [name.removeprefix(f"{variables[0].strip('`')}=") for name in names]

    one, other = np.triu_indices(len(names), 1)
    tests = [
        comparison.sums((int(a), int(b))).chi_square() for a, b in zip(one, other, strict=True)
    ]
    chisq = np.array([statistic if rank else np.nan for statistic, rank in tests])
    p = chi_square_tail(chisq, 1)
    adjusted = _adjusted(p, adjustment)
    triangle = np.full((len(names) - 1,) * 2, np.nan)
    triangle[other - 1, one] = adjusted
    pairs = {"group1": np.array(names)[one], "group2": np.array(names)[other], "chisq": chisq}
    return PairwiseTests(
        title_of(weighting),
        ("" if data is None else f"{describe(data)} and ") + " + ".join(variables),
        pd.DataFrame(triangle, names[1:], names[:-1]),
        adjustment,
        pd.DataFrame(pairs | {"p": p, "p_adjusted": adjusted}),
    )

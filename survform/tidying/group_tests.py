"""`tidy` and `glance` for the rank tests that compare groups."""

import re

import pandas as pd

from survform.ranktests.pairwise import PairwiseTests
from survform.ranktests.result import RankTest
from survform.tidying.dispatch import Options, components, one_row, overall, renamed

# A term has "=" only in a comparison or in brackets, and "," only in brackets.
_BRACKETS = r"\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\)"
_VARIABLE = re.compile(rf"(?:^|, )((?: [<>=!]= |{_BRACKETS}|[^=,()])+)=")


def _groups(labels: list[str]) -> pd.DataFrame:
    """Split labels such as "sex=1, rx=Obs" into columns; a level may itself have "=" or ", "."""
    names = [
        name
        for name in _VARIABLE.findall(labels[0])
        if all(label.startswith(f"{name}=") or f", {name}=" in label for label in labels)
    ]
    pattern = ", ".join(f"{re.escape(name)}=(.*?) *" for name in names)
    matches = [match for label in labels if (match := re.fullmatch(pattern, label))]
    if len(matches) < len(labels):
        return pd.DataFrame({"group": labels})
    return pd.DataFrame([match.groups() for match in matches], columns=names)


@components.register
def _rank_test(x: RankTest, options: Options) -> pd.DataFrame:
    if not isinstance(x.n, pd.Series):
        return options.without_limits(one_row({"N": x.n, "obs": x.obs, "exp": x.exp}))
    counts = x.to_frame()[["N", "Observed", "Expected"]].set_axis(["N", "obs", "exp"], axis=1)
    table = pd.concat([_groups(list(counts.index)), counts.reset_index(drop=True)], axis=1)
    return options.without_limits(renamed(table, {}))


@overall.register
def _rank_statistic(x: RankTest) -> pd.DataFrame:
    row = {"statistic": x.chisq, "df": x.df, "p.value": x.pvalue}
    if x.trend is not None:
        row |= {"statistic.trend": x.trend["chisq"], "p.value.trend": x.trend["pvalue"]}
    return one_row(row)


@components.register
def _pairs(x: PairwiseTests, options: Options) -> pd.DataFrame:
    """Follow broom's pairwise tests: the later group comes first, and `p.value` is adjusted."""
    names = {"group2": "group1", "group1": "group2", "p_adjusted": "p.value"}
    return options.without_limits(renamed(x.to_frame()[list(names)], names))


@overall.register
def _pairs_method(x: PairwiseTests) -> pd.DataFrame:
    row = {"method": x.method, "p.adjust.method": x.p_adjust_method}
    return one_row({"n.tests": len(x.to_frame()), **row})

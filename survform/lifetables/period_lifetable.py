"""The period life table: a cohort that lives through one period's death rates."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import checked, number, numbers
from survform.arrays import Bools, Floats
from survform.curves.steps import read_times
from survform.digits import number_label, round_decimal
from survform.errors import SurvformError, listing
from survform.report.result import Result
from survform.report.table import Printout, number_table


@dataclass(frozen=True, eq=False, repr=False)
class PeriodLifeTable(Result):
    """A period life table, with a row for each interval of age."""

    _table: pd.DataFrame

    @checked
    def to_frame(self) -> pd.DataFrame:
        """Return the table, with the columns that `period_lifetable` lists."""
        return self._table.copy()

    def _printout(self, digits: int = 4) -> Printout:
        ages = [number_label(age) for age in self._table["age"].tolist()]
        rows = [f"[{low}, {high})" for low, high in zip(ages, [*ages[1:], "Inf"], strict=True)]
        shown = self._table.drop(columns=["age", "width"])
        radix = float(shown["lx"].iloc[0])
        # Rounding keeps one tiny value at either end of life from stretching a whole column.
        for name in ("mx", "qx", "px"):
            shown[name] = round_decimal(shown[name], digits + 2)
        for name in ("lx", "dx", "Lx", "Tx"):
            shown[name] = round_decimal(shown[name], max(0, digits + 1 - np.log10(radix)))
        table = replace(number_table(shown, digits), rows=rows, corner="age")
        return [f"Period life table, radix {radix:.15g}", "", table]


def _refuse(faulty: Bools, ages: Floats, message: str) -> None:
    if faulty.any():
        raise SurvformError(message.format(listing(map(number_label, ages[faulty].tolist()), 5)))


def _by_age(name: str, given: Any, ages: Floats) -> Floats:
    values = numbers(name, given)
    if len(values) != len(ages):
        raise SurvformError(f"{name} has {len(values)} values, but there are {len(ages)} ages.")
    faulty = (values < 0) | np.isinf(values)
    _refuse(faulty, ages, name + " must be finite and not negative, unlike at age {}.")
    return values


def _fractions(ax: Any, closed: Floats) -> Floats:
    """Read `ax` for the closed intervals; a value for the open one may be anything."""
    dimensions = np.array(ax, object).ndim
    if dimensions == 1 and len(ax) == len(closed) + 1 > 1:
        ax = list(ax)[:-1]
    given = numbers("ax", ax)
    fractions = _by_age("ax", given if dimensions else np.repeat(given, len(closed)), closed)
    advice = "ax is a fraction of the interval, but is above 1 at age {}. Divide by the width."
    _refuse(fractions > 1, closed, advice)
    return fractions


@checked
def period_lifetable(
    age: Any, deaths: Any, population: Any, ax: Any = 0.5, radix: float = 100_000
) -> PeriodLifeTable:
    """Make a complete or abridged period life table from deaths and population by age.

    Parameters
    ----------
    age : array_like
        The age at which each interval starts, in increasing order. The last interval is open.
    deaths, population : array_like
        The deaths in each interval, and its person-years (for one year, the mid-year population).
    ax : float or array_like
        The fraction of an interval that those who die in it live through. The open interval
        needs none, since its death rate settles the time lived in it.
    radix : float
        The size of the cohort at the first age.

    Returns
    -------
    PeriodLifeTable
        `to_frame()` has `age`, `width`, the death rate `mx`, `ax`, the probabilities of dying `qx`
        and surviving `px`, the numbers alive `lx` and dying `dx`, the years lived in the interval
        `Lx` and from its start on `Tx`, and the expectation of life `ex`.

    Examples
    --------
    >>> table = period_lifetable([0, 40, 70], [40, 300, 2600], [300000, 250000, 40000])
    >>> table.to_frame()["ex"].round(1).tolist()
    [84.0, 44.3, 15.4]
    """
    indexes = [v.index for v in (age, deaths, population, ax) if isinstance(v, pd.Series)]
    if any(len(index) == len(indexes[0]) and not index.equals(indexes[0]) for index in indexes):
        raise SurvformError("The Series given have different indexes; align them first.")
    ages = read_times("age", age)
    if np.isinf(ages).any() or ages[0] < 0 or (np.diff(ages) <= 0).any():
        raise SurvformError(
            "age must be the start of each interval: finite, increasing and not negative."
        )
    dead, exposed = _by_age("deaths", deaths, ages), _by_age("population", population, ages)
    _refuse(exposed == 0, ages, "population is zero at age {}. Merge that interval with another.")
    if dead[-1] == 0:
        raise SurvformError(
            f"There are no deaths in the open interval, from age {ages[-1]:g}, so life would "
            "never end. Merge it with the interval before."
        )
    mx, width, a = dead / exposed, np.diff(ages), _fractions(ax, ages[:-1])
    q = width * mx[:-1] / (1 + width * (1 - a) * mx[:-1])
    advice = (
        "The death rate at age {} gives a probability of dying of 1 or more. Use narrower "
        "intervals or a smaller ax, or let the open interval start there."
    )
    _refuse(q >= 1, ages[:-1], advice)

    qx = np.append(q, 1.0)
    lx = number("radix", radix, 0) * np.cumprod(np.append(1.0, 1 - q))
    dx = lx * qx
    lived = np.append(width * (lx[1:] + a * dx[:-1]), lx[-1] / mx[-1])
    to_live = np.cumsum(lived[::-1])[::-1]
    given = {"age": ages, "width": np.append(width, np.inf), "mx": mx, "ax": np.append(a, np.nan)}
    cohort = {"qx": qx, "px": 1 - qx, "lx": lx, "dx": dx, "Lx": lived, "Tx": to_live}
    return PeriodLifeTable(pd.DataFrame(given | cohort | {"ex": to_live / lx}))

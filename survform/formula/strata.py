"""`strata()` outside a formula."""

from typing import Any

import pandas as pd

from survform.arguments import checked, flag
from survform.errors import SurvformError
from survform.formula.factors import crossed_strata
from survform.formula.registry import Context
from survform.formula.tables import as_table, common_index, from_python, to_python
from survform.formula.values import Factor


@checked
def strata(
    *columns: Any, na_group: bool = False, shortlabel: bool | None = None, sep: str = ", "
) -> "pd.Series[Any]":
    """Label each row with its combination of values, as `strata()` does in a formula.

    Parameters
    ----------
    *columns : array_like or DataFrame
        The variables. A DataFrame or a dict gives all its columns, and a Series gives its name
        to the labels.
    na_group : bool
        Make missing values a group of their own. Otherwise their rows get a missing label.
    shortlabel : bool, optional
        Leave the names out of the labels. By default they are left out if every variable is
        text or categorical, or if one has no name.
    sep : str
        What stands between the parts of a label.

    Returns
    -------
    pandas.Series
        A categorical of the combinations that occur, the first variable changing slowest.

    Examples
    --------
    >>> list(strata(lung.sex).cat.categories)
    ['sex=1', 'sex=2']
    """
    variables: list[Any] = []
    for column in columns:
        is_table = isinstance(column, pd.DataFrame | dict)
        variables += [one for _, one in as_table(column).items()] if is_table else [column]
    index = common_index(variables, "The Series in strata()")
    names = [getattr(one, "name", None) for one in variables]
    values = [from_python(one, "an argument of strata()") for one in variables]
    if shortlabel is None:
        shortlabel = None in names or all(isinstance(value, Factor) for value in values)
    if not flag("shortlabel", shortlabel) and None in names:
        raise SurvformError("With shortlabel=False, give strata() named Series or a table.")
    crossed = crossed_strata(
        *values,
        na_group=flag("na_group", na_group),
        shortlabel=bool(shortlabel),
        sep=sep,
        context=Context(tuple(map(str, names))),
    )
    return pd.Series(to_python(crossed), index)

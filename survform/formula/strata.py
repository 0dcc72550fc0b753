"""`strata()` outside a formula."""

from typing import Any

import pandas as pd

from survform.arguments import checked, flag
from survform.errors import SurvformError
from survform.formula.factors import crossed_strata
from survform.formula.registry import Context
from survform.formula.tables import as_table, from_python, to_python
from survform.formula.values import Factor


@checked
def strata(
    *columns: Any, na_group: bool = False, shortlabel: bool | None = None, sep: str = ", "
) -> "pd.Series[Any]":
    """Label each row with its combination of values, as `strata()` does in a formula.

    Parameters
    ----------
    *columns : array_like or DataFrame
        The variables. A table gives all its columns; a Series gives its name to the labels.
    na_group : bool
        Make missing values a group of their own.
    shortlabel : bool, optional
        Leave the names out of the labels. By default they are left out if every variable is
        text or categorical, or if one has no name.
    sep : str
        What stands between the parts of a label.

    Examples
    --------
    >>> list(strata(lung.sex).cat.categories)
    ['sex=1', 'sex=2']
    """
    variables: list[Any] = []
    for column in columns:
        is_table = isinstance(column, pd.DataFrame | dict)
        variables += [one for _, one in as_table(column).items()] if is_table else [column]
    indexes = [one.index for one in variables if isinstance(one, pd.Series)]
    if any(not index.equals(indexes[0]) for index in indexes):
        raise SurvformError("The Series in strata() have different indexes; align them first.")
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
    return pd.Series(to_python(crossed), indexes[0] if indexes else None)

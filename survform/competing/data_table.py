"""Tables printed as R's data.table prints them, which riskRegression and prodlim use."""

from typing import Any

import numpy as np
import pandas as pd

from survform.digits import format_numbers
from survform.formula.tables import label_of
from survform.report.table import Table


def _column(values: "pd.Series[Any]", digits: int) -> list[str]:
    if pd.api.types.is_float_dtype(values):
        return ["<num>", *format_numbers(values.to_numpy(float, na_value=np.nan), digits)]
    kinds = {"i": "<int>", "u": "<int>", "b": "<lgcl>"}
    is_factor = isinstance(values.dtype, pd.CategoricalDtype)
    kind = "<fctr>" if is_factor else kinds.get(values.dtype.kind, "<char>")
    return [kind, *map(label_of, values)]


def data_table(table: pd.DataFrame, digits: int) -> Table:
    """Show each column's type. Over 20 rows the names repeat; over 100 only the ends show."""
    table, size = table.reset_index(drop=True), len(table)
    table = pd.concat([table.head(), table.tail()]) if size > 100 else table
    rows = ["", *(f"{k + 1}:" for k in table.index)]
    columns = [_column(values, digits) for _, values in table.items()]
    if size > 100:
        rows.insert(6, "---")
        columns = [[*column[:6], "", *column[6:]] for column in columns]
    elif size > 20:
        rows.append("")
        columns = [[*column, name] for column, name in zip(columns, table.columns, strict=True)]
    width = max(map(len, rows))
    return Table(list(table.columns), columns, [row.rjust(width) for row in rows])

"""A result must never see a change to the user's table, even where they share memory."""

import gc

import numpy as np
import pandas as pd
import pytest

import survform as sf
from survform.formula.tables import as_table, column_of

pytestmark = pytest.mark.usefixtures("either_copy")
Y = "Surv(time, status) ~ "


def overwrite(table):
    for name in table.select_dtypes("number"):
        table.loc[:, name] = table[name].to_numpy()[::-1].copy()


@pytest.mark.parametrize("dtype", ["float64", "int64", "Float64", "Int64", "category"])
def test_a_column_outlives_its_table(lung, dtype):
    data = lung[["age"]].astype(dtype)
    column = column_of(as_table(data), "age")
    values = getattr(column, "values", column)
    before = values.copy()
    gc.collect()
    data.iloc[0, 0] = data.iloc[1, 0]
    assert np.array_equal(values, before)


@pytest.mark.parametrize(
    ("make", "read"),
    [
        (lambda d: sf.coxph(Y + "age", d, weights="sex"), lambda f: (f.update(". ~ ."), f.x)),
        (lambda d: sf.survfit(Y + "1", d, weights="age"), lambda f: f.residuals(times=[300])),
        (lambda d: sf.survreg(Y + "age", d), lambda f: (f.predict(), f.residuals())),
        (lambda d: sf.survSplit(Y + ".", d, cut=[1e6]), lambda f: f.to_numpy().tolist()),
        (lambda d: sf.tmerge(d, d, "id", tstop="time"), lambda f: f.to_numpy().tolist()),
    ],
)
def test_results_do_not_see_writes_in_place(lung, make, read):
    data = lung[["time", "status", "age", "sex"]].assign(id=np.arange(len(lung))).copy()
    result, expected = make(data), str(read(make(data.copy())))
    gc.collect()
    overwrite(data)
    assert str(read(result)) == expected


def test_a_small_table_is_safe_from_writes_to_the_array_under_it(lung, monkeypatch):
    monkeypatch.undo()
    array = lung[["time", "status", "age"]].to_numpy(float, copy=True)
    fit = sf.coxph(Y + "age", pd.DataFrame(array, columns=["time", "status", "age"], copy=False))
    array[:, 2] = array[::-1, 2].copy()
    assert fit.x["age"].tolist() == lung["age"].tolist()

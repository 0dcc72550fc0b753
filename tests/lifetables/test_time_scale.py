import pickle

import numpy as np
import pandas as pd
import pytest

from survform import SurvformError, datasets, pyears
from survform.lifetables.time_scale import tcut

BREAKS = [35, 60, 70, 90]
INLINE = "Surv(time, status) ~ tcut(age, c(35, 60, 70, 90), scale = 365.25)"


@pytest.fixture
def banded():
    lung = datasets.load("lung")
    return lung.assign(band=tcut(lung.age, BREAKS, scale=365.25))


@pytest.mark.parametrize(
    "change",
    [
        lambda d: d[d.sex == 1],
        lambda d: d.sort_values("band").iloc[::2],
        lambda d: d.dropna(),
        lambda d: pd.concat([d, d.head()]),
        lambda d: d.merge(pd.DataFrame({"sex": [2, 2]})),
        lambda d: d.reindex(range(240)),
        lambda d: pickle.loads(pickle.dumps(d)),
        lambda d: dict(d.items()),
    ],
)
def test_a_column_keeps_its_intervals(banded, change):
    data = change(banded)
    got, want = pyears("Surv(time, status) ~ band", data), pyears(INLINE, data)
    assert got.pyears.to_dict() == want.pyears.to_dict()
    assert got.event.tolist() == want.event.tolist()


def test_a_subject_moves_through_the_intervals():
    data = {"time": [7.0, 1.0], "status": [1, 1]}
    env = {"band": tcut([8, np.nan], [0, 10, 20], ["young", "old"])}
    table = pyears("Surv(time, status) ~ band", data, scale=1, env=env)
    assert table.pyears.to_dict() == {"young": 2, "old": 5}
    assert table.event.tolist() == [0, 1]


def test_a_table_with_such_a_column_prints(banded):
    assert "27028.5" in repr(banded[["band"]].head())


def test_the_intervals_are_never_lost_silently(banded):
    with pytest.raises(SurvformError, match="use it alone"):
        pyears("Surv(time, status) ~ I(band)", banded)
    other = banded.assign(band=tcut(banded.age, [0, 100]))
    with pytest.raises(SurvformError, match="same breaks"):
        pd.concat([banded, other])


def test_breaks_must_ascend():
    with pytest.raises(SurvformError, match="ascending"):
        tcut([1, 2], [5, 0])

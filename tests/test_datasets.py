import re
from importlib.resources import files
from pathlib import Path

import pandas as pd
import pytest

from survform.datasets import describe, load, names
from survform.errors import SurvformError


def test_every_bundled_file_is_listed():
    bundled = [file.name for file in (files("survform.datasets") / "data").iterdir()]
    assert {f"{name}.csv" for name in names()} == {f for f in bundled if f.endswith(".csv")}


@pytest.mark.parametrize("name", names())
def test_description_gives_every_column_in_order(name):
    title, source, _, *lines = describe(name).splitlines()
    assert re.fullmatch(rf"{name}: .+\.", title)
    assert re.fullmatch(r"Source: .+\.", source)
    meanings = dict(line.split(maxsplit=1) for line in lines)
    assert list(meanings) == list(load(name).columns)


def test_row_counts_agree_with_the_manual():
    page = (Path(__file__).parents[1] / "docs" / "datasets.md").read_text("utf-8")
    listed = {name: int(rows) for name, rows in re.findall(r"\| `(\w+)` \| (\d+) \|", page)}
    assert listed == {name: len(load(name)) for name in names()}


@pytest.mark.parametrize(
    ("name", "column", "levels"),
    [
        ("veteran", "celltype", ["squamous", "smallcell", "adeno", "large"]),
        ("colon", "rx", ["Obs", "Lev", "Lev+5FU"]),
        ("kidney", "disease", ["Other", "GN", "AN", "PKD"]),
        ("pbc", "sex", ["m", "f"]),
        ("heart", "transplant", ["0", "1"]),
    ],
)
def test_factor_levels_are_in_the_order_of_r(name, column, levels):
    factor = load(name)[column]
    assert factor.cat.categories.tolist() == levels
    assert factor.notna().all()


def test_load_returns_a_fresh_copy():
    changed = load("aml")
    original = changed.copy(deep=True)
    changed.loc[0, "time"] = -1
    del changed["x"]
    pd.testing.assert_frame_equal(load("aml"), original)


@pytest.mark.parametrize("function", [load, describe])
@pytest.mark.parametrize(("typed", "meant"), [("vetran", "veteran"), ("melanoma", "Melanoma")])
def test_misspelt_name_suggests_the_nearest(function, typed, meant):
    with pytest.raises(SurvformError, match=rf"Did you mean \W?{meant}\W?\?"):
        function(typed)


def test_a_table_in_place_of_its_name_is_refused():
    with pytest.raises(SurvformError, match="not DataFrame"):
        describe(load("aml"))

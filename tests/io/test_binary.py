import datetime as dt
import decimal
import gzip
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
import rdata
from rdata.conversion import convert_python_to_r_data, convert_python_to_r_object
from rdata.conversion.to_r import build_r_list, build_r_object
from rdata.parser import RObjectType
from rdata.unparser import unparse_file

import survform
from survform.errors import DataWarning, SurvformError
from survform.io import limits
from survform.io.binary import SUFFIXES, read_binary


def r_value(value, **attributes):
    """An R object with attributes; a trailing _ in a name is dropped, and row_names is dotted."""
    node = value if hasattr(value, "info") else convert_python_to_r_object(np.asanyarray(value))
    if attributes:
        node.attributes = build_r_list(
            [
                (
                    build_r_object(
                        RObjectType.SYM,
                        value=r_value([key.rstrip("_").replace("row_", "row.")]).value[0],
                    ),
                    r_value(item),
                )
                for key, item in attributes.items()
            ]
        )
        node.info.attributes = True
    return node


def write_r_columns(path, names, nodes, classes=("data.frame",)):
    rows = np.ma.array([0, -len(nodes[0].value)], mask=[True, False], dtype=np.int32)
    data = convert_python_to_r_data(0)
    table = build_r_object(RObjectType.VEC, value=nodes)
    data.object = r_value(table, names=names, class_=classes, row_names=rows)
    unparse_file(path, data)
    return path


def write_sheets(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(path)
    return path


WRITERS = {
    ".xlsx": lambda frame, path: frame.to_excel(path, index=False),
    ".rds": lambda frame, path: rdata.write_rds(path, frame),
    ".rda": lambda frame, path: rdata.write_rda(path, {"trial": frame}),
    ".RData": lambda frame, path: rdata.write_rda(path, {"trial": frame}, compression="xz"),
    ".xpt": pyreadstat.write_xport,
    ".dta": pyreadstat.write_dta,
    ".sav": pyreadstat.write_sav,
    ".parquet": lambda frame, path: frame.to_parquet(path),
}


def written(folder, suffix, frame, **options):
    path = folder / f"trial{suffix}"
    WRITERS[suffix](frame, path, **options)
    return path


def cells(column):
    return [None if pd.isna(value) else value for value in column]


@pytest.fixture
def trial():
    frame = survform.datasets.load("lung")[["time", "status", "age", "wt.loss"]].astype(float)
    return frame.rename(columns={"wt.loss": "loss"}).assign(status=frame["status"] - 1)


@pytest.mark.parametrize("suffix", WRITERS)
def test_every_format_gives_the_same_numbers(tmp_path, trial, suffix):
    found = read_binary(written(tmp_path, suffix, trial))
    assert list(found.columns) == list(trial.columns)
    np.testing.assert_array_equal(found.to_numpy(dtype=float), trial.to_numpy())


@pytest.mark.parametrize("suffix", sorted(SUFFIXES))
@pytest.mark.parametrize("content", [b"", b"time,status\n1,0\n" * 100])
def test_a_file_of_another_kind_is_refused(tmp_path, suffix, content):
    path = tmp_path / f"trial{suffix}"
    path.write_bytes(content)
    with pytest.raises(SurvformError, match="trial"):
        read_binary(path)


@pytest.mark.parametrize("suffix", WRITERS)
def test_a_file_cut_short_is_refused(tmp_path, trial, suffix):
    path = written(tmp_path, suffix, trial)
    path.write_bytes(path.read_bytes()[:-500])
    with pytest.raises(SurvformError, match="trial"):
        read_binary(path)


@pytest.mark.parametrize("suffix", [".xlsx", ".rds", ".RData", ".parquet", ".sav"])
def test_the_limit_is_on_the_unpacked_size(tmp_path, monkeypatch, suffix):
    options = {"compress": True} if suffix == ".sav" else {}
    path = written(tmp_path, suffix, pd.DataFrame({"x": np.ones(5000)}), **options)
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 35_000)
    assert path.stat().st_size < 35_000
    with pytest.raises(SurvformError, match="limit"):
        read_binary(path)


def test_repeated_text_in_parquet_counts_each_time(tmp_path, monkeypatch):
    path = written(tmp_path, ".parquet", pd.DataFrame({"x": ["a" * 1000] * 100}))
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 35_000)
    with pytest.raises(SurvformError, match="limit"):
        read_binary(path)


def test_a_file_compressed_twice_cannot_pass_the_limit(tmp_path, trial):
    path = written(tmp_path, ".rds", trial)
    path.write_bytes(gzip.compress(path.read_bytes()))
    with pytest.raises(SurvformError, match="compressed twice"):
        read_binary(path)


@pytest.mark.parametrize(
    ("suffix", "library"),
    [
        (".xlsx", "openpyxl"),
        (".rds", "rdata"),
        (".sas7bdat", "pyreadstat"),
        (".parquet", "pyarrow"),
    ],
)
def test_a_missing_library_gives_the_command(tmp_path, monkeypatch, suffix, library):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(SurvformError, match=r'pip install "survform\[io\]"'):
        read_binary(tmp_path / f"trial{suffix}")


@pytest.mark.parametrize(
    ("suffix", "option"),
    [(".rds", "sheet"), (".rds", "name"), (".dta", "decimal"), (".xlsx", "encoding")],
)
def test_an_option_without_a_use_is_refused(tmp_path, trial, suffix, option):
    with pytest.raises(SurvformError, match=f"{option}="):
        read_binary(written(tmp_path, suffix, trial), **{option: "a"})


def test_r_column_types(tmp_path):
    gap = [False, True, False]
    codes = np.ma.array([3, 0, 1], mask=gap, dtype=np.int32)
    nodes = {
        "count": r_value(codes),
        "flag": r_value(np.ma.array([True, True, False], mask=gap)),
        "arm": r_value(codes, levels=["z", "unused", "a"], class_=["factor"]),
        "grade": r_value(codes, levels=["low", "mid", "high"], class_=["ordered", "factor"]),
        "day": r_value([18321.0, np.nan, -1.0], class_=["Date"]),
        "moment": r_value([0.5, np.nan, 60.0], class_=["POSIXct", "POSIXt"], tzone=["Asia/Tokyo"]),
        "span": r_value([2.0, np.nan, 3.0], class_=["difftime"], units=["weeks"]),
        "coded": r_value(
            [2.0, 9.0, 1.0],
            class_=["haven_labelled_spss", "haven_labelled"],
            labels=r_value([2.0, 1.0, 9.0], names=["a", "b", "refused"]),
            na_values=[9.0],
        ),
    }
    tibble = ["tbl_df", "tbl", "data.frame"]
    found = read_binary(write_r_columns(tmp_path / "a.rds", [*nodes], [*nodes.values()], tibble))
    assert cells(found["count"]) == [3, None, 1]
    assert cells(found["flag"]) == [True, None, False]
    assert found["flag"].dtype == "boolean"
    assert cells(found["arm"]) == ["a", None, "z"]
    assert found["arm"].dtype == pd.CategoricalDtype(["z", "unused", "a"])
    assert list(found["arm"].cat.categories) == ["z", "unused", "a"]
    assert found["grade"].dtype == pd.CategoricalDtype(["low", "mid", "high"], ordered=True)
    assert cells(found["day"]) == [pd.Timestamp("2020-02-29"), None, pd.Timestamp("1969-12-31")]
    assert str(found["moment"][0]) == "1970-01-01 09:00:00.500000+09:00"
    assert cells(found["span"]) == [2, None, 3]
    assert cells(found["coded"]) == ["a", None, "b"]
    assert list(found["coded"].cat.categories) == ["b", "a"]


def test_r_row_names_become_the_index(tmp_path):
    frame = pd.DataFrame({"x": [1.0, 2.0]}, index=pd.Index(["Åsa", "Bo"], dtype=object))
    assert list(read_binary(written(tmp_path, ".rds", frame)).index) == ["Åsa", "Bo"]


def test_r_repeated_names_are_kept_and_a_matrix_is_left_out(tmp_path):
    nodes = [r_value([1.0]), r_value([2.0]), r_value([3.0, 4.0], dim=np.int32([1, 2]))]
    with pytest.warns(DataWarning, match="'m' is left out"):
        found = read_binary(write_r_columns(tmp_path / "a.rds", ["x", "x", "m"], nodes))
    assert list(found.columns) == ["x", "x"]
    assert found.to_numpy().tolist() == [[1, 2]]


def test_several_r_objects_need_a_name(tmp_path, trial):
    path = tmp_path / "a.rda"
    rdata.write_rda(path, {"full": trial, "ages": trial[["age"]], "k": np.ones(2)})
    with pytest.raises(SurvformError, match="name= from 'full', 'ages', 'k'"):
        read_binary(path)
    with pytest.raises(SurvformError, match="no object 'age'"):
        read_binary(path, name="age")
    with pytest.raises(SurvformError, match="not a data frame"):
        read_binary(path, name="k")
    assert list(read_binary(path, name="ages").columns) == ["age"]


@pytest.mark.parametrize("version", [5, 8])
def test_a_zero_in_a_transport_file_is_exactly_zero(tmp_path, version):
    frame = pd.DataFrame({"x": [0.0, 1.0, np.nan, -0.1, 0.0]})
    path = written(tmp_path, ".xpt", frame, file_format_version=version)
    assert cells(read_binary(path)["x"]) == [0, 1, None, -0.1, 0]


def test_special_missing_values_of_sas(tmp_path):
    path = written(tmp_path, ".xpt", pd.DataFrame({"x": [np.nan, np.nan, 1.0]}))
    content = path.read_bytes()
    for letter in (b"A", b"_"):
        assert b"." + bytes(7) in content[-80:]
        content = content[:-80] + content[-80:].replace(b"." + bytes(7), letter + bytes(7), 1)
    path.write_bytes(content)
    assert cells(read_binary(path)["x"]) == [None, None, 1]


@pytest.mark.parametrize("version", [5, 8])
def test_several_data_sets_in_a_transport_file_need_a_name(tmp_path, trial, version):
    first, second = (
        written(tmp_path, ".xpt", part, table_name=name, file_format_version=version).read_bytes()
        for name, part in [("ADTTE", trial), ("ADSL", trial[["age"]])]
    )
    path = tmp_path / "both.xpt"
    path.write_bytes(first + second[240:])
    with pytest.raises(SurvformError, match="name= from 'ADTTE', 'ADSL'"):
        read_binary(path)
    assert read_binary(path, name="ADTTE").shape == trial.shape
    assert read_binary(path, name="ADSL")["age"].tolist() == trial["age"].tolist()


@pytest.mark.parametrize("suffix", [".xpt", ".dta", ".sav", ".parquet", ".xlsx"])
def test_dates_and_text(tmp_path, suffix):
    frame = pd.DataFrame(
        {
            "day": [dt.date(2020, 2, 29), None, dt.date(1950, 1, 1)],
            "moment": [dt.datetime(2020, 6, 1, 12, 30), None, dt.datetime(2001, 1, 1)],
            "drug": ["None", None, "é"],
            "id": [1, 2, 3],
        }
    )
    found = read_binary(written(tmp_path, suffix, frame))
    assert found["day"].dtype.kind == found["moment"].dtype.kind == "M"
    assert cells(found["day"]) == [pd.Timestamp("2020-02-29"), None, pd.Timestamp("1950-01-01")]
    assert cells(found["moment"]) == cells(frame["moment"])
    assert cells(found["drug"]) == ["None", None, "é"]


@pytest.mark.parametrize("display", ["DATE9.", "E8601DA10.", "DDMMYYP10.", "YYMMDD10."])
def test_sas_date_formats(tmp_path, display):
    path = written(tmp_path, ".xpt", pd.DataFrame({"x": [1.0]}), variable_format={"x": display})
    assert read_binary(path)["x"][0] == pd.Timestamp("1960-01-02")


@pytest.mark.parametrize("suffix", [".dta", ".sav"])
def test_value_labels(tmp_path, suffix):
    frame = pd.DataFrame({"arm": [10, 2, np.nan], "age": [50, 999, 60], "site": [1, 2, 2]})
    labels = {
        "arm": {10: "Active", 2: "Placebo", 5: "Unused", -9: "Refused"},
        "age": {999: "Unknown"},
        "site": {1: "Other", 2: "Other"},
    }
    with pytest.warns(DataWarning, match="'age' have labels .999 = 'Unknown'"):
        found = read_binary(written(tmp_path, suffix, frame, variable_value_labels=labels))
    assert cells(found["arm"]) == ["Active", "Placebo", None]
    assert list(found["arm"].cat.categories) == ["Placebo", "Unused", "Active"]
    assert cells(found["age"]) == [50, 999, 60]
    assert cells(found["site"]) == ["Other (1)", "Other (2)", "Other (2)"]


@pytest.mark.parametrize(
    ("suffix", "code", "options"),
    [
        (".dta", "a", {"missing_user_values": {"x": ["a"]}}),
        (".sav", 9, {"missing_ranges": {"x": [9]}}),
        (".sav", 9, {"missing_ranges": {"x": [{"lo": 7, "hi": 99}]}}),
    ],
)
def test_declared_missing_values_are_not_levels(tmp_path, suffix, code, options):
    labels = {"x": {1: "Yes", 2: "No", code: "Refused"}}
    frame = pd.DataFrame({"x": [1, code, 2]})
    found = read_binary(written(tmp_path, suffix, frame, variable_value_labels=labels, **options))
    assert cells(found["x"]) == ["Yes", None, "No"]
    assert list(found["x"].cat.categories) == ["Yes", "No"]


def test_a_labelled_status_gives_the_same_fit(tmp_path, trial):
    labels = {"status": {0: "Censored", 1: "Dead"}}
    found = read_binary(written(tmp_path, ".dta", trial, variable_value_labels=labels))
    expected = survform.coxph("Surv(time, status) ~ age", data=trial)
    for status in ("status", "status == 'Dead'"):
        fit = survform.coxph(f"Surv(time, {status}) ~ age", data=found)
        np.testing.assert_allclose(fit.coefficients, expected.coefficients)


def test_parquet_types(tmp_path):
    table = pa.table(
        {
            "arm": pd.Categorical(["a", "z"], ["z", "unused", "a"], ordered=True),
            "flag": [True, None],
            "dose": [decimal.Decimal("0.3"), None],
        }
    )
    pq.write_table(table, tmp_path / "a.parquet")
    found = read_binary(tmp_path / "a.parquet")
    assert found["arm"].dtype == pd.CategoricalDtype(["z", "unused", "a"], ordered=True)
    assert found["flag"].dtype == "boolean"
    assert cells(found["dose"]) == [0.3, None]


def test_a_sheet_as_people_save_it(tmp_path):
    rows = [
        ["Trial 7, final data"],
        [],
        ["time", "dose", "drug", "dead"],
        [1 / 3, "2.5", "None", True],
        [],
        ["12", "NA", " A ", False],
        [7, ".", "#N/A", None],
    ]
    found = read_binary(write_sheets(tmp_path / "a.xlsx", data=rows))
    assert cells(found["time"]) == [1 / 3, 12, 7]
    assert cells(found["dose"]) == [2.5, None, None]
    assert cells(found["drug"]) == ["None", "A", None]
    assert cells(found["dead"]) == [True, False, None]


def test_several_sheets_need_a_choice(tmp_path):
    path = write_sheets(tmp_path / "a.xlsx", one=[["x", "y"], [1, 2]], two=[["x", "y"], [3, 4]])
    with pytest.raises(SurvformError, match="sheet= from 'one', 'two'"):
        read_binary(path)
    assert read_binary(path, sheet="two")["x"].tolist() == [3]
    assert read_binary(path, sheet=2)["x"].tolist() == [1]  # after the empty first sheet
    with pytest.raises(SurvformError, match="from 1 to 3"):
        read_binary(path, sheet=0)


def test_a_formula_needs_a_saved_value(tmp_path):
    path = write_sheets(tmp_path / "a.xlsx", data=[["x", "y"], [1, "=A2*2"]])
    with pytest.raises(SurvformError, match=r"formulas .*B2"):
        read_binary(path)
    saved = tmp_path / "saved.xlsx"
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(saved, "w") as new:
        for part in old.namelist():
            content = old.read(part).replace(b"<v />", b"<v></v>").replace(b"<v/>", b"<v></v>")
            new.writestr(part, content.replace(b"<v></v>", b"<v>2</v>"))
    assert read_binary(saved)["y"].tolist() == [2]


def test_cells_merged_down_a_column_give_a_warning(tmp_path):
    path = write_sheets(tmp_path / "a.xlsx", data=[["arm", "y"], ["A", 1], [None, 2]])
    book = openpyxl.load_workbook(path)
    book["data"].merge_cells("A2:A3")
    book.save(path)
    with pytest.warns(DataWarning, match="A2:A3"):
        assert cells(read_binary(path)["arm"]) == ["A", None]


def test_a_parquet_factor_of_numbers_stays_a_factor(tmp_path):
    path = written(tmp_path, ".parquet", pd.DataFrame({"stage": pd.Categorical([3, None, 1])}))
    with pytest.warns(DataWarning, match="'stage' are sorted"):
        found = read_binary(path)
    assert list(map(str, found["stage"].cat.categories)) == ["1", "3"]
    assert cells(found["stage"]) == [3, None, 1]


def r_text_file(path, column):
    """An .rds file in R's text format, whose one column `x` is given word by word."""
    words = (
        f"A 3 263424 197888 5 UTF-8 787 1 {column} 1026 1 262153 5 names 16 1 262153 1 x "
        "1026 1 262153 5 class 16 1 262153 10 data.frame 254"
    )
    path.write_bytes("\n".join([*words.split(), ""]).encode())
    return path


def test_r_sequences_are_expanded_within_the_limit(tmp_path):
    column = "238 2 1 262153 14 compact_intseq 2 1 262153 4 base 2 13 1 13 254 14 3 {} 3 -1 254"
    assert cells(read_binary(r_text_file(tmp_path / "a.rds", column.format(3)))["x"]) == [3, 2, 1]
    with pytest.raises(SurvformError, match="limit"):
        read_binary(r_text_file(tmp_path / "a.rds", column.format(2_000_000_000)))


def test_r_text_that_is_stored_as_numbers(tmp_path):
    column = (
        "238 2 1 262153 15 deferred_string 2 1 262153 4 base 2 13 1 16 254 "
        "2 13 3 100000 NA 2 13 1 0 254"
    )
    assert cells(read_binary(r_text_file(tmp_path / "a.rds", column))["x"]) == ["100000", None, "2"]


def test_a_damaged_spss_file_does_not_end_the_session(tmp_path):
    path = written(tmp_path, ".sav", pd.DataFrame({"x": [1.0]}))
    content = bytearray(path.read_bytes())
    content[180:184] = (-1).to_bytes(4, sys.byteorder, signed=True)  # the first variable's type
    path.write_bytes(content)
    with pytest.raises(SurvformError, match="SPSS"):
        read_binary(path)

"""Delimited text, as people save it."""

import bz2
import gzip
import lzma
import zipfile

import numpy as np
import pandas as pd
import pytest

from survform import SurvformError, coxph
from survform.errors import DataWarning
from survform.io import limits
from survform.io.cells import frame_from_cells
from survform.io.read import read_data

CLEAN = "time,status,dose,arm\n5,1,1.5,None\n8,0,NA,Café\n12,1,2.25,None\n"
TABLE = pd.DataFrame(
    {
        "time": [5, 8, 12],
        "status": [1, 0, 1],
        "dose": [1.5, np.nan, 2.25],
        "arm": ["None", "Café", "None"],
    }
)
R_ROWS = '"1",5,1,1.5,"None"\n"2",8,0,NA,"Café"\n"3",12,1,2.25,"None"\n'
R_NAMES = '"time","status","dose","arm"\n'
SAVED = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "Excel's hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "titles": "Trial 7\nExported, by the data centre\n\n" + CLEAN,
    "title of three cells": "Trial 7, final, locked\n" + CLEAN,
    "padded title": "Trial 7,,,\n,,,\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "padding": CLEAN.replace(",", " , "),
    "padded quotes": CLEAN.replace("None", ' "None" '),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "trailing commas in data": CLEAN.replace("\n", ",\n").replace("arm,", "arm"),
    "separate accents": CLEAN.replace("é", "e\u0301"),
    "dot": CLEAN.replace("NA", "."),
    "empty cell": CLEAN.replace("NA", ""),
    "write.csv": '"",' + R_NAMES + R_ROWS,
    "write.table with commas": R_NAMES + R_ROWS,
    "write.table": (R_NAMES + R_ROWS).replace(",", " "),
    **{
        code: CLEAN.encode(code)
        for code in ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
    },
}


@pytest.fixture
def read(tmp_path):
    def written(content, ending=".csv", **options):
        path = tmp_path / f"trial{ending}"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_data(path, **options)

    return written


@pytest.mark.parametrize("form", SAVED)
def test_every_way_of_saving_gives_one_table(read, form):
    pd.testing.assert_frame_equal(read(SAVED[form]), TABLE)


def test_a_file_gives_the_fit_of_its_data(read, lung):
    data = read("Lung cancer\n" + lung.to_csv(sep=";", decimal=",", na_rep="."))
    formula = "Surv(time, status) ~ age + wt.loss"
    assert (
        str(coxph(formula, data=data)).split("coef", 1)[1]
        == (str(coxph(formula, data=lung)).split("coef", 1)[1])
    )


DAY = pd.Timestamp("2024-02-01")


@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        (["TRUE", "false"], {}, [True, False]),
        (["F", "F"], {}, ["F", "F"]),
        (["007", "12"], {}, ["007", "12"]),
        (["12345678901234567891", "1"], {}, ["12345678901234567891", "1"]),
        (["1", "2"], {"text": "x"}, ["1", "2"]),
        (["1", "<5"], {}, ["1", "<5"]),
        (["NA", "EU"], {"na_values": []}, ["NA", "EU"]),
        (["1,234", "2,5"], {}, [1.234, 2.5]),
        (["1,234", "2.5"], {}, [1234, 2.5]),
        (["1.234,5", "−2"], {}, [1234.5, -2]),
        (["1,234", "5"], {"decimal": "."}, [1234, 5]),
        (["1,234", "5"], {"decimal": ","}, [1.234, 5]),
        (["0.1234567890123456789", "1e-3"], {}, [0.1234567890123456789, 0.001]),
        (["2024-02-01", "01FEB2024", "Feb 1, 2024"], {}, [DAY] * 3),
        (["01/02/2024", "13/02/2024"], {}, [DAY, DAY.replace(day=13)]),
        (["2/1/2024", "2/13/2024 1:00 PM"], {}, [DAY, DAY.replace(day=13, hour=13)]),
        (["01.02.2024"], {"dayfirst": True}, [DAY]),
        (["01/02/24"], {"date_format": "%d/%m/%y"}, [DAY]),
        (["20240201"], {"date_format": "%Y%m%d"}, [DAY]),
        (["01022024", "13022024"], {"date_format": "%d%m%Y"}, [DAY, DAY.replace(day=13)]),
    ],
)
def test_types(read, cells, options, expected):
    data = read("n;x\n" + "".join(f"1;{cell}\n" for cell in cells), **options)
    assert data["x"].tolist() == expected
    assert data["n"].tolist() == [1] * len(cells)


def test_missing_values_keep_the_type(read):
    data = read("a,b,c\nTRUE,2024-02-01,-99\nNA,,3\n", na_values=["NA", -99])
    assert [dtype.kind for dtype in data.dtypes] == ["b", "M", "f"]
    assert data.isna().to_numpy().tolist() == [[False, False, True], [True, True, False]]


def test_other_columns_settle_the_decimal_mark(read):
    assert read("a;b\n1.234;0,5\n")["a"].tolist() == [1234]
    assert read("a;b\n1.234;0.5\n")["a"].tolist() == [1.234]
    with pytest.warns(DataWarning, match="left as text"):
        assert read('a,b\n"1,2",0.5\n')["a"].tolist() == ["1,2"]


def test_layout_arguments(read):
    assert read("1,2\n3,4\n", header=False).to_dict("list") == {"V1": [1, 3], "V2": [2, 4]}
    assert list(read("1,2\n3,4\n", header=True)) == ["1", "2"]
    assert list(read("a,b\nc,d\n1,2\n", skip=1)) == ["c", "d"]
    assert list(read("a:b\n1:2\n", sep=":")) == ["a", "b"]
    assert list(read(",a\nx,1\ny,2\n").index) == ["x", "y"]
    assert list(read(",a\nx,1\ny,2\n", row_names=False)) == ["V1", "a"]
    assert read("a\nŁ\n".encode("cp1250"), encoding="cp1250")["a"].tolist() == ["Ł"]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("a,b\n1,01/02/2024\n", {}, "day and month"),
        ("a,b\n1,13/02/2024\n2,02/13/2024\n", {}, "not a date"),
        ("a,b\n1,02/13/2024\n", {"dayfirst": True}, "not a date"),
        ("a,b\n1,2024-02-30\n", {}, "not a date"),
        ("a,b\n1,13/02/24\n", {}, "two digits"),
        ('a,b\n1,"1,234"\n', {}, "ambiguous"),
        ("a;b\n1;1.234\n", {}, "ambiguous"),
        ("a,b\n1,2\n\n3\n4,5\n", {}, "line 4 has 1 cell instead of 2"),
        ("a,b\n1,2\n3,4,5\n6,7\n", {}, "line 3 has 3"),
        ("a,b\n1,5,1\n7,2,0\n", {}, "line 2 has 3"),
        ('a,b\n1,"x\n2,y\n', {}, "line 2"),
        ("a,b,a\n1,2,3\n", {}, "repeated column names: 'a'"),
        ("1,2\n3,4\n", {}, "header=False"),
        ("time,age\ndays,years\n1,2\n3,4\n", {}, "both look like"),
        ("a,b\n1,2\n3,x\0\n", {}, "NUL character in line 3"),
        ("id,time\n1,5\n2,8\nMean,6.5\n", {}, "last row, 'Mean'"),
        ("arm,time\nA,5\nB,8\nTotal,13\n", {}, "last row, 'Total'"),
        ("", {}, "empty"),
        ("\n \n", {}, "empty"),
        ("a,b\n", {}, "no rows"),
        (bytes(range(256)), {}, "binary"),
        (CLEAN, {"sheet": 1}, "does not apply"),
        (CLEAN, {"ending": ".rds", "sep": ","}, "does not apply"),
        (CLEAN, {"header": 0}, "True or False"),
        (CLEAN, {"encoding": "elvish"}, "not known"),
        (CLEAN, {"text": "dos"}, "Did you mean 'dose'"),
        (CLEAN, {"ending": ".gz"}, "Cannot read"),
    ],
)
def test_refusals(read, content, options, message):
    with pytest.raises(SurvformError, match=message):
        read(content, **options)


@pytest.mark.parametrize("start", [b"", b"\xef\xbb\xbf"])
@pytest.mark.parametrize("ending", [b"\n", b"\r\n", b"\r"])
@pytest.mark.parametrize("label", ["Zürich", "Москва", "東京", "a – b"])
def test_a_stray_byte_in_utf8_is_refused_with_its_line(read, start, ending, label):
    lines = [b"a,b", f"1,{label}".encode(), b"2,Z\xfcrich"]
    with pytest.raises(SurvformError, match=r"line 3 has the byte 0xFC.*encoding="):
        read(start + ending.join(lines))


@pytest.mark.parametrize(
    ("encoding", "labels"),
    [
        ("cp1250", "Łódź Wrocław mężczyzna Budějovice Česko kouří"),
        ("cp1251", "Москва да нет Ж жен."),
        ("cp1253", "Αθήνα θήλυ"),
        ("shift_jis", "東京 女 男性 あり 治療"),
        ("gbk", "北京 男 女性 是 治疗"),
        ("euc_kr", "서울 남"),
        ("mac-roman", "Zürich décès Besançon Málaga São Genève"),
        ("cp850", "Zürich décès männlich"),
    ],
)
def test_another_code_page_is_noticed(read, encoding, labels):
    for label in labels.split():
        content = f"a,b\n1,{label}\n".encode(encoding)
        with pytest.raises((SurvformError, DataWarning), match="encoding="):
            read(content)
        assert read(content, encoding=encoding)["b"].tolist() == [label]


def test_western_text_is_read_without_a_warning(read):
    labels = ["Zürich", "São Paulo", "décès", "cœur", "Tromsø", "Größe", "l’été", "¿sí?", "città"]
    labels += ["infecção", "µg/m³", "37 °C", "£5", "Š", "1–2", "ÉCOLE", "«\xa0été\xa0»", "a à b"]
    content = "a,b\n" + "".join(f"1,{label}\n" for label in labels)
    assert read(content.encode("cp1252"))["b"].tolist() == labels


@pytest.mark.parametrize("form", ["${}.5", "{} kg", "{}mg", "{}%", "({})", "{} €"])
def test_numbers_with_units_are_noticed(read, form):
    cells = [form.format(number) for number in range(20)]
    content = "a,b\n" + "".join(f"1,{cell}\n" for cell in cells)
    with pytest.warns(DataWarning, match="'b' is read as text"):
        read(content)
    assert read(content, text="b")["b"].tolist() == cells


def test_a_level_may_be_called_total_or_have_a_unit(read):
    data = read("resection,dose,status\nPartial,10 mg,1\nNone,20 mg,0\nTotal,10 mg,1\n")
    assert data.iloc[-1].tolist() == ["Total", "10 mg", 1]


def test_stray_cells_among_decimal_commas_are_named(read):
    content = "a;b\n1;0,5\n2;1,5\n3;2,5\n4;3\n5;<0,1\n"
    with pytest.warns(DataWarning, match="because of '<0,1'"):
        read(content)
    assert read(content, na_values="<0,1")["b"].sum() == 7.5


def test_only_local_files(tmp_path):
    (tmp_path / "a.csv").write_text("a\n1\n")
    for path, message in [
        ((tmp_path / "a.csv").as_uri(), "not a URL"),
        (tmp_path / "absent.csv", "does not exist"),
        (tmp_path, "folder"),
    ]:
        with pytest.raises(SurvformError, match=message):
            read_data(path)


@pytest.mark.parametrize("ending", [".gz", ".bz2", ".xz", ".zip"])
@pytest.mark.parametrize("lowered", [{"MAX_UNPACKED_BYTES": 20}, {"MAX_RATIO": 0}])
def test_compressed_text_and_its_limit(tmp_path, monkeypatch, ending, lowered):
    path = tmp_path / f"trial.csv{ending}"
    if ending == ".zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("trial.csv", CLEAN)
    else:
        path.write_bytes({".gz": gzip, ".bz2": bz2, ".xz": lzma}[ending].compress(CLEAN.encode()))
    pd.testing.assert_frame_equal(read_data(path), TABLE)
    for name, value in {"ANY_RATIO_BYTES": 20, **lowered}.items():
        monkeypatch.setattr(limits, name, value)
    with pytest.raises(SurvformError, match="too large"):
        read_data(path)


def test_a_sheet_mixes_numbers_and_text():
    rows = [["Trial"], list(TABLE), [5, 1, 1.5, "None"], ["8", 0, "NA", "Café "]]
    pd.testing.assert_frame_equal(frame_from_cells([*rows, [12, 1, "2,25", "None"]]), TABLE)


@pytest.mark.parametrize("code", [-99, -99.0, "-99"])
@pytest.mark.parametrize("mark", ".,")
def test_a_missing_code_matches_however_the_number_is_written(tmp_path, code, mark):
    path = tmp_path / "trial.csv"
    path.write_text("dose;n\n1.5;0\n-99.0;2\n-99.00;3\n-99;4\n".replace(".", mark))
    table = read_data(path, na_values=[code, "00"])
    assert table.dose.isna().tolist() == [False, True, True, True]
    assert table.n.dtype == np.int64

import csv
import io
import json
import os
import shlex
import subprocess
import sys

import pandas as pd
import pytest

import survform
from survform import FGR, coxph, cuminc, datasets, survdiff, survfit
from survform.cli import analyses, main
from survform.cli.formats import csv_rows, json_object
from survform.cli.options import with_flags

COX = "Surv(time, status) ~ age + sex"
BY_SEX = "Surv(time, status) ~ sex"
CAUSES = "Hist(time, status) ~ sex"
COMMANDS = [
    ("cox", "lung", COX, "--anova", "--zph"),
    ("km", "lung", BY_SEX),
    ("km", "pbc", CAUSES),
    ("finegray", "pbc", CAUSES, "--cause", "2"),
]


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: (main(arguments), *capsys.readouterr())


@pytest.fixture
def tables(run):
    def read(*arguments):
        status, out, err = run(*arguments, "--format", "json")
        assert status == 0, err
        return json.loads(out, parse_constant=pytest.fail)

    return read


def column(rows, name):
    return [row[name] for row in rows]


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ([], {}),
        (["--ties", "breslow"], {"ties": "breslow"}),
        (["--subset", "age > 60"], {"subset": "age > 60"}),
        (["--weights", "sex"], {"weights": "sex"}),
        (["--firth"], {"firth": True}),
    ],
)
def test_cox_has_the_numbers_of_the_library(tables, flags, options):
    fit = coxph(COX, datasets.load("lung"), **options)
    rows = tables("cox", "lung", COX, *flags)["coefficients"]
    assert column(rows, "estimate") == fit.params.tolist()
    assert column(rows, "hr.low") == fit.tidy(True, True)["conf.low"].tolist()


def test_cox_adds_its_tests(tables):
    result = tables(*COMMANDS[0])
    assert list(result) == ["coefficients", "model", "anova", "zph"]
    assert result["coefficients"][1]["hr"] == pytest.approx(0.598566, abs=1e-6)
    assert result["anova"][0]["p.value"] is None
    assert result["anova"][2]["statistic"] == pytest.approx(9.8822, abs=1e-4)
    assert result["zph"][2]["statistic"] == pytest.approx(2.7708, abs=1e-4)


def test_each_tt_term_has_its_transform(tables):
    formula = "Surv(time, status) ~ tt(age) + tt(sex)"
    fit = coxph(formula, datasets.load("lung"), tt=["x * t", "x * log(t)"])
    result = tables("cox", "lung", formula, "--tt", "x * t", "--tt", "x * log(t)")
    assert column(result["coefficients"], "estimate") == fit.params.tolist()


@pytest.mark.parametrize(("command", "model"), [("cox", coxph), ("finegray", FGR)])
def test_cause(tables, command, model):
    rows = tables(command, "pbc", CAUSES, "--cause", "2")["coefficients"]
    assert column(rows, "estimate") == model(CAUSES, datasets.load("pbc"), cause=2).params.tolist()


def test_km_has_curves_and_the_log_rank_test(tables):
    lung, result = datasets.load("lung"), tables("km", "lung", BY_SEX)
    assert column(result["summary"], "median") == [270, 426]
    assert column(result["curves"], "estimate") == list(survfit(BY_SEX, lung).surv)
    assert column(result["logrank"], "statistic") == [survdiff(BY_SEX, lung).chisq]


@pytest.mark.parametrize("formula", [CAUSES, "Surv(time, factor(status)) ~ sex"])
def test_km_has_grays_test_for_competing_risks(tables, formula):
    expected = cuminc(CAUSES, datasets.load("pbc")).tests["stat"].tolist()
    assert column(tables("km", "pbc", formula)["gray"], "statistic") == expected


@pytest.mark.parametrize(
    "arguments",
    [
        ("lung", "Surv(time, status) ~ 1"),
        ("lung", "Surv(time, status) ~ strata(sex)"),
        ("lung", BY_SEX, "--subset", "sex == 1"),
        ("pbc", "Hist(time, status) ~ 1"),
    ],
)
def test_one_group_has_no_test(tables, arguments):
    assert set(tables("km", *arguments)) - {"summary"} == {"curves"}


@pytest.mark.parametrize(
    "formula",
    [
        "Surv(time, status == 2) ~ sex + cluster(id)",
        "Hist(time, status, entry = time / 2) ~ sex",
        "Surv(time, time + 9, type='interval2') ~ sex",
    ],
)
def test_km_says_why_it_has_no_test(run, formula):
    status, out, err = run("km", "pbc", formula, "--subset", "id < 60")
    assert (status, "sex=f" in out, "not compared" in err) == (0, True, True)


def test_text_is_the_printout_with_the_file_in_the_call(run):
    expected = str(coxph(COX, datasets.load("lung")).summary()).strip().splitlines()
    expected[1] = f'coxph("{COX}", data=lung)'
    assert run("cox", "lung", COX) == (0, "\n".join(expected) + "\n", "")


@pytest.mark.parametrize("command", ["cox", "km"])
def test_the_call_shows_what_was_typed(run, command):
    subset = "age > 50 & 'data=<DataFrame>, env=<dict>' != 'a'"
    out = run(command, "lung", BY_SEX, "--subset", subset)[1]
    call = f'("{BY_SEX}", data=lung, subset="{subset}")\n'
    assert out.count(call) == (2 if command == "km" else 1)


@pytest.mark.parametrize("command", COMMANDS)
def test_csv_has_every_digit_of_every_table(run, tables, command):
    out = run(*command, "--format", "csv")[1]
    rows = list(csv.DictReader(io.StringIO(out)))
    expected = [(name, row) for name, table in tables(*command).items() for row in table]
    for found, (name, row) in zip(rows, expected, strict=True):
        numbers = {key: value for key, value in row.items() if isinstance(value, float)}
        assert found["table"] == name
        assert {key: float(found[key]) for key in numbers} == numbers


def test_one_table_alone(run):
    out = run("km", "lung", BY_SEX, "--format", "csv", "--table", "logrank")[1]
    assert pd.read_csv(io.StringIO(out)).columns.tolist() == ["table", "statistic", "df", "p.value"]


@pytest.mark.parametrize("command", COMMANDS)
def test_html_and_latex_are_whole_documents(run, command):
    page, document = (run(*command, "--format", name)[1] for name in ("html", "latex"))
    assert page.startswith("<!DOCTYPE html>") and page.endswith("</html>\n")
    assert document.startswith(r"\documentclass") and document.endswith("\\end{document}\n")
    assert page.count("<table") == document.count(r"\toprule") > 1


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-A1", "@SUM(A1)", " =1", "\t1", "\r=1", "-1+2"])
def test_csv_text_is_never_a_formula(text):
    out = csv_rows({"t": pd.DataFrame({text: [text], "x": [-1.5], "level": ["-1"]})})
    header, row = csv.reader(io.StringIO(out, newline=""))
    assert header[1][0] == row[1][0] == "'"
    assert row[2:] == ["-1.5", "-1"]


def test_csv_guards_the_labels_of_a_file(run):
    pbc = datasets.load("pbc")
    pbc.assign(sex=pbc.sex.map({"m": "=1+1", "f": "a;=2"})).to_csv("d.csv", index=False)
    out = run("km", "d.csv", CAUSES, "--format", "csv", "--table", "curves")[1]
    assert set(pd.read_csv(io.StringIO(out))["group"]) == {"'=1+1", "a;'=2"}


def test_numbers_that_are_not_finite():
    table = {"t": pd.DataFrame({"x": [float("inf"), float("nan")]})}
    assert json.loads(json_object(table)) == {"t": [{"x": None}, {"x": None}]}
    assert csv_rows(table).split() == ["table,x", "t,Inf", "t,"]


@pytest.mark.parametrize("command", COMMANDS[::2])
def test_plot(run, tmp_path, command):
    assert run(*command, "--plot", "out.svg") == run(*command)
    assert "<svg" in (tmp_path / "out.svg").read_text("utf-8")


def test_a_file_wins_over_a_data_set(tables):
    datasets.load("lung").head(50).to_csv("lung", index=False)
    assert tables("cox", "lung", COX)["model"][0]["n"] == 50


def test_reader_flags(tables):
    lung = datasets.load("lung").eval("age = age / 8")
    lung.rename(columns={"age": "věk"}).to_csv(
        "d.txt", sep="\t", decimal=",", encoding="cp1250", index=False
    )
    flags = ["--sep", "tab", "--decimal", ",", "--encoding", "cp1250"]
    rows = tables("cox", "d.txt", "Surv(time, status) ~ věk + sex", *flags)["coefficients"]
    assert column(rows, "estimate") == pytest.approx(coxph(COX, lung).params.tolist())


def test_an_ambiguous_file_names_the_flag_that_reads_it(run, tables, tmp_path):
    (tmp_path / "d.csv").write_text("entry,exit,status\n01/02/2020,03/02/2020,1\n")
    arguments = ("km", "d.csv", "Surv(as.numeric(exit - entry), status) ~ 1")
    assert "--dayfirst or --no-dayfirst" in run(*arguments)[2]
    assert column(tables(*arguments, "--dayfirst")["curves"], "time") == [2]
    assert column(tables(*arguments, "--no-dayfirst")["curves"], "time") == [60]
    assert "--skip must be" in run(*arguments, "--skip", "-1")[2]


def test_sheet(run, tables):
    with pd.ExcelWriter("d.xlsx") as book:
        for size in (30, 40):
            datasets.load("lung").head(size).to_excel(book, sheet_name=str(size), index=False)
    assert "--sheet" in run("cox", "d.xlsx", COX)[2]
    assert tables("cox", "d.xlsx", COX, "--sheet", "40")["model"][0]["n"] == 40


def test_messages_name_flags():
    message = "Give decimal=',' or dayfirst=False, or leave out sheet=. 'sheet=1' is a level."
    assert with_flags(message, ["decimal", "dayfirst", "sheet"]) == (
        "Give --decimal ',' or --no-dayfirst, or leave out --sheet. 'sheet=1' is a level."
    )


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ([], 2, "required"),
        (["cox", "lung"], 2, "FORMULA"),
        (["cox", "lung", "y", "~", "age"], 2, "in quotes"),
        (["km", "lung", BY_SEX, "--zph"], 2, "--zph"),
        (["cox", "lung", COX, "--format", "xml"], 2, "--format"),
        (["cox", "lung", COX, "--plot", "out"], 2, ".png"),
        (["cox", "lung", COX, "--table", "model"], 2, "--format csv"),
        (["cox", "lung", COX, "--table", "zph", "--format", "csv"], 1, "'coefficients'"),
        (["cox", "lung", COX, "--plot", "absent/out.svg"], 1, "Cannot write"),
        (["cox", "lung", COX, "--ties", "none"], 1, "efron"),
        (["cox", "lung", COX, "--sep", ";"], 1, "--sep is for files"),
        (["cox", "lungs", COX], 1, "Did you mean 'lung'"),
        (["cox", "absent.csv", COX], 1, "absent.csv"),
        (["cox", ".", COX], 1, "."),
        (["cox", "lung", "Surv(time, status) ~ agee"], 1, "agee"),
        (["cox", "pbc", CAUSES], 1, "--cause"),
        (["km", "pbc", CAUSES, "--id", "id"], 1, "leave out --id"),
        (["km", "pbc", "Surv(time / 2, time, factor(status)) ~ 1"], 1, "needs --id"),
        (["km", "lung", "time ~ sex"], 1, "Surv("),
    ],
)
def test_bad_input_gives_one_message(run, arguments, status, words):
    found, out, err = run(*arguments)
    assert (found, out, err.count("survform: ")) == (status, "", 1)
    assert err.startswith("survform: error: ") and words in err


@pytest.mark.parametrize("command", ["cox", "km", "finegray"])
def test_formulas_see_no_python_variables(run, command):
    cutoff = 60  # noqa: F841
    status = main([command, "pbc", "Hist(time, status == 2) ~ I(age > cutoff)"])
    assert status == 1 and "'cutoff'" in run("--version")[2]


def test_warnings_are_lines_on_standard_error(run):
    status, out, err = run("km", "pbc", "Hist(time, status) ~ trt", "--format", "json")
    assert (status, err) == (0, "survform: warning: 106 cases omitted due to missing values\n")
    assert "gray" in json.loads(out)
    err = run("cox", "lung", "Surv(time, status) ~ I(status == 2)")[2]
    assert err.count("\n") == err.count("survform: warning: ") == 2 and "--firth" in err


def test_a_fault_has_no_traceback(run, monkeypatch):
    monkeypatch.setattr(analyses, "coxph", lambda *args, **options: 1 / 0)
    status, out, err = run("cox", "lung", COX)
    assert (status, out, err.count("\n")) == (70, "", 1)


def test_help_has_examples_that_run(run):
    assert run("--version") == (0, f"survform {survform.__version__}\n", "")
    for command in ("cox", "km", "finegray"):
        examples = run(command, "--help")[1].split("examples:\n")[1].splitlines()
        assert {run(*shlex.split(line)[1:])[0] for line in examples} == {0}


@pytest.mark.parametrize(("name", "expected"), [("text", rb"\u03b2"), ("csv", "β".encode())])
def test_a_console_that_is_not_utf8(monkeypatch, name, expected):
    console = io.TextIOWrapper(io.BytesIO(), "cp1252")
    monkeypatch.setattr(sys, "stdout", console)
    formula = "Surv(time, status) ~ ifelse(sex == 1, 'a', 'β')"
    assert main(["cox", "lung", formula, "--format", name]) == 0
    assert expected in console.buffer.getvalue()


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no EPIPE")
def test_a_closed_pipe_is_silent():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "survform", "km", "lung", BY_SEX]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, check=False)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


def test_messages_count_the_rows_of_a_file_from_one(run, tmp_path):
    rows = [f"{k + 1},1,{'n/k' if k == 0 else k % 17}" for k in range(40)]
    (tmp_path / "d.csv").write_text("\n".join(["time,status,age", *rows]))
    assert "'n/k' in row 1," in run("cox", "d.csv", "Surv(time, status) ~ age")[2]

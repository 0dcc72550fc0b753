"""An analysis as text, CSV, JSON, HTML or LaTeX."""

import csv
import html
import io
import json
import math
import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from survform.report.latex_text import latex_text
from survform.report.markup import as_html, as_latex
from survform.report.table import Printout, as_text

Sections = Mapping[str, Printout]
Tables = Mapping[str, pd.DataFrame]

# A spreadsheet that splits at semicolons or tabs starts a new cell in the middle of one of ours.
_FORMULA_START = re.compile(
    r"""(^|[;\t\r\n])(?=[\s"]*[-=+@\uff0d\uff1d\uff0b\uff20])|^(?=[\t\r])"""
)
_NEGATIVE_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?(e[-+]?[0-9]+)?")


def text_page(sections: Sections) -> str:
    """Write R's printouts, under titles if there are several."""
    texts = {title: as_text(printout).strip("\n") + "\n" for title, printout in sections.items()}
    if len(texts) == 1:
        return "".join(texts.values())
    return "\n".join(f"{title}\n{'=' * len(title)}\n{text}" for title, text in texts.items())


def html_page(sections: Sections) -> str:
    """Write a whole page, in ASCII."""
    title = html.escape(next(iter(sections)))
    head = f'<head><meta charset="utf-8"><title>{title}</title></head>'
    body = [f"<h2>{html.escape(name)}</h2>\n{as_html(part)}" for name, part in sections.items()]
    lines = ["<!DOCTYPE html>", '<html lang="en">', head, "<body>", *body, "</body>", "</html>"]
    return "\n".join(lines) + "\n"


def latex_page(sections: Sections) -> str:
    """Write a whole document."""
    lines = [
        r"\documentclass{article}",
        r"\usepackage[T1]{fontenc}",
        r"\usepackage{booktabs,graphicx}",
        r"\begin{document}",
        *(rf"\section*{{{latex_text(t)}}}" + "\n" + as_latex(p) for t, p in sections.items()),
        r"\end{document}",
    ]
    return "\n".join(lines) + "\n"


def _records(table: pd.DataFrame) -> list[dict[Any, Any]]:
    """Return the rows as Python's own values, with None where one is missing."""
    return table.astype(object).where(table.notna(), None).to_dict("records")


def _csv_cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return str(value).removesuffix(".0").replace("inf", "Inf")
    text = str(value)
    return text if _NEGATIVE_NUMBER.fullmatch(text) else _FORMULA_START.sub(r"\g<0>'", text)


def csv_rows(tables: Tables) -> str:
    """Stack the tables under one header; the first column says which table a row is from."""
    columns = list(dict.fromkeys(column for table in tables.values() for column in table))
    out = io.StringIO()
    writer = csv.writer(out)  # its CRLF makes it quote a cell with either kind of line break
    writer.writerow(["table", *map(_csv_cell, columns)])
    for name, table in tables.items():
        writer.writerows(
            [name, *(_csv_cell(row.get(c)) for c in columns)] for row in _records(table)
        )
    return out.getvalue()


def _json_value(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def json_object(tables: Tables) -> str:
    """Write an object with a list of rows for each table, in ASCII."""
    rows = {
        name: [{key: _json_value(value) for key, value in row.items()} for row in _records(table)]
        for name, table in tables.items()
    }
    return json.dumps(rows, indent=2, allow_nan=False, default=str) + "\n"


PAGES = {"text": text_page, "html": html_page, "latex": latex_page}
TABLES = {"csv": csv_rows, "json": json_object}

"""Excel workbooks, read with openpyxl. `cells` finds the header and types the columns."""

import re
import warnings
import zipfile
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd

from survform.errors import DataWarning, SurvformError, listing, quoted, warn
from survform.io import columns
from survform.io.cells import frame_from_cells
from survform.io.limits import check_unpacked
from survform.io.unpacking import check_archive

_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+(\d+):[A-Z]+(\d+))"')


def read_workbook(path: Path, sheet: str | int | None = None, **cell_options: Any) -> pd.DataFrame:
    """Read one sheet, given by name or by its position counted from 1, as in R."""
    from openpyxl import load_workbook

    with zipfile.ZipFile(path) as archive:
        check_archive(archive, path)
    with path.open("rb") as stream, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
        with closing(load_workbook(stream, read_only=True, data_only=True)) as book:
            page = _chosen(path, book.worksheets, sheet)
            rows, blanks = _rows(path, page)
            with page._get_source() as source:  # a streamed sheet does not tell of merged cells
                markup = source.read()
        if blanks and _FORMULA.search(markup):
            with closing(load_workbook(stream, read_only=True)) as book:
                _refuse_formulas(book[page.title], blanks)
    if merged := [area.decode() for area, top, bottom in _MERGED.findall(markup) if top != bottom]:
        warn(
            f"the sheet '{page.title}' has cells merged across rows ({listing(merged)}). Only the "
            "first row of each has the value; if they are data, unmerge them and fill every row.",
            DataWarning,
        )
    return frame_from_cells(rows, **cell_options)


def _chosen(path: Path, pages: list[Any], sheet: str | int | None) -> Any:
    titles = [page.title for page in pages]
    if sheet is not None and not isinstance(sheet, str):
        if isinstance(sheet, bool) or sheet not in range(1, len(pages) + 1):
            raise SurvformError(
                f"sheet must be a name ({quoted(titles, 50)}) or a position from 1 to "
                f"{len(pages)}, not {sheet!r}."
            )
        sheet = titles[int(sheet) - 1]
    for page in pages:
        page.reset_dimensions()  # some programs declare too small a range, which would lose rows
    filled = [page.title for page in pages if page.title == sheet or _has_values(page)]
    return pages[titles.index(columns.choose(path, filled, sheet, "sheet", "sheet"))]


def _has_values(page: Any) -> bool:
    return any(row.count(None) < len(row) for row in page.iter_rows(values_only=True))


def _rows(path: Path, page: Any) -> tuple[list[list[Any]], set[str]]:
    """Return the values, and the addresses of cells that are in the file but have no value."""
    from openpyxl.cell.read_only import EMPTY_CELL

    # Gaps are filled in last, so that a sheet that is refused never has them in memory.
    filled: dict[int, tuple[list[int], list[Any]]] = {}
    blanks, height, width = set(), 0, 0
    for number, cells in enumerate(page.iter_rows()):
        if not cells:  # a stray cell far down the sheet brings a million of these
            continue
        written = [cell for cell in cells if cell is not EMPTY_CELL]
        # A formula whose result is "" has the type "str", and is truly empty.
        blanks |= {c.coordinate for c in written if c.value is None and c.data_type != "str"}
        if valued := [cell for cell in written if cell.value is not None]:
            filled[number] = [c.column - 1 for c in valued], [c.value for c in valued]
            height, width = number + 1, max(width, valued[-1].column)
            check_unpacked(height * width * columns.BYTES_PER_CELL, path)
    rows: list[list[Any]] = [[None] * width for _ in range(height)]
    while filled:
        number, (positions, values) = filled.popitem()
        for position, value in zip(positions, values, strict=True):
            rows[number][position] = value
    return rows, blanks


def _refuse_formulas(page: Any, blanks: set[str]) -> None:
    page.reset_dimensions()
    formulas = (
        cell.coordinate for row in page.iter_rows() for cell in row if cell.data_type == "f"
    )
    if unsaved := [address for address in formulas if address in blanks]:
        raise SurvformError(
            f"the sheet '{page.title}' has formulas whose values were never saved "
            f"({listing(unsaved)}). Open it in Excel or LibreOffice and save it again."
        )

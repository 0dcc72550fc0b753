"""A printout as HTML, LaTeX or Markdown, in which every label stays the text that it is."""

import html
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby

from survform.report.latex_text import latex_text
from survform.report.table import Note, Printout, Table, pad

_NUMBER = re.compile(r"[<>]? ?-?(\d[\d.]*(e[-+]\d+)?|Inf|NA|NaN)[%+*]?|")
# No line may end within a table's row, and these would end one in some format.
_LINE_BREAK = re.compile(r"\r\n|[\n\r\v\f\x85\u2028\u2029]")
_MARKDOWN_SIGNS = re.compile(r"[\\`*_\[\]|$~^@]")


def _blocks(printout: Printout) -> Iterator[Table | Note | list[str]]:
    """Yield the tables, the notes, and the runs of other lines without their blank margins."""
    for is_text, parts in groupby(printout, lambda part: not isinstance(part, Table | Note)):
        if not is_text:
            yield from (part for part in parts if isinstance(part, Table | Note))
            continue
        lines = [line.rstrip() for part in parts for line in _LINE_BREAK.split(str(part))]
        # R's "---" parts a table from its legend, as the table's own rule does here.
        if text := "\n".join(lines[lines[0] == "---" :]).strip("\n"):
            yield text.split("\n")


def _grid(table: Table, escape: Callable[[str], str]) -> tuple[list[list[str]], list[bool]]:
    """Return the columns, each under its header, and whether each is aligned to the left."""
    columns = [[h, *cells] for h, cells in zip(table.headers, table.columns, strict=True)]
    left = [
        k < table.left or (not header and not all(_NUMBER.fullmatch(c.strip()) for c in cells))
        for k, (header, *cells) in enumerate(columns)
    ]
    if table.rows is not None:
        columns, left = [[table.corner, *table.rows], *columns], [True, *left]
    return [[escape(cell.strip()) for cell in column] for column in columns], left


def _written(
    printout: Printout,
    table: Callable[[Table], str],
    note: Callable[[str], str],
    lines: Callable[[Sequence[str]], str],
) -> list[str]:
    """Write each block with the function for its kind."""
    parts = []
    for block in _blocks(printout):
        if isinstance(block, Note):
            parts.append(note(block))
        elif not isinstance(block, Table):
            parts.append(lines(block))
        elif block.headers:
            parts.append(table(block))
    return parts


def _lines(text: str) -> Sequence[str]:
    return _LINE_BREAK.split(text)


# ---- HTML ----


def _html_text(text: str) -> str:
    # Notebooks typeset what lies between dollars or brackets, unless a tag comes between them.
    return re.sub(r"[$\\]", r"<span>\g<0></span>", html.escape(text, quote=False))


def _html_table(table: Table) -> str:
    columns, left = _grid(table, lambda cell: "<br>".join(map(_html_text, _lines(cell))))

    def row(cells: Sequence[str], tag: str, rule: str = "") -> str:
        styles = (
            f"text-align:{'left' if to_left else 'right'};padding:.15em .6em;white-space:pre{rule}"
            for to_left in left
        )
        pairs = zip(styles, cells, strict=True)
        return f"""<tr>{"".join(f'<{tag} style="{s}">{c}</{tag}>' for s, c in pairs)}</tr>"""

    header, *body = zip(*columns, strict=True)
    style = "border-collapse:collapse;border-top:2px solid;border-bottom:2px solid;margin:.6em 0"
    return "\n".join(
        [
            f'<table style="{style};font-variant-numeric:tabular-nums">',
            f"<thead>{row(header, 'th', ';border-bottom:1px solid')}</thead>",
            "<tbody>",
            *(row(cells, "td") for cells in body),
            "</tbody>",
            "</table>",
        ]
    )


def as_html(printout: Printout) -> str:
    """Write a fragment in ASCII, which reads the same in a page of any encoding."""
    parts = _written(
        printout,
        _html_table,
        lambda note: f'<p style="font-size:smaller;margin:.2em 0">{_html_text(note)}</p>',
        lambda lines: "<pre>" + _html_text("\n".join(lines)) + "</pre>",
    )
    text = "\n".join(['<div class="survform" style="overflow-x:auto">', *parts, "</div>"])
    return text.encode("ascii", "xmlcharrefreplace").decode()


# ---- LaTeX ----


def _latex_cell(cell: str) -> str:
    lines = [latex_text(line) for line in _lines(cell)]
    if len(lines) > 1:
        return r"\begin{tabular}[t]{@{}l@{}}" + r"\\".join(lines) + r"\end{tabular}"
    return f"${cell[0]}${lines[0][1:]}" if re.match(r"-(\.?\d|Inf)", cell) else lines[0]


def _fitted(alignment: str, rows: Sequence[str]) -> str:
    """Set a tabular as a paragraph, and shrink it if it is wider than the line."""
    return "\n".join(
        [
            r"\noindent\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{{alignment}}}",
            *rows,
            r"\end{tabular}}\par",
        ]
    )


_PAGE_ROWS = 40


def _latex_table(table: Table) -> str:
    """A tabular cannot cross a page, so a long table comes in parts, each under the header."""
    columns, left = _grid(table, _latex_cell)
    header, *body = (" & ".join(cells) + r" \\" for cells in zip(*columns, strict=True))
    alignment = "".join("l" if to_left else "r" for to_left in left)
    parts = [body[k : k + _PAGE_ROWS] for k in range(0, len(body) or 1, _PAGE_ROWS)]
    return _GAP.join(
        _fitted(alignment, [r"\toprule", header, r"\midrule", *part, r"\bottomrule"])
        for part in parts
    )


def _latex_lines(lines: Sequence[str]) -> str:
    """Keep every space. Lines with gaps may be columns, so they shrink where others would wrap."""
    parts = []
    for _, group in groupby(lines, bool):
        paragraph = list(group)
        texts = [re.sub(r"^ | (?= )|(?<= ) ", "~", latex_text(line)) for line in paragraph]
        if len(paragraph) > 1 and any("  " in line for line in paragraph):
            for k in range(0, len(texts), _PAGE_ROWS):
                rows = [rf"{text}\\" for text in texts[k : k + _PAGE_ROWS]]
                parts.append(_fitted("@{}l@{}", rows))
        else:
            parts += [rf"\mbox{{}}{text}\par" for text in texts]
    return "{\\small\\ttfamily\\frenchspacing\\raggedright\\parskip=0pt\n" + "\n".join(parts) + "}"


def _latex_note(note: str) -> str:
    return rf"{{\footnotesize\noindent {latex_text(' '.join(_lines(note)))}\par}}"


_GAP = "\n\\medskip\n"


def as_latex(printout: Printout) -> str:
    """Write a fragment that needs booktabs, graphicx and the T1 font encoding."""
    parts = _written(printout, _latex_table, _latex_note, _latex_lines)
    return "% Needs \\usepackage[T1]{fontenc} and \\usepackage{booktabs,graphicx}\n" + (
        _GAP.join(parts) + "\n"
    )


# ---- Markdown ----


def _markdown_cell(cell: str) -> str:
    lines = (
        html.escape(_MARKDOWN_SIGNS.sub(r"\\\g<0>", line), quote=False) for line in _lines(cell)
    )
    return "<br>".join(lines)


def _markdown_table(table: Table) -> str:
    columns, left = _grid(table, _markdown_cell)
    padded = []
    for column, to_left in zip(columns, left, strict=True):
        rule, header, *cells = pad(["---", *column], to_left)
        dashes = "-" * (len(rule) - 1)
        padded.append([header, f":{dashes}" if to_left else f"{dashes}:", *cells])
    return "\n".join(f"| {' | '.join(cells)} |" for cells in zip(*padded, strict=True))


def _markdown_note(note: str) -> str:
    """At the start of a paragraph, more signs have a meaning: those of headings and lists."""
    return re.sub(r"^(\d*)(#|[+.)-](?= ))", r"\1\\\2", _markdown_cell(note))


def _fenced(lines: Sequence[str]) -> str:
    text = "\n".join(lines)
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
    return f"{fence}\n{text}\n{fence}"


def as_markdown(printout: Printout) -> str:
    """Write pipe tables, with the other lines in code blocks."""
    return "\n\n".join(_written(printout, _markdown_table, _markdown_note, _fenced)) + "\n"

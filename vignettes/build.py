"""Run the vignettes, and write their output and figures in place: `make docs`.

The `python` blocks of a page run in turn, as at a prompt. What a block prints, its warnings and
its `SurvformError`, if it ends in one, go in a `text` block under it. A block that draws must be
followed by an image link, to which its figure is saved. Other blocks, such as `r`, are not run.
"""

import ast
import contextlib
import io
import re
import sys
import warnings
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.artist import Artist

from survform import SurvformError, SurvformWarning

FOLDER = Path(__file__).parent
PAGES = sorted(page for page in FOLDER.glob("*.md") if page.name != "README.md")
_BLOCK = re.compile(
    r"^```python\n(?P<code>.*?)^```\n(?:\n```text\n.*?^```\n)?"
    r"(?P<link>\n!\[[^\]]*\]\((?P<figure>[^)]*)\)\n)?",
    re.MULTILINE | re.DOTALL,
)
_WIDE = ("display.width", 100, "display.max_columns", 30, "display.max_rows", 100)


def _show(value: object) -> None:
    parts = value.ravel() if isinstance(value, np.ndarray) else value
    parts = parts if isinstance(parts, list | np.ndarray) else [value]
    if value is not None and not any(isinstance(part, Artist) for part in parts):
        print(value)


def _output(code: str, scope: dict[str, object]) -> str:
    with contextlib.redirect_stdout(io.StringIO()) as printed, warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("always", SurvformWarning)
        warnings.showwarning = lambda text, kind, *_: print(f"{kind.__name__}: {text}")
        try:
            for statement in ast.parse(code).body:
                if isinstance(statement, ast.Expr):
                    _show(eval(compile(ast.Expression(statement.value), "page", "eval"), scope))
                else:
                    exec(compile(ast.Module([statement], []), "page", "exec"), scope)
        except SurvformError as error:
            print(f"SurvformError: {error}")
    return "\n".join(line.rstrip() for line in printed.getvalue().splitlines()).strip("\n")


def render(page: Path, figures_in: Path = FOLDER) -> str:
    """Return the page with fresh output, and save its figures."""
    scope: dict[str, object] = {}

    def fresh(block: re.Match[str]) -> str:
        output = _output(block["code"], scope)
        if len(plt.get_fignums()) != bool(block["figure"]):
            raise ValueError(f"{page.name}: figures and links differ after\n{block['code']}")
        if block["figure"]:
            (path := figures_in / block["figure"]).parent.mkdir(exist_ok=True)
            plt.savefig(path, dpi=90, bbox_inches="tight", metadata={"Software": None})
            plt.close()
        shown = f"\n```text\n{output}\n```\n" if output else ""
        return f"```python\n{block['code']}```\n{shown}{block['link'] or ''}"

    matplotlib.use("Agg")
    with pd.option_context(*_WIDE):
        return _BLOCK.sub(fresh, page.read_text("utf-8"))


if __name__ == "__main__":
    for page in map(Path, sys.argv[1:] or PAGES):
        page.write_text(render(page), "utf-8")

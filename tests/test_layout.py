"""Imports point one way, as docs/architecture.md says, and the manual's links lead somewhere."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
# A part may import from the layers before its own, and never from its neighbours.
LAYERS = [
    "errors arrays",
    "arguments digits progress unsupported",
    "formula kernels report datasets",
    "modelling io",
    "curves reshape parametric",
    "cox ranktests lifetables",
    "multistate",
    "fronts",
    "competing",
    "selection",
    "tidying",
    "plots",
    "cli",
    "__init__ __main__",
]
LAYER = {part: k for k, parts in enumerate(LAYERS) for part in parts.split()}
# Methods such as fit.step() and x.plot() import their function when they are called.
WHEN_CALLED = {("modelling", "selection"), ("report", "tidying"), ("report", "plots")}


def test_imports_point_one_way():
    wrong = []
    for path in (ROOT / "survform").rglob("*.py"):
        own = path.relative_to(ROOT).parts[1].removesuffix(".py")
        tree = ast.parse(path.read_text("utf-8"))
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("survform."):
                other = node.module.split(".")[1]
                is_excused = (own, other) in WHEN_CALLED and node not in tree.body
                if other != own and LAYER[other] >= LAYER[own] and not is_excused:
                    wrong.append(f"{path.relative_to(ROOT)} imports {node.module}")
    assert not wrong


def test_every_link_has_its_file_and_every_page_a_link():
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("vignettes/*.md")]
    linked = {
        (page.parent / target).resolve()
        for page in pages
        for target in re.findall(r"\]\(([\w./-]+\.(?:md|png))[#)]", page.read_text("utf-8"))
    }
    assert not [path for path in linked if not path.exists()]
    assert not {page.resolve() for page in pages[1:]} - linked

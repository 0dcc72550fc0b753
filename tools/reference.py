"""Write the reference pages from the signatures and docstrings: `make docs`."""

import inspect
import re
import textwrap
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from survform.modelling.fit import Fit
from survform.report.result import Result
from tools.examples import every_result
from tools.surface import WITH_A_FORMULA, members, parameters, public_objects

DOCS = Path(__file__).parents[1] / "docs"
_TOPICS = {
    "Responses and data": "Surv Hist strata tcut read_data datasets.load datasets.names "
    "datasets.describe survSplit tmerge survcheck",
    "Curves and tables": "survfit survdiff pairwise_survdiff quantile median pseudo lifetable "
    "period_lifetable pyears",
    "Cox models": "coxph coxph_control clogit coxphf cox_zph basehaz concordance vif",
    "Competing risks": "cuminc timepoints prodlim CSC FGR crr finegray predictRisk",
    "Parametric models": "survreg survreg_control dsurvreg psurvreg qsurvreg pwexp",
    "Any fit": "summary anova predict residuals resid fitted coef coefficients vcov confint logLik "
    "AIC BIC nobs update model_matrix",
    "Choosing terms": "drop1 add1 step extractAIC Anova stepwise best_subsets purposeful",
    "Tables and plots": "tidy glance hr_table plot termplot",
    "Errors and warnings": "SurvformError SurvformWarning ConvergenceWarning DataWarning",
}
_MADE = "<!-- Written by `make docs` from the docstrings; change those, not this page. -->"


def _entries(section: str) -> Iterator[str]:
    """Turn the entries of a NumPy-style section into a list."""
    for entry in re.split(r"\n(?=\S)", section):
        head, _, body = entry.partition("\n")
        names, _, kind = head.partition(" : ")
        kind = f" ({kind.removesuffix(', optional')})" if kind not in ("", "optional") else ""
        yield f"- `{names}`{kind}{': ' * bool(body)}{' '.join(body.split())}"


def _described(value: object) -> Iterator[str]:
    """Yield a docstring's paragraphs as Markdown, without its examples."""
    text = (inspect.getdoc(value) or "").replace("``", "`")
    opening, *rest = re.split(r"\n\n(\w[\w ]*)\n-{3,}\n", text)
    yield opening
    for title, section in zip(rest[::2], rest[1::2], strict=True):
        entries, _, after = section.partition("\n\n")
        if title in ("Parameters", "Attributes"):
            yield "\n".join(_entries(entries))
            yield from [after] * bool(after)
        elif title == "Returns":
            yield f"Returns: {' '.join(section.replace(chr(10) + '    ', '. ', 1).split())}"
        elif title != "Examples":
            yield section


def _signature(name: str, function: object, skip: int = 0) -> str:
    call = f"{name}({', '.join(parameters(function, skip))})"
    return "\n".join(textwrap.wrap(call, 96, subsequent_indent="    ", break_on_hyphens=False))


def _functions() -> Iterator[str]:
    objects = public_objects()
    if unplaced := objects.keys() ^ set(" ".join(_TOPICS.values()).split()):
        raise KeyError(f"_TOPICS and the public names differ in {unplaced}")
    yield f"# Reference\n\n{_MADE}"
    yield (
        "Every name that `survform` exports; the modules inside it are not public. `help(name)` "
        "adds an example.\nWhat the functions return is described in [Results](results.md)."
    )
    rows = (
        f"| {topic} | {', '.join(f'[`{n}`](#{_anchor(n)})' for n in names.split())} |"
        for topic, names in _TOPICS.items()
    )
    yield "\n".join(["| Topic | Names |", "|---|---|", *rows])
    for topic, names in _TOPICS.items():
        yield f"## {topic}"
        for name in names.split():
            value = objects[name]
            yield f"### {name}"
            if value.__name__ != name.rpartition(".")[2]:
                yield f"Another name for [`{value.__name__}`](#{_anchor(value.__name__)})."
                continue
            if inspect.isfunction(value):
                yield f"```python\n{_signature(name, WITH_A_FORMULA.get(name, value))}\n```"
            yield from _described(value)


def _anchor(name: str) -> str:
    """Headings that differ only by case, anova and Anova, get numbered links."""
    return name.lower().replace(".", "") + "-1" * (name == "Anova")


def _member_lines(own: dict[str, object], title: str, first_in: dict[int, str]) -> Iterator[str]:
    """Describe each member where it first appears, and afterwards only name it."""
    lines, named = [], defaultdict(list)
    for name, member in own.items():
        if member is None or id(member) in first_in:
            where = first_in.get(id(member), title)
            named["Also" if where == title else f'As under "{where}"'].append(f"`{name}`")
            continue
        first_in[id(member)] = title
        shown = f"{name}({', '.join(parameters(member, 1))})" if callable(member) else name
        summary, *details = _described(member)
        lines.append(f"- `{shown}`: {' '.join(summary.split())}")
        lines += [textwrap.indent(part, "  ") for part in details if part.startswith("- ")]
    yield from ["\n".join(lines)] * bool(lines)
    yield from (textwrap.fill(f"{lead}: {', '.join(names)}.", 100) for lead, names in named.items())


def _results() -> Iterator[str]:
    yield f"# Results\n\n{_MADE}"
    yield (
        "What [the functions](reference.md) return. A generic function such as `summary(x, ...)` "
        "calls the\nmethod of its name, whose arguments are given here. The classes' names, which "
        "other pages use,\nare not public."
    )
    bases = {
        "Every result that prints a table": Result.__new__(Result),
        "Every fit": Fit.__new__(Fit),
    }
    described: dict[type, tuple[str, dict[str, object]]] = {}
    first_in: dict[int, str] = {}
    for title, result in (bases | every_result()).items():
        kind, own = type(result), members(result)
        yield f"## {title}"
        if kind in described:
            yield f"The same as {described[kind][0]}."
            continue
        first, *rest = _described(kind)
        yield from [f"`{kind.__name__}`. {first}", *rest]
        parent = next((base for base in kind.__mro__ if base in described), None)
        described[kind] = (title, own)
        if parent is not None:
            name, inherited = described[parent]
            own = {k: member for k, member in own.items() if inherited.get(k, own) is not member}
            yield from [f'It has all that is under "{name}".'] * (parent is not Result)
        yield from _member_lines(own, title, first_in)


def pages() -> dict[Path, str]:
    """Return the text of each page."""
    parts = {"reference.md": _functions(), "results.md": _results()}
    return {DOCS / name: "\n\n".join(part) + "\n" for name, part in parts.items()}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, "utf-8")

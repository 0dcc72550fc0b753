"""Labels stay text in HTML, LaTeX and Markdown."""

from xml.etree import ElementTree

import pytest

from survform import SurvformError, coxph
from survform.report.latex_text import latex_text
from survform.report.markup import as_html, as_latex, as_markdown
from survform.report.table import Note, Table

# A label, its LaTeX and its Markdown.
AWKWARD = [
    ("<b>", r"\textless{}b\textgreater{}", "&lt;b&gt;"),
    ("50% & up", r"50\% \& up", "50% &amp; up"),
    ("a|b", r"a\textbar{}b", r"a\|b"),
    ("$x_1$", r"\$x\_1\$", r"\$x\_1\$"),
    (r"\a{b}", r"\textbackslash{}a\{b\}", r"\\a{b}"),
    ("~^#", r"\textasciitilde{}\textasciicircum{}\#", r"\~\^#"),
    ("*`a`*", r"{*}\textasciigrave{}a\textasciigrave{}{*}", r"\*\`a\`\*"),
    ("[0,5)", "{[}0,5)", r"\[0,5)"),
    ("≥ 65 é", r"$\geq$ 65 é", "≥ 65 é"),
    ("β₂", r"$\beta$${}_2$", "β₂"),
    ("1--2", r"1-\kern0pt-2", "1--2"),
    ("<2e-16", r"\textless{}2e-16", "&lt;2e-16"),
]


@pytest.mark.parametrize(("label", "latex", "markdown"), AWKWARD)
def test_a_label_stays_text_wherever_it_is(label, latex, markdown):
    printout = [label, Table([label], [[label]], [label], label), Note(label)]
    page = ElementTree.fromstring(as_html(printout))
    found = [node for node in page.iter() if node.tag in ("pre", "th", "td", "p")]
    assert ["".join(node.itertext()) for node in found] == [label] * 6
    assert latex_text(label) == latex
    assert as_latex(printout).count(latex) == 6
    assert as_markdown(printout[1:]).count(markdown) == 5


def test_a_newline_stays_in_its_cell():
    printout = [Table(["n"], [["1"]], ["a\n[b"])]
    assert "a<br>[b</td>" in as_html(printout)
    assert r"{@{}l@{}}a\\{[}b\end{tabular} & 1" in as_latex(printout)
    assert as_markdown(printout).splitlines()[2] == r"| a<br>\[b |   1 |"


def test_lines_keep_their_spacing():
    lines = ["  a   1", "``` 22"]
    assert "<pre>  a   1\n``` 22</pre>" in as_html(lines)
    assert "{@{}l@{}}\n~~a~~~1\\\\\n" in as_latex(lines)
    assert as_markdown(lines) == "````\n  a   1\n``` 22\n````\n"


def test_a_long_latex_table_can_cross_pages():
    text = as_latex([Table(["n"], [[str(k) for k in range(100)]], None)])
    assert text.count(r"\toprule") == 3
    assert all(f"\n{k} \\\\\n" in text for k in range(100))


@pytest.mark.parametrize("method", ["to_html", "to_latex", "to_markdown"])
def test_the_options_are_those_of_print(lung, method):
    write = getattr(coxph("Surv(time, status) ~ age + sex", lung), method)
    assert "0.513219" in write()
    assert "0.513219" not in write(digits=2)
    assert "Signif" in write(signif_stars=True)
    with pytest.raises(SurvformError, match=f"{method}.. does not support the argument 'digit'"):
        write(digit=2)
    with pytest.raises(SurvformError, match="returns a string"):
        write("table.txt")

"""Stepwise selection of terms by p-value."""

import math
import time
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from survform.arguments import checked, choose, number
from survform.digits import format_numbers, format_pvalues
from survform.errors import SurvformError, SurvformWarning, warn
from survform.modelling.fit import Fit
from survform.progress import with_progress
from survform.report.result import Result
from survform.report.table import Printout, Table, labels
from survform.selection.candidates import Candidates
from survform.selection.comparison import TEST_NAMES
from survform.selection.inputs import included_terms, read_candidates
from survform.selection.lost import Lost, conditions

_TITLES = {
    "both": "Stepwise selection",
    "forward": "Forward selection",
    "backward": "Backward elimination",
}
_STEP_TYPES = {"action": str, "term": str, "chisq": float, "df": float, "p": float, "size": int}


@dataclass(frozen=True, repr=False, eq=False)
class Stepwise(Result):
    """The outcome of `stepwise`.

    Attributes
    ----------
    terms : list of str
        The chosen terms, in order of entry; after backward elimination, in that of the formula.
    fit : Fit
        Their model, on the rows that all candidates were compared on.
    steps : DataFrame
        The `action`, `term`, `chisq`, `df` and `p` of each step, and the `size` in terms after it.
    lost : Lost
        The `rows` lost to missing values, their count `by_variable`, and the rows `used`.
    stopped : str
        Why the search ended.
    """

    terms: list[str]
    fit: Any
    steps: pd.DataFrame
    lost: Lost
    stopped: str
    _include: list[str]
    _direction: str
    _test: str
    _entry: float | None
    _stay: float | None

    @checked
    def to_frame(self) -> pd.DataFrame:
        """Return the steps, one to a row."""
        return self.steps.copy()

    def _printout(self, digits: int = 4) -> Printout:
        levels = {"enter at p <": self._entry, "leave at p >": self._stay}
        rules = ", ".join(f"{rule} {level}" for rule, level in levels.items() if level is not None)
        steps = self.steps
        columns = [list(steps["action"]), list(steps["term"])]
        columns += [format_numbers(steps[name], digits) for name in ("chisq", "df")]
        columns += [format_pvalues(steps["p"], digits), labels(steps["size"])]
        table: list[str | Table] = [Table(labels(steps.columns), columns, labels(steps.index)), ""]
        return [
            f"{_TITLES[self._direction]} by {TEST_NAMES[self._test]} tests: {rules}",
            *conditions(self._include, self.lost),
            "",
            *(table if len(steps) else []),
            self.stopped,
            f"Chosen: {', '.join(self.terms) or 'no terms'}",
        ]


class _Search:
    """The current terms, and the steps that led to them."""

    def __init__(self, candidates: Candidates, test: str, kept: list[str], start: list[str]):
        self.candidates, self.test, self.kept, self.terms = candidates, test, kept, list(start)
        self.steps: list[tuple[str, str, float, float, float, int]] = []
        self.began = time.monotonic()

    def _each(self, terms: list[str]) -> Iterable[str]:
        return with_progress(terms, f"Step {len(self.steps) + 1}, term", self.began)

    def enter(self, level: float) -> bool:
        """Add the most significant term, if its p-value is below the level."""
        tests = {
            term: self.candidates.test(self.terms, [*self.terms, term], self.test)
            for term in self._each(self.candidates.can_add(self.terms))
        }
        # Rounding lets the order of the formula, not noise, decide between equivalent terms.
        term = min(tests, key=lambda name: round(tests[name].log_p(), 7), default=None)
        if term is None or tests[term].log_p() >= math.log(level):
            return False
        self.terms.append(term)
        self.steps.append(("enter", term, *tests[term], len(self.terms)))
        return True

    def remove(self, level: float) -> bool:
        """Drop the least significant term, if its p-value is above the level."""
        free = [term for term in self.candidates.can_drop(self.terms) if term not in self.kept]
        tests = {
            term: self.candidates.test([t for t in self.terms if t != term], self.terms, self.test)
            for term in self._each(free[::-1])
        }
        term = max(tests, key=lambda name: round(tests[name].log_p(), 7), default=None)
        if term is None or tests[term].log_p() <= math.log(level):
            return False
        self.terms.remove(term)
        self.steps.append(("remove", term, *tests[term], len(self.terms)))
        return True

    def run(self, entry: float | None, stay: float | None) -> str:
        """Take steps until none is due, and say why they ended."""
        seen: set[frozenset[str]] = set()
        while True:
            while stay is not None and self.remove(stay):
                pass
            if entry is None:
                return "No further term can leave."
            if frozenset(self.terms) in seen:
                return "Stopped on returning to an earlier model: the steps would repeat."
            seen.add(frozenset(self.terms))
            if not self.enter(entry):
                return "No further term can enter."


def _level(name: str, value: float | None, default: float, unused_in: str | None) -> float | None:
    level = default if value is None else number(name, value)
    if not 0 < level <= 1:
        raise SurvformError(f"{name} must be a p-value above 0 and at most 1, not {value!r}.")
    if unused_in and value is not None:
        warn(f'{name}= has no effect with direction="{unused_in}"; leave it out.', SurvformWarning)
    return None if unused_in else level


@checked
def stepwise(
    formula: str | Fit,
    data: Any = None,
    *,
    entry: float | None = None,
    stay: float | None = None,
    direction: str = "both",
    test: str = "lr",
    include: str | Iterable[str] | None = None,
    **options: Any,
) -> Stepwise:
    """Choose terms one at a time by their p-values.

    A factor moves as a whole, main effects stay under their interactions, and strata, clusters
    and offsets are in every model. All models use the rows that are complete for every candidate.

    Parameters
    ----------
    formula : str or fit
        The model with all the candidates.
    data : DataFrame, optional
        The data of a formula; a fit has its own.
    entry : float, default 0.15
        The most significant absent term enters if its p-value is below this.
    stay : float, default 0.2
        The least significant term leaves if its p-value is above this.
    direction : {"both", "forward", "backward"}
        "backward" starts from all terms, and the others from `include`. "both" looks for terms
        to remove after each entry.
    test : {"lr", "score", "wald"}
        Only "wald" is valid with a robust variance.
    include : str or list of str, optional
        Terms that are in every model.
    **options
        With a formula, those of `coxph`, such as `ties` and `subset`.

    Returns
    -------
    Stepwise
        With `terms`, `fit`, `steps`, `stopped` and `lost`.

    Examples
    --------
    >>> stepwise("Surv(time, status) ~ age + sex + ph.ecog", lung).terms
    ['ph.ecog', 'sex']
    """
    direction = choose("direction", direction, ["both", "forward", "backward"])
    entry = _level("entry", entry, 0.15, direction if direction == "backward" else None)
    stay = _level("stay", stay, 0.2, direction if direction == "forward" else None)
    candidates = read_candidates(stepwise, formula, data, options)
    test, kept = candidates.require_test(test), included_terms(candidates, include)
    search = _Search(candidates, test, kept, candidates.terms if direction == "backward" else kept)
    stopped = search.run(entry, stay)
    index = pd.RangeIndex(1, len(search.steps) + 1, name="step")
    steps = pd.DataFrame(search.steps, index, list(_STEP_TYPES)).astype(_STEP_TYPES)
    fit = candidates.final_fit(search.terms)
    return Stepwise(
        search.terms, fit, steps, candidates.lost, stopped, kept, direction, test, entry, stay
    )

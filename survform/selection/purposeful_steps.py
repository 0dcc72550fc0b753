"""The stages of purposeful selection, and the record of their decisions."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from survform.arrays import ratio
from survform.progress import with_progress
from survform.selection.candidates import Candidates
from survform.selection.comparison import Comparison
from survform.selection.submodels import SubModel

CONTINUOUS = 10  # a covariate with so many distinct values has its scale checked


@dataclass(frozen=True)
class Thresholds:
    """The levels at which `purposeful` decides; see its parameters."""

    p_screen: float
    p_stay: float
    p_scale: float
    p_interaction: float
    change: float
    min_shift: float


class Change(NamedTuple):
    """How far a coefficient moves when a term is left out: in percent, and in standard errors."""

    percent: float = np.nan
    coefficient: str = ""
    shift: float = np.nan
    confounds: bool = False


class Step(NamedTuple):
    """One decision and its evidence."""

    stage: str
    term: str
    statistic: float
    df: float
    p: float
    change: float
    coefficient: str
    shift: float
    decision: str


def _without(terms: list[str], term: str) -> list[str]:
    return [other for other in terms if other != term]


def _wald_p(model: SubModel, term: str) -> float:
    return Comparison.of(*model.joint_wald([term])).p


def _weakest_first(tests: dict[str, Comparison]) -> list[str]:
    """Order terms by falling p. One that is aliased has no p and leads; ties go to the last."""
    return sorted(tests, key=lambda term: tests[term].log_p())[::-1]


@dataclass
class Selection:
    """A selection under way: `terms` is the current model, and each stage adds to `steps`."""

    candidates: Candidates
    include: list[str]
    levels: Thresholds
    test: str
    terms: list[str] = field(default_factory=list)
    steps: list[Step] = field(default_factory=list)
    began: float = field(default_factory=time.monotonic)

    def _each(self, terms: list[str], stage: str) -> Iterator[str]:
        return with_progress(terms, f"purposeful, {stage}", self.began)

    def _note(
        self, stage: str, term: str, test: Comparison, decision: str, moved: Change | None = None
    ) -> None:
        percent, coefficient, shift, _ = moved or Change()
        self.steps.append(Step(stage, term, *test, percent, coefficient, shift, decision))

    def _test(self, term: str, others: list[str]) -> Comparison:
        return self.candidates.test(others, [*others, term], self.test)

    def _change(self, term: str, others: list[str]) -> Change:
        """Find the largest 100 (reduced - adjusted) / adjusted that leaving a term out causes.

        A coefficient near zero changes by a huge percentage for no reason. So only the terms
        that must stay, or are significant in either model, are watched, and a change counts
        only if it is also more than `min_shift` standard errors.
        """
        reduced, full = self.candidates.fit(others), self.candidates.fit([*others, term])
        watched = [
            reduced.columns[other]
            for other in others
            if other in self.include
            or any(_wald_p(model, other) < self.levels.p_stay for model in (reduced, full))
        ]
        if not watched or full.df == reduced.df:
            return Change()
        own = np.concatenate(watched)
        at = reduced.positions_in(full)[own]
        difference = reduced.beta[own] - full.beta[at]
        percent = 100 * ratio(difference, full.beta[at])
        shift = ratio(np.abs(difference), np.sqrt(np.diag(full.variance)[at]))
        size = np.where(np.isfinite(percent), np.abs(percent), -1.0)  # -1 if it is aliased
        counts = (size > self.levels.change) & (shift > self.levels.min_shift)
        k = int(np.argmax(np.where(counts, size, -1.0) if counts.any() else size))
        if size[k] < 0:
            return Change()
        return Change(percent[k], reduced.names[own[k]], shift[k], bool(counts.any()))

    def screen(self) -> None:
        """Test each main effect alone, and start from those that pass or must stay."""
        self.terms = list(self.include)
        for term in self._each(self.candidates.can_add([]), "screen"):
            test = self._test(term, [])
            if term in self.include:
                self._note("screen", term, test, "included")
            elif test.p < self.levels.p_screen:
                self.terms.append(term)
                self._note("screen", term, test, "entered")
            else:
                self._note("screen", term, test, "left out")

    def delete(self) -> None:
        """Drop the weakest term that is neither significant nor a confounder, until none is."""
        while True:
            free = [term for term in self.terms if term not in self.include]
            tests = {t: self._test(t, _without(self.terms, t)) for t in self._each(free, "delete")}
            kept = []
            for term in _weakest_first(tests):
                test, moved = tests[term], self._change(term, _without(self.terms, term))
                if not (reason := self._reason(test, moved)):
                    self._note("delete", term, test, "dropped", moved)
                    self.terms.remove(term)
                    break
                kept.append((term, test, reason, moved))
            else:
                for decision in kept:
                    self._note("delete", *decision)
                return

    def _reason(self, test: Comparison, moved: Change) -> str:
        if test.p < self.levels.p_stay:
            return "significant"
        return "confounder" if moved.confounds else ""

    def add_back(self) -> None:
        """Try each absent main effect; after the strongest that matters returns, delete again."""
        untried = self.candidates.can_add([])  # a term returns once at most, so this ends
        while True:
            absent = self._each([term for term in untried if term not in self.terms], "add back")
            tests = {term: self._test(term, self.terms) for term in absent}
            moves = {term: self._change(term, self.terms) for term in tests}
            wanted = [t for t in _weakest_first(tests) if self._reason(tests[t], moves[t])]
            if not wanted:
                for term, test in tests.items():
                    self._note("add back", term, test, "left out", moves[term])
                return
            term = wanted[-1]
            reason = self._reason(tests[term], moves[term])
            self._note("add back", term, tests[term], reason, moves[term])
            self.terms.append(term)
            untried.remove(term)
            self.delete()

    def _plain_terms(self) -> list[str]:
        """List the terms of the model that are one variable, and do not change with time."""
        terms = self.candidates.frame.terms
        return [t for t in self.terms if t in terms.variables and t not in terms.special("tt")]

    def check_scale(self) -> None:
        """Test each continuous covariate against a line that bends at its quartiles."""
        fit = self.candidates.final_fit(self.terms)
        matrix, columns = fit.model_matrix(), fit.assign
        single = [term for term in self._plain_terms() if len(columns[term]) == 1]
        for term in self._each(single, "scale"):
            x = matrix.iloc[:, columns[term][0]].dropna().to_numpy()
            if len(np.unique(x)) < CONTINUOUS:
                continue
            if (copies := self.candidates.frame.rows.copies) is not None:
                x = x.repeat(copies)  # the quartiles are those of the subjects
            inner = x[(x > x.min()) & (x < x.max())]  # a mass at zero must not take the knots
            knots = np.unique(np.quantile(inner, [0.25, 0.5, 0.75], method="lower"))
            hinges = [f"pmax(as.numeric({term}), {float(knot)!r})" for knot in knots]
            bent = Candidates.of_fit(fit, hinges)
            test = bent.test(bent.start, bent.terms, self.test)
            verdict = "not linear" if test.p < self.levels.p_scale else "linear"
            self._note("scale", term, test, verdict if test.df else "not tested")

    def pair_main_effects(self) -> None:
        """Make candidates of the products of two terms that share no variable."""
        self.terms.sort(key=self.candidates.terms.index)
        terms, plain = self.candidates.frame.terms, self._plain_terms()
        pairs = [
            f"({first}):({second})"
            for k, first in enumerate(plain)
            for second in plain[k + 1 :]
            if set(terms.variables[first].names()).isdisjoint(terms.variables[second].names())
        ]
        if pairs:
            self.candidates = Candidates.of_fit(self.candidates.final_fit(self.terms), pairs)
            self.terms = self.candidates.resolve(self.terms)

    def add_interactions(self) -> None:
        """Test each interaction alone, enter all that pass, then drop those no longer needed."""
        pool, level = self.candidates, self.levels.p_interaction
        settled = {*self.terms, *pool.can_add([])}
        entered: list[str] = []
        while ready := [term for term in pool.can_add(self.terms) if term not in settled]:
            tests = {t: self._test(t, self.terms) for t in self._each(ready, "interactions")}
            for term, test in tests.items():
                self._note("interaction", term, test, "entered" if test.p < level else "left out")
            settled.update(ready)
            entered += [term for term in ready if tests[term].p < level]
            self.terms = list(dict.fromkeys([*self.terms, *entered]))
        for term in pool.terms:
            if term not in settled:
                self._note("interaction", term, Comparison(np.nan, np.nan, np.nan), "not tested")
        while free := [term for term in pool.can_drop(self.terms) if term in entered]:
            tests = {term: self._test(term, _without(self.terms, term)) for term in free}
            weakest = _weakest_first(tests)[0]
            if tests[weakest].p < level:
                return
            self._note("interaction", weakest, tests[weakest], "dropped")
            self.terms.remove(weakest)

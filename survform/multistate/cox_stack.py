"""A multi-state model as one Cox model: a row for each transition that a row is at risk of."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from survform.arrays import Floats, Ints, dense_rank
from survform.cox.data import CoxData, takes_only
from survform.errors import SurvformError, listing
from survform.formula.design import Design, covariate_terms
from survform.formula.frame import ModelFrame
from survform.formula.rows import Rows
from survform.formula.terms import Terms, label, read_terms
from survform.formula.values import Factor, Value, take
from survform.multistate.cox_formulas import Line, baselines, term_effects
from survform.multistate.paths import Paths


@dataclass(frozen=True)
class StackedDesign(Design):
    """The columns of the stacked rows, which are already coded."""

    columns: list[str]
    terms: dict[str, Ints]
    x: Floats

    @property
    def names(self) -> list[str]:
        return self.columns

    @property
    def assign(self) -> dict[str, Ints]:
        return self.terms

    def matrix(self, variables: Mapping[str, Value], n: int) -> Floats:
        return self.x


class Transitions:
    """The observed transitions, and the coefficient that each column has in each.

    `cmap` is (columns, transitions), and numbers the coefficients from 1; 0 stands for none.
    A transition's hazard is built on the baseline of the transition `baseline`, times the
    exponential of the coefficient numbered `scaling`, if it has one.
    """

    def __init__(
        self,
        frame: ModelFrame,
        paths: Paths,
        first: Terms,
        lines: list[Line],
        nocenter: Sequence[float],
    ) -> None:
        self.frame, self.paths = frame, paths
        self.target, self.origin = np.nonzero(paths.counts[:, :-1].T)
        pairs = list(zip(self.origin.tolist(), self.target.tolist(), strict=True))
        self.labels = [f"{a + 1}:{b + 1}" for a, b in pairs]
        terms, dropped = covariate_terms(frame.terms)
        self.design = Design.learn(terms, frame.variables, dropped=dropped)
        self.x = self.design.matrix(frame.variables, len(frame))
        self.means = np.where(takes_only(self.x, nocenter), 0.0, self.x.mean(axis=0))

        effects = term_effects(first, lines, paths.states, pairs)
        self._require_complete(effects)
        self.cmap = np.zeros((self.x.shape[1], len(pairs)), np.intp)
        numbers: dict[tuple[int, int], int] = {}
        for k, own in enumerate(effects):
            for term in terms.terms:
                if (effect := own.get(frozenset(term))) is not None:
                    for column in self.design.assign.get(label(term), ()):
                        self.cmap[column, k] = numbers.setdefault(
                            (column, effect), len(numbers) + 1
                        )
        self.baseline, scaled = baselines(lines, paths.states, pairs, np.unique(paths.current))
        self.scaling = (len(numbers) + np.cumsum(scaled)) * scaled
        if not (numbers or scaled.any()):
            raise SurvformError(
                "A multi-state model needs a covariate; without any, use survfit()."
            )
        # A baseline under which nothing has a coefficient says nothing about the others.
        informative = self.baseline[self.cmap.any(axis=0) | scaled]
        self.modelled = np.flatnonzero(np.isin(self.baseline, informative))

    def _require_complete(self, effects: list[dict[frozenset[str], int]]) -> None:
        """R would keep such a row for the other transitions, so dropping it must not be silent."""
        used = [{name for term in own for name in term} for own in effects]
        partial = set.union(*used) - set.intersection(*used)
        if lacking := [k for k, n in self.frame.rows.missing_in.items() if n and k in partial]:
            raise SurvformError(
                f"{listing(lacking)} has missing values and acts on only some transitions, which "
                "is not supported. Fill them in, or drop those rows from the data."
            )

    def at_risk(self, chosen: Ints) -> tuple[Ints, Ints]:
        """Pair each of some transitions with the rows that are in the state that it leaves."""
        which, rows = np.nonzero(self.origin[chosen, None] == self.paths.current)
        return rows, chosen[which]

    def by_transition(self, beta: Floats) -> Floats:
        """Lay coefficients out as `cmap` is."""
        return np.append(0.0, beta)[self.cmap]

    def log_scaling(self, beta: Floats) -> Floats:
        """Return the logarithm of each transition's multiple of its baseline hazard."""
        return np.append(0.0, beta)[self.scaling]

    def labelled_cmap(self) -> pd.DataFrame:
        """Label `cmap`, and add a row for each baseline of which there are multiples."""
        shared = pd.unique(self.baseline[self.scaling > 0])
        rows = np.vstack([self.cmap, self.scaling * (self.baseline == shared[:, None])])
        names = [*self.design.names, *(f"ph({self.labels[k]})" for k in shared)]
        return pd.DataFrame(rows, names, self.labels)

    def stacked_design(self, x: Floats) -> StackedDesign:
        """Name each coefficient by its first transition, unless its column has no other."""
        values, at = np.unique(self.cmap.T, return_index=True)
        transition, column = np.divmod(at[values > 0], max(len(self.cmap), 1))
        count = Counter(column.tolist())
        term_of = {c: term for term, columns in self.design.assign.items() for c in columns}
        names: list[str] = []
        terms: dict[str, list[int]] = {}
        for position, (k, c) in enumerate(zip(transition, column, strict=True)):
            suffix = f"_{self.labels[k]}" if count[c] > 1 else ""
            names.append(self.design.names[c] + suffix)
            terms.setdefault(term_of[c] + suffix, []).append(position)
        for k in np.flatnonzero(self.scaling):
            names.append(f"ph({self.labels[k]}/{self.labels[self.baseline[k]]})")
            terms[names[-1]] = [len(names) - 1]
        return StackedDesign({}, names, {term: np.array(c) for term, c in terms.items()}, x)


class StackedData(CoxData):
    """The stacked rows, with a stratum for each baseline hazard in each stratum of the formula."""

    def __init__(self, layout: Transitions, ties: str, timefix: bool) -> None:
        self.layout, self.timefix, frame = layout, timefix, layout.frame
        self.row, self.transition = rows, transition = layout.at_risk(layout.modelled)
        count = max(layout.cmap.max(initial=0), layout.scaling.max())
        x = np.zeros((len(rows), count), order="F")
        for k in layout.modelled:
            own, columns = np.flatnonzero(transition == k), np.flatnonzero(layout.cmap[:, k])
            x[np.ix_(own, layout.cmap[columns, k] - 1)] = layout.x[np.ix_(rows[own], columns)]
            if layout.scaling[k]:
                x[own, layout.scaling[k] - 1] = 1

        codes, levels = layout.baseline[transition], layout.labels
        if frame.strata is not None:
            codes = codes * len(frame.strata.levels) + frame.strata.values[rows]
            levels = [f"{a}, {b}" for a in levels for b in frame.strata.levels]
        used, codes = dense_rank(codes)
        variables: dict[str, Value] = {"strata(s)": Factor(codes, tuple(levels[k] for k in used))}
        if frame.offset is not None:
            variables["offset(o)"] = frame.offset[rows]
        terms = read_terms(f"~ {' + '.join(variables)}", None)

        response = replace(frame.response.take(rows), states=())
        response.values[:, -1] = layout.paths.next[rows] == layout.target[transition]
        stacked = ModelFrame(
            replace(terms, response=frame.terms.response, right=frame.terms.right),
            response,
            variables,
            {name: take(value, rows) for name, value in frame.extras.items()},
            Rows(frame.rows.used[rows], np.ones(len(rows), bool), frame.rows.missing_in),
            frame.recipe,
            None,
        )
        self.design = layout.stacked_design(x)
        super().__init__(stacked, response, ties, timefix)

    def learn_design(self) -> Design:
        return self.design

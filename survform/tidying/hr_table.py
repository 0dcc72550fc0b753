"""A table of hazard ratios for a paper: one fit, several, or univariable beside adjusted."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import checked, flag, number, whole_number
from survform.competing.subdistribution.crr import CrrFit
from survform.digits import format_number
from survform.errors import SurvformError, did_you_mean, listing, quoted
from survform.formula.design import FrailtyCoding
from survform.fronts.coxphf import CoxphfFit
from survform.modelling.calls import fit_names
from survform.multistate.cox_fit import MultiStateCoxFit
from survform.report.result import Result
from survform.report.table import Note, Printout, Table
from survform.selection.candidates import refit, used_positions
from survform.tidying.ratio_rows import CURVE, RatioFit, is_profiled, ratio_name, ratio_rows

_KEY = ["variable", "level"]


def _ratio_text(value: float, digits: int) -> str:
    if value >= 1e5:
        return "Inf" if np.isinf(value) else f"{value:.1e}"
    text = f"{value:.{digits}f}"
    return "NA" if np.isnan(value) else text if float(text) else f"<{10.0**-digits:.{digits}f}"


def _estimate_text(row: Any, digits: int) -> str:
    if row.is_reference:
        return "Reference"
    if np.isnan(row.hr):
        return "" if row.level == CURVE else "Not estimable"
    if row.hr in (0, np.inf) and np.isnan(row.lower):
        return f"Tends to {'0' if row.hr == 0 else 'Inf'}"
    hr, lower, upper = (_ratio_text(value, digits) for value in (row.hr, row.lower, row.upper))
    return f"{hr} ({lower}, {upper})"


def _p_text(p: float) -> str:
    return "" if np.isnan(p) else "<0.001" if p < 0.001 else ">0.999" if p > 0.999 else f"{p:.3f}"


def _cells(rows: pd.DataFrame, digits: int) -> dict[tuple[str, str, int], list[str]]:
    """Write n, events, ratio and p of each row; a count tells rows with one name apart."""
    repeats = rows.groupby(_KEY).cumcount()
    listed: list[Any] = list(rows.itertuples())
    return {
        (r.variable, r.level, k): [str(r.n), str(r.events), _estimate_text(r, digits), _p_text(r.p)]
        for r, k in zip(listed, repeats, strict=True)
    }


@dataclass(frozen=True, repr=False)
class HazardRatioTable(Result):
    """The result of `hr_table`."""

    _rows: dict[str, pd.DataFrame]
    _ratio_names: dict[str, str]
    _notes: list[str]
    level: float
    digits: int

    def to_frame(self) -> pd.DataFrame:
        """Return the unrounded numbers, one model under another."""
        stacked = pd.concat(self._rows, names=["model", None])
        return stacked.reset_index("model").reset_index(drop=True)

    def _printout(self, digits: int | None = None) -> Printout:
        models = {name: _cells(rows, digits or self.digits) for name, rows in self._rows.items()}
        found = {key: cells for model in models.values() for key, cells in model.items()}
        variables = list(dict.fromkeys(key[0] for key in found))
        keys = sorted(found, key=lambda key: variables.index(key[0]))
        same_counts = all(c[:2] == found[k][:2] for m in models.values() for k, c in m.items())

        starts = [k == 0 or key[0] != keys[k - 1][0] for k, key in enumerate(keys)]
        names = [key[0] * first for key, first in zip(keys, starts, strict=True)]
        columns = [("Variable", names)]
        if any(key[1] for key in keys):
            columns.append(("Level", [key[1] for key in keys]))
        left = len(columns)
        if same_counts:
            columns += [(h, [found[key][k] for key in keys]) for k, h in enumerate(["n", "Events"])]
        for name, model in models.items():
            ratio = f"{self._ratio_names[name]} ({format_number(100 * self.level)}% CI)"
            title = f"{name} " if len(models) > 1 else ""
            headers = [f"{title}n", "Events", title + ratio, "p"]
            for k in range(2 * same_counts, 4):
                columns.append(
                    (headers[k], [model[key][k] if key in model else "" for key in keys])
                )
        table = Table([h for h, _ in columns], [cells for _, cells in columns], None, left=left)
        return [table, *map(Note, self._notes)]


def _on_same_rows(fit: RatioFit, formula: str) -> Any:
    """Fit some of the terms, without the rows that the others lack."""
    frame = fit._frame
    if frame.positions is None:
        return refit(fit, formula)
    if not isinstance(fit, CoxphfFit):
        return refit(fit, formula, subset=used_positions(frame))
    # coxphf() has no subset, so a term such as x > median(x) is worked out afresh.
    smaller = refit(fit, formula, data=frame.used_data())
    if not np.array_equal(smaller.x, fit.x.reindex(columns=smaller.x.columns)):
        raise SurvformError(
            "A term of this coxphf() fit depends on rows that were dropped for missing values. "
            "Drop them from the data first, or use coxph(firth=True)."
        )
    return smaller


def _univariable_rows(fit: RatioFit, level: float) -> tuple[pd.DataFrame, list[RatioFit]]:
    """Fit each variable by itself, on the fit's rows, with its strata, offsets and frailties.

    Terms made from the same columns of the data, such as age and I(age^2), stay together.
    """
    if isinstance(fit, MultiStateCoxFit | CrrFit):
        raise SurvformError(
            "univariable=True needs a formula for one kind of event; use coxph(cause=) or FGR()."
        )
    frame, codings = fit._frame, fit._model.data.design.codings
    frailties = [term for term, coded in codings.items() if isinstance(coded[0], FrailtyCoding)]
    kept = [*frame.terms.used("strata"), *frame.terms.special("offset"), *frailties]
    groups: dict[frozenset[str], list[str]] = {}
    for term, coded in codings.items():
        if len(coded) == 1 and term not in kept:
            names = frame.terms.variables[coded[0].variable].names()
            columns = frozenset(names if frame.table is None else set(names) & set(frame.table))
            groups.setdefault(columns or frozenset(names), []).append(term)
    if not groups:
        raise SurvformError("univariable=True needs a term that is not an interaction.")
    fits = [_on_same_rows(fit, f". ~ {' + '.join(terms + kept)}") for terms in groups.values()]
    return pd.concat([ratio_rows(single, level) for single in fits], ignore_index=True), fits


def _cautions(fit: RatioFit) -> list[str]:
    """Say what a reader must know to take the numbers rightly."""
    data, notes = fit._model.data, []
    if fit.diverged:
        notes.append(
            f"The coefficient of {listing(fit.diverged)} may be infinite, "
            "so no ratio, limits or p are given for it."
        )
    elif not fit.converged:
        notes.append("The fit did not converge.")
    if is_profiled(fit):
        notes.append(f"Limits and p are from the profile {'penalised ' * data.firth}likelihood.")
    design = fit._layout.design if isinstance(fit, MultiStateCoxFit) else data.design
    if any(len(coded) > 1 for coded in design.codings.values()):
        notes.append(
            "A main effect holds where the variables that it interacts with are at their "
            "reference or at zero."
        )
    if data.response.start is not None:
        notes.append("n counts intervals of follow-up.")
    if data.frame.weights is not None:
        notes.append("n and events are not weighted.")
    return notes


def _footnotes(fits: Mapping[str, Sequence[RatioFit]]) -> list[str]:
    """Give each note once, under the names of its models unless it holds for all."""
    models_of: dict[str, dict[str, None]] = {}
    for name, own in fits.items():
        for note in (note for fit in own for note in _cautions(fit)):
            models_of.setdefault(note, {})[name] = None
    return [
        note if len(names) == len(fits) else f"{', '.join(names)}: {note}"
        for note, names in models_of.items()
    ]


def _named(fits: tuple[Any, ...], names: Any) -> dict[str, Any]:
    if len(fits) == 1 and isinstance(fits[0], Mapping):
        fits, names = tuple(fits[0].values()), list(fits[0]) if names is None else names
    elif len(fits) == 1 and isinstance(fits[0], list | tuple):
        fits = tuple(fits[0])
    if not fits:
        raise SurvformError("hr_table() needs at least one fit.")
    if names is None:
        names = fit_names(fits)
    titles = [str(name) for name in (names if pd.api.types.is_list_like(names) else [names])]
    if not len(titles) == len(set(titles)) == len(fits):
        raise SurvformError(f"names must give each of the {len(fits)} fits a name of its own.")
    return dict(zip(titles, fits, strict=True))


def _relabelled(rows: dict[str, pd.DataFrame], labels: Any) -> dict[str, pd.DataFrame]:
    """Rename variables, also within an interaction and before a transition."""
    if not isinstance(labels, Mapping):
        raise SurvformError('labels must be a dict, such as {"age": "Age (years)"}.')
    variables = list(dict.fromkeys(name for own in rows.values() for name in own["variable"]))

    def pattern(names: Sequence[str]) -> re.Pattern[str]:
        options = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
        return re.compile(rf"(?<![^:])(?:{options})(?=$|:|, .* → )")

    for name in labels:
        if not isinstance(name, str) or not any(map(pattern([name]).search, variables)):
            raise SurvformError(
                f"labels has {name!r}, which is not among {quoted(variables)}."
                f"{did_you_mean(str(name), variables)}"
            )
    if not labels:
        return rows
    new = {v: pattern(list(labels)).sub(lambda found: str(labels[found[0]]), v) for v in variables}
    return {name: own.assign(variable=own["variable"].map(new)) for name, own in rows.items()}


@checked
def hr_table(
    *fits: Any,
    names: Any = None,
    univariable: bool = False,
    labels: Mapping[str, str] | None = None,
    digits: int = 2,
    level: float = 0.95,
) -> HazardRatioTable:
    """Tabulate hazard ratios for a paper, with reference levels, counts, limits and p-values.

    Parameters
    ----------
    *fits
        Cox or Fine-Gray fits, which go side by side; or one dict of them, by name.
    names : list of str, optional
        A heading for each fit; by default, the names of your variables.
    univariable : bool
        Beside one fit, show each of its variables fitted alone, on the same rows and with the
        same options, strata, offsets and frailties. `names` then has two headings.
    labels : dict, optional
        What to call the variables, such as ``{"age": "Age (years)"}``.
    digits : int
        The decimals of the ratios and their limits.
    level : float
        The level of the limits.

    Returns
    -------
    HazardRatioTable
        It has `to_html`, `to_latex` and `to_markdown`; `to_frame` gives the numbers.

    Examples
    --------
    >>> hr_table(fit, labels={"age": "Age (years)"})
    Variable      n Events       HR (95% CI)     p
    Age (years) 228    165 1.02 (1.00, 1.04) 0.065
    sex         228    165 0.60 (0.43, 0.83) 0.002
    """
    level, digits = number("level", level, 0, 1), whole_number("digits", digits, 1)
    if flag("univariable", univariable):
        given = list(_named(fits, None).values())
        if len(given) > 1:
            raise SurvformError("univariable=True takes one fit: the adjusted model.")
        named = _named((given[0],) * 2, ["Univariable", "Adjusted"] if names is None else names)
    else:
        named = _named(fits, names)
    rows = {name: ratio_rows(fit, level) for name, fit in named.items()}
    fitted = {name: [fit] for name, fit in named.items()}
    if univariable:
        first = next(iter(named))
        rows[first], fitted[first] = _univariable_rows(named[first], level)
    notes = _footnotes(fitted)
    if any((own["level"] == CURVE).any() for own in rows.values()):
        notes.append("A curve has no single ratio; its p, if given, tests the whole term.")
    kinds = {name: ratio_name(fit) for name, fit in named.items()}
    if "SHR" in kinds.values():
        notes.insert(0, "SHR is the subdistribution hazard ratio.")
    rows = rows if labels is None else _relabelled(rows, labels)
    return HazardRatioTable(rows, kinds, notes, level, digits)

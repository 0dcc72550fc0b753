"""A table of hazard ratios for a paper: one fit, several, or univariable beside adjusted."""

import re
from collections.abc import Mapping, Sequence, Set
from typing import Any

import pandas as pd

from survform.arguments import checked, flag, number, whole_number
from survform.errors import SurvformError, did_you_mean, listing, quoted
from survform.modelling.calls import fit_names
from survform.multistate.cox_fit import MultiStateCoxFit
from survform.tidying.ratio_rows import CURVE, RatioFit, is_profiled, ratio_name, ratio_rows
from survform.tidying.ratio_table import HazardRatioTable
from survform.tidying.univariable import univariable_rows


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
    if data.time_varying:
        notes.append(
            "A main effect beside a tt() term holds only when that term is zero, not at all times."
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
    if isinstance(names, Mapping | Set):
        raise SurvformError("names must be a list, in the order of the fits.")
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
        Cox or Fine-Gray fits, which go side by side; or one list of them, or one dict by name.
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
    if digits > 22:
        raise SurvformError("digits must be at most 22.")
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
        rows[first], fitted[first] = univariable_rows(named[first], level)
    notes = _footnotes(fitted)
    if any((own["level"] == CURVE).any() for own in rows.values()):
        notes.append("A curve has no single ratio; its p, if given, tests the whole term.")
    kinds = {name: ratio_name(fit) for name, fit in named.items()}
    if "SHR" in kinds.values():
        notes.insert(0, "SHR is the subdistribution hazard ratio.")
    rows = rows if labels is None else _relabelled(rows, labels)
    return HazardRatioTable(rows, kinds, notes, level, digits)

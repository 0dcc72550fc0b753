"""The hazard ratios of a fit, level by level: the rows of a forest plot and of `hr_table`."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import number
from survform.arrays import Bools, Floats, Ints, quiet_exp
from survform.competing.subdistribution.crr import CrrFit
from survform.competing.subdistribution.fit import SubdistributionFit
from survform.cox.firth import FirthFit
from survform.cox.fit import CoxFit
from survform.cox.model import restricted_maximum
from survform.errors import SurvformError
from survform.formula.design import Coding, Design, FactorCoding, FrailtyCoding
from survform.formula.values import Value, as_text
from survform.fronts.clogit import ClogitFit
from survform.fronts.coxphf import CoxphfFit
from survform.kernels.distributions import chi_square_tail
from survform.multistate.cox_fit import MultiStateCoxFit

RatioFit = CoxFit | SubdistributionFit
COLUMNS = ["variable", "level", "n", "events", "hr", "lower", "upper", "p", "is_reference"]
CURVE = "(curve)"  # the level of a spline or polynomial, which has no single ratio

_BASIS = re.compile(r"(\w+::)?(ns|nsk|bs|rcs|poly|pspline)\(")
_REFERENCE = (1.0, np.nan, np.nan, np.nan, True)
_NO_RATIO = (np.nan, np.nan, np.nan, np.nan, False)

Row = tuple[Any, ...]


def ratio_name(fit: RatioFit) -> str:
    """Abbreviate what exp(coef) is: a hazard, subdistribution hazard or odds ratio."""
    if isinstance(fit, SubdistributionFit):
        return "SHR"
    return "OR" if isinstance(fit, ClogitFit) else "HR"


def is_profiled(fit: RatioFit) -> bool:
    """Whether the limits and p-values come from the profile likelihood."""
    return fit._pl if isinstance(fit, CoxphfFit) else isinstance(fit, FirthFit)


@dataclass(frozen=True)
class _Sample:
    """The rows that are at risk of one kind of event."""

    variables: Mapping[str, Value]
    at_risk: Bools
    event: Bools

    def counts(self, chosen: Bools | bool = True) -> tuple[int, int]:
        rows = self.at_risk & chosen
        return int(rows.sum()), int((rows & self.event).sum())

    def having(self, coding: FactorCoding, level: str) -> Bools | bool:
        if coding.variable.startswith("tt("):  # a row's level changes with time
            return True
        return np.asarray(as_text(self.variables[coding.variable]).codes_in([level]) == 0)


def _indicated_levels(coding: Coding) -> list[str] | None:
    """Return the level that each column indicates, if the columns are indicators."""
    if not isinstance(coding, FactorCoding):
        return None
    if (matrix := coding.contrasts) is None:
        return list(coding.suffixes)
    levels = matrix.argmax(axis=0)
    indicators = np.arange(len(matrix))[:, None] == levels
    if np.array_equal(matrix, indicators) and len(set(levels)) == len(matrix) - 1:
        return [coding.levels[k] for k in levels]
    return None


def _cells(coded: tuple[Coding, ...], sample: _Sample) -> list[tuple[str, Bools | bool]]:
    """Label each column of a term, and mark the rows that have its levels."""
    cells: list[tuple[list[str], Bools | bool]] = [([], True)]
    for coding in coded:
        own: list[tuple[str, Bools | bool]] = [(suffix, True) for suffix in coding.suffixes]
        if isinstance(coding, FactorCoding):
            if (levels := _indicated_levels(coding)) is None:
                own = [(f"contrast {suffix}", True) for suffix in coding.suffixes]
            else:
                own = [(level, sample.having(coding, level)) for level in levels]
        cells = [([*names, name], rows & more) for name, more in own for names, rows in cells]
    return [(":".join(filter(None, names)), rows) for names, rows in cells]


def _stand_ins(fit: RatioFit, columns: Ints) -> Bools:
    """Mark the levels that an aliased level of their factor is a combination of.

    Their coefficients compare them with that level, and not with the reference.
    """
    maximum = fit._model.maximum
    dependence = maximum.variance[columns] @ maximum.final.information
    return np.asarray((np.abs(dependence[:, columns[maximum.aliased[columns]]]) > 1e-6).any(axis=1))


def _factor_rows(
    fit: RatioFit, coding: FactorCoding, columns: Ints, ratios: Floats, sample: _Sample
) -> Iterator[Row]:
    """List every level of a factor that is coded against a reference."""
    column_of = dict(zip(_indicated_levels(coding) or (), columns, strict=True))
    counts = {level: sample.counts(sample.having(coding, level)) for level in coding.levels}
    reference = next(level for level in coding.levels if level not in column_of)
    aliased = [name for name, k in column_of.items() if counts[name][0] and np.isnan(ratios[k, 0])]
    unknown = columns[_stand_ins(fit, columns)] if aliased else columns[:0]
    if not counts[reference][0] and len(aliased) == 1:
        # No row has the first level, so the level that was dropped has taken its place.
        reference, unknown = aliased[0], columns[:0]
    for level in coding.levels:
        if level == reference:
            yield level, *counts[level], *_REFERENCE
        elif level not in column_of or column_of[level] in unknown:
            yield level, *counts[level], *_NO_RATIO
        else:
            yield level, *counts[level], *ratios[column_of[level]], False


def _joint_p(fit: RatioFit, columns: Ints) -> float:
    """Test all the columns of a term, by the method that tests the fit's single columns."""
    aliased = fit.coefficients.isna().to_numpy()
    kept = columns[~aliased[columns]]
    if not len(kept) or np.isnan(variance := fit.var.to_numpy()[np.ix_(kept, kept)]).any():
        return np.nan
    if isinstance(fit, CoxFit) and is_profiled(fit):
        fixed = [*kept, *np.flatnonzero(aliased)]
        null = restricted_maximum(fit._model, fixed, 0.0)
        if null is None or not null.settled:
            return np.nan
        statistic = 2 * (fit._model.maximum.final.loglik - null.final.loglik)
    else:
        beta = fit.coefficients.to_numpy()[kept]
        if fit._model.maximum.diverged[kept].any() or np.linalg.matrix_rank(variance) < len(kept):
            return np.nan
        statistic = float(beta @ np.linalg.solve(variance, beta))
    return float(chi_square_tail(statistic, len(kept)))


def _design_rows(
    fit: RatioFit, design: Design, positions: Ints, ratios: Floats, sample: _Sample
) -> Iterator[Row]:
    """Go through the terms; `positions` has each column's coefficient, or -1 for none."""
    for term, coded in design.codings.items():
        columns, first = positions[design.assign[term]], coded[0]
        if isinstance(first, FrailtyCoding) or not len(columns) or (columns < 0).any():
            continue
        levels = _indicated_levels(first) if len(coded) == 1 else None
        if any(_BASIS.match(coding.variable) for coding in coded):
            p = np.nan if term in design.own_names else _joint_p(fit, columns)
            yield term, CURVE, *sample.counts(), np.nan, np.nan, np.nan, p, False
        elif isinstance(first, FactorCoding) and levels and len(levels) < len(first.levels):
            yield from ((term, *row) for row in _factor_rows(fit, first, columns, ratios, sample))
        elif term in design.own_names:
            for name, k in zip(design.own_names[term], columns, strict=True):
                yield name, "", *sample.counts(), *ratios[k], False
        else:
            for (level, rows), k in zip(_cells(coded, sample), columns, strict=True):
                yield term, level, *sample.counts(rows), *ratios[k], False


def _ratios(fit: RatioFit, level: float) -> Floats:
    """Return each coefficient's ratio, limits and p-value."""
    if isinstance(fit, FirthFit):
        limits = fit._limits(level) if is_profiled(fit) else fit.confint(level=level).to_numpy()
        p = fit.prob.to_numpy()
    else:
        limits, p = fit.confint(level=level).to_numpy(), fit.pvalues.to_numpy()
    beta = fit.coefficients.to_numpy()
    ratios = np.column_stack([quiet_exp(beta), quiet_exp(limits), p])
    # Where a diverging coefficient stopped means nothing, though robust limits can look tight.
    diverged = fit._model.maximum.diverged
    ratios[diverged] = np.nan
    ratios[diverged, 0] = np.where(beta[diverged] > 0, np.inf, 0.0)
    return np.where(np.isnan(beta)[:, None], np.nan, ratios)


def _rows(fit: RatioFit, ratios: Floats) -> Iterator[Row]:
    data = fit._model.data
    if isinstance(fit, MultiStateCoxFit):
        layout, paths = fit._layout, fit._layout.paths
        for k in layout.modelled:
            at_risk, event = paths.current == layout.origin[k], paths.next == layout.target[k]
            sample = _Sample(layout.frame.variables, at_risk, event)
            move = f"{paths.states[layout.origin[k]]} → {paths.states[layout.target[k]]}"
            for term, *row in _design_rows(
                fit, layout.design, layout.cmap[:, k] - 1, ratios, sample
            ):
                yield f"{term}, {move}", *row
        return
    sample = _Sample(data.frame.variables, np.ones(fit.n, bool), data.response.status == 1)
    if isinstance(fit, CrrFit):
        for name, values in zip(fit.coefficients.index, ratios, strict=True):
            yield name, "", *sample.counts(), *values, False
    else:
        yield from _design_rows(fit, data.design, np.arange(len(ratios)), ratios, sample)


def ratio_rows(fit: Any, level: float = 0.95) -> pd.DataFrame:
    """Tabulate a Cox or Fine-Gray fit under `COLUMNS`.

    A factor has a row for each level; its reference has the ratio 1 and no limits. A number has
    the level "". An aliased column has NaN. A spline or polynomial has one row, `CURVE`, with no
    ratio and, unless it is penalised, the p-value of all its columns. Frailties have no rows.
    A diverging coefficient has the ratio 0 or infinity, and no limits or p-value.
    `n` and `events` count rows of data, as often as `freq` says, but without weights.
    """
    if not isinstance(fit, RatioFit):
        raise SurvformError(
            f"Hazard ratios need a Cox or Fine-Gray fit, not {type(fit).__name__}. "
            "For CSC(), give its models or one of them; for another model, use tidy()."
        )
    if fit._model.data.linear:
        raise SurvformError(
            'With risk="linear", the ratio for one unit depends on all the covariates, so there '
            "is no table of hazard ratios. Use summary(fit)."
        )
    level = number("level", level, 0, 1)
    rows = list(_rows(fit, _ratios(fit, level))) if len(fit.coefficients) else []
    if not rows:
        raise SurvformError("The fit has no covariates, and so no hazard ratios.")
    return pd.DataFrame(rows, columns=COLUMNS)

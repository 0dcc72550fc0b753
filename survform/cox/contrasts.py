"""Hazard ratios between two subjects who differ in one variable.

The log of a ratio is η(x₁) - η(x₀), and its variance is g'Vg for the gradient g in β. In the
usual model η = x'β + offset, so g = x₁ - x₀.
"""

import itertools
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survform.arguments import number, numbers
from survform.arrays import Bools, Floats, quiet_exp, ratio
from survform.cox.covariate_rows import Covariates, Setting
from survform.cox.data import CoxData
from survform.cox.model import CoxModel
from survform.cox.transforms import RankOdds
from survform.digits import format_number
from survform.errors import ConvergenceWarning, SurvformError, quoted, warn
from survform.formula.nodes import Call
from survform.formula.values import as_floats, as_text
from survform.kernels.distributions import critical_value, two_sided_p
from survform.kernels.linalg import quadratic_forms
from survform.kernels.newton import Maximum

_PROBES = 20_000  # rows with which to see whether the starting value matters

Pair = tuple[Any, Any]  # the numerator's value, and the denominator's
Condition = tuple[Setting, float | None]  # the other variables, and the time


class Estimates(NamedTuple):
    """The parts of a `CoxModel` that a ratio needs, for a model of another kind."""

    data: CoxData
    beta: Floats
    maximum: Maximum
    variance: Floats


def _shown(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return str(value).upper()
    return format_number(float(value)) if isinstance(value, int | float | np.number) else str(value)


def _as_list(value: Any) -> list[Any]:
    return list(value) if pd.api.types.is_list_like(value) else [value]


def estimable(gradient: Floats, maximum: Maximum) -> Bools:
    """Mark the contrasts that are the same whichever of some collinear columns is left out."""
    aliased, information = maximum.aliased, maximum.final.information
    if not aliased.any():
        return np.ones(len(gradient), bool)
    implied = gradient @ maximum.variance @ information[:, aliased]
    size = np.abs(gradient)
    rounding = 1e-7 * np.outer(
        size @ np.sqrt(np.diag(maximum.variance)), np.sqrt(np.abs(np.diag(information)[aliased]))
    )
    tolerance = rounding + 1e-10 * size.max(axis=1, keepdims=True)
    return np.asarray((np.abs(gradient[:, aliased] - implied) <= tolerance).all(axis=1))


class _Contrast:
    """The part of a model that does not cancel when one variable, `key`, changes."""

    def __init__(self, model: CoxModel | Estimates, covariates: Covariates, key: str) -> None:
        self.model, self.covariates, self.key = model, covariates, key
        self.changing = covariates.users(key)
        if any(covariates.is_call(label, "frailty") for label in self.changing):
            raise SurvformError(f"{key} is a frailty group, which has no hazard ratio.")
        if all(label in covariates.strata for label in self.changing):
            raise self._across_strata()
        terms = [[c.variable for c in coded] for coded in model.data.design.codings.values()]
        if not model.data.linear:
            terms = [term for term in terms if set(term) & set(self.changing)]
        involved = [*self.changing, *itertools.chain(*terms)]
        transforms = getattr(model.data, "transforms", {})
        if any(isinstance(transforms.get(label), RankOdds) for label in involved):
            involved += covariates.strata  # ranks are taken within a stratum
        self.involved = list(dict.fromkeys(involved))
        self.varies_with_time = any(label in transforms for label in involved)

    def _across_strata(self) -> SurvformError:
        return SurvformError(
            f"Changing {self.key} changes the stratum, and each stratum has a baseline hazard of "
            "its own, so the model gives no hazard ratio for it."
        )

    def _inputs(self, label: str) -> list[str]:
        """The columns that matter; those that are only set side by side with the key do not."""
        node, names = self.covariates.nodes[label], self.covariates.inputs[label]
        side_by_side = self.covariates.is_call(label, "ridge", "cbind")
        codings = self.model.data.design.codings.items()
        alone = all(term == label for term, coded in codings for c in coded if c.variable == label)
        if isinstance(node, Call) and side_by_side and alone and not self.model.data.linear:
            parts = [part.names() for part in node.children() if self.key in part.names()]
            return [name for name in names if any(name in part for part in parts)]
        return names

    def others(self, at: dict[str, list[Any]]) -> dict[str, list[Any]]:
        """Complete `at` with every level of each factor that matters. A number must be given."""
        covariates, values, lacking = self.covariates, dict(at), []
        for label in self.involved:
            if label in values or label == self.key:
                continue
            for name in self._inputs(label):
                if name in values or name == self.key or label in values:
                    continue
                if (levels := covariates.levels(name)) is not None:
                    values[name] = levels
                elif self._stands_alone(label, values) and (levels := covariates.levels(label)):
                    values[label] = levels
                else:
                    lacking.append(name)
        if lacking := list(dict.fromkeys(lacking)):
            example = ", ".join(f"{name!r}: ..." for name in lacking)
            raise SurvformError(
                f"The hazard ratio for {self.key} depends on {quoted(lacking)}. "
                f"Say at which values, with at={{{example}}}."
            )
        self._require_consistent([self.key, *values])
        return values

    def _stands_alone(self, label: str, values: Mapping[str, Any]) -> bool:
        names = self.covariates.inputs[label]
        users = {user for name in names for user in self.covariates.users(name)}
        return not {self.key, *values} & set(names) and users & set(self.involved) == {label}

    def _require_consistent(self, keys: list[str]) -> None:
        """A variable such as log(x) cannot be set apart from x, or from what else is made of x."""
        covariates = self.covariates
        for key in keys:
            for name in [] if key in covariates.columns else covariates.inputs[key]:
                users = set(covariates.users(name)) - {key}
                if name in keys or (users if key == self.key else users & set(self.involved)):
                    raise SurvformError(
                        f"{key} cannot be set by itself, as {name} enters in another way too. "
                        f"Use '{name}' instead."
                    )

    def log_ratios(self, pairs: list[Pair], conditions: list[Condition]) -> tuple[Floats, Floats]:
        """Return the log ratio and its gradient, for each pair under each condition."""
        data = self.model.data
        cases = list(itertools.product(conditions, pairs))
        settings = [others | {self.key: pair[k]} for k in (0, 1) for (others, _), pair in cases]
        frame, n = self.covariates.rows(settings, self.involved), len(cases)
        for label in set(self.changing) & set(self.covariates.strata):
            codes = as_text(frame.variables[label]).values
            if (codes[:n] != codes[n:]).any():
                raise self._across_strata()
        # Where no time is given, the tt() terms cancel at any time.
        whenever = data.risk_sets.time[0]
        time = np.array([whenever if t is None else t for (_, t), _ in cases] * 2)
        x = data.covariates(frame, None, time)
        with np.errstate(all="ignore"):
            if data.linear:
                eta, slopes = data.log_risk(x - data.centre, self.model.beta)
                estimate, gradient = eta[:n] - eta[n:], slopes[:n] - slopes[n:]
            else:
                gradient = x[:n] - x[n:]
                estimate = gradient @ self.model.beta
        if frame.offset is not None:
            estimate = estimate + frame.offset[:n] - frame.offset[n:]
        return estimate, gradient

    def any_start(self, steps: Floats, conditions: list[Condition]) -> float:
        """Return a starting value, having seen that those in the data all give the same ratios."""
        values = as_floats(self.covariates.observed(self.key))
        starts = np.unique(values[np.isfinite(values)])
        if self.changing == [self.key] and not self.model.data.linear:
            return 0.0
        # A small step may cross no threshold from any value in the data; the whole range does.
        steps = np.append(steps, np.ptp(starts))
        count = min(len(starts), max(50, _PROBES // (len(steps) * len(conditions))))
        starts = starts[np.linspace(0, len(starts) - 1, count).astype(np.intp)]
        question = SurvformError(
            f"The hazard ratio for {self.key} depends on where it starts. Give the starting "
            f"value with at={{{self.key!r}: ...}}, or two values with levels=(a, b)."
        )
        if self.model.data.linear:
            raise question
        self.log_ratios([(starts[0], starts[0])], conditions)  # other faults speak for themselves
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # a step may leave the range of a spline
                pairs = [(start + step, start) for step in steps for start in starts]
                estimate, gradient = self.log_ratios(pairs, conditions)
        except SurvformError:
            raise question from None
        found = np.column_stack([estimate, gradient]).reshape(-1, count, 1 + gradient.shape[1])
        if not np.allclose(found, found[:, :1], rtol=1e-7, atol=1e-12):
            raise question
        return float(starts[0])


def _level_pairs(covariates: Covariates, key: str, levels: Any) -> list[Pair]:
    known = covariates.levels(key)
    if known is not None and levels is None:
        return [(level, known[0]) for level in known[1:]]
    if known is not None and isinstance(levels, str) and levels == "all":
        return [(later, first) for first, later in itertools.combinations(known, 2)]
    given = _as_list(levels)
    pairs = [_as_list(p) for p in given] if given and len(_as_list(given[0])) > 1 else [given]
    if any(len(pair) != 2 for pair in pairs):
        raise SurvformError(
            f"levels must be two values of {key}, the reference last; a list of such pairs; or, "
            f"for a factor, 'all'. It is {levels!r}."
        )
    covariates.check(key, list(itertools.chain(*pairs)))
    return [(a, b) for a, b in pairs]


def _read_at(covariates: Covariates, at: Any) -> dict[str, list[Any]]:
    if at is not None and not isinstance(at, Mapping):
        raise SurvformError(f"at must be a dict such as {{'age': [40, 60]}}, not {at!r:.60}.")
    values: dict[str, list[Any]] = {}
    for name, value in (at or {}).items():
        if (key := covariates.key(name, "at")) in values:
            raise SurvformError(f"at gives {key} twice.")
        values[key] = _as_list(value)
        covariates.check(key, values[key])
    return values


def _read_times(contrast: _Contrast, times: Any) -> list[float | None]:
    if times is None and contrast.varies_with_time:
        raise SurvformError(
            f"The hazard ratio for {contrast.key} changes with time. Say when, with times=."
        )
    if times is None:
        return [None]
    if not contrast.model.data.time_varying:
        raise SurvformError("times= is for fits with tt() terms; this one has none.")
    if not len(values := numbers("times", times)) or not np.isfinite(values).all():
        raise SurvformError("times must be one or more finite numbers.")
    return list(values)


def hazard_ratio(
    model: CoxModel | Estimates,
    name: str,
    *,
    units: Any = None,
    at: Any = None,
    levels: Any = None,
    times: Any = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """Tabulate hazard ratios with Wald limits; see `CoxFit.hazard_ratio`."""
    z = critical_value(number("level", level, 0, 1))
    covariates = Covariates(model.data)
    key, given = covariates.key(name, "hazard_ratio()"), _read_at(covariates, at)
    starts = given.pop(key, None)
    has_steps = units is not None or starts is not None
    if has_steps and (levels is not None or not covariates.is_number(key)):
        raise SurvformError(
            f"Either compare values of {key} with levels=(a, b), or, if it is a number, give "
            "units= and its starting value in at=."
        )
    if not has_steps and levels is None and covariates.levels(key) is None:
        label, *rest = covariates.users(key)
        if not rest and covariates.inputs[label] == [key] and covariates.levels(label):
            key = label  # only its groups are in the model, as with cut(age, 3)
    contrast = _Contrast(model, covariates, key)
    others = contrast.others(given)
    settings = [dict(zip(others, row, strict=True)) for row in itertools.product(*others.values())]
    conditions = list(itertools.product(settings, _read_times(contrast, times)))

    titles = []
    if (
        levels is not None
        or not covariates.is_number(key)
        or (not has_steps and covariates.levels(key))
    ):
        pairs = _level_pairs(covariates, key, levels)
    else:
        steps = numbers("units", 1 if units is None else units)
        if not len(steps) or not np.isfinite(steps).all() or not steps.all():
            raise SurvformError(f"units must be finite and not zero, but is {units!r}.")
        if starts is None:
            starts = [contrast.any_start(steps, conditions)]
            titles = [f"{key}: {'+' * int(step > 0)}{_shown(step)}" for step in steps]
        pairs = [(float(start) + step, start) for start in starts for step in steps]
    titles = titles or [f"{key}: {_shown(a)} vs {_shown(b)}" for a, b in pairs]

    estimate, gradient = contrast.log_ratios(pairs, conditions)
    defined = np.isfinite(estimate) & np.isfinite(gradient).all(axis=1)
    gradient = np.where(defined[:, None], gradient, 0.0)
    estimate = np.where(defined & estimable(gradient, model.maximum), estimate, np.nan)
    se = np.sqrt(quadratic_forms(gradient, model.variance))
    if (unbounded := gradient[:, model.maximum.diverged].any(axis=1)).any():
        warn(
            f"The hazard ratio for {key} rests on a coefficient that may be infinite, so it has "
            "no limits or p-value, and may itself be 0 or infinite. Consider firth=True.",
            ConvergenceWarning,
        )
        se[unbounded] = np.nan
    table = {
        "hr": quiet_exp(estimate),
        "lower": quiet_exp(estimate - z * se),
        "upper": quiet_exp(estimate + z * se),
        "p": np.where(se > 0, two_sided_p(ratio(estimate, se)), np.nan),
    }
    return pd.DataFrame(table, [title + _where(*c) for c in conditions for title in titles])


def _where(others: Setting, time: float | None) -> str:
    parts = [f"{key}={_shown(value)}" for key, value in others.items()]
    parts += [] if time is None else [f"t={_shown(time)}"]
    return f" at {', '.join(parts)}" if parts else ""

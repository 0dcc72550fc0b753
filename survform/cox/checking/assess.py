"""Lin, Wei and Ying's supremum tests of proportional hazards and of functional form."""

import secrets
import time
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survform.arguments import checked, flag, whole_number
from survform.arrays import Floats, Ints
from survform.cox.model import CoxModel
from survform.errors import SurvformError, did_you_mean, listing, quoted
from survform.formula.values import Dates, Factor, Text, as_floats, kind_of
from survform.kernels.cumulative_residuals import CumulativeResiduals, Process
from survform.kernels.partial_likelihood import RiskSums
from survform.progress import with_progress
from survform.report.result import Result
from survform.report.table import Printout, Table, labels

BLOCK_CELLS = 100_000  # rows times resamples that are simulated at once


class Paths(NamedTuple):
    """One test's step functions over `x`: the `observed` one, and a `simulated` one per column."""

    x: Floats
    observed: Floats
    simulated: Floats


@dataclass(frozen=True, repr=False)
class Assessment(Result):
    """The tests of proportional hazards, `ph`, and of functional form, `form`.

    Each table has the largest absolute value `sup` of a path, and the share `p` of `resample`
    simulated paths that go as far. `ph_paths` and `form_paths` have the paths by name, for
    plotting. Passing `seed` back to `assess` repeats the result.
    """

    ph: pd.DataFrame
    form: pd.DataFrame
    ph_paths: dict[str, Paths]
    form_paths: dict[str, Paths]
    resample: int
    seed: int
    robust: bool

    @checked
    def to_frame(self) -> pd.DataFrame:
        """Return both tables, indexed by the test ("ph" or "form") and the variable."""
        return pd.concat({"ph": self.ph, "form": self.form}, names=["test", "variable"])

    def _printout(self, digits: int = 4) -> Printout:
        decimals = len(str(max(self.resample - 1, 1)))
        least = f"<{np.ceil(10**decimals / self.resample) / 10**decimals:.{decimals}f}"
        lines: list[str | Table] = []
        for title, table in (("proportional hazards", self.ph), ("functional form", self.form)):
            if len(table):
                sup = [f"{value:.{digits}f}" for value in table["sup"]]
                p = ["NA" if np.isnan(v) else f"{v:.{decimals}f}" if v else least for v in table.p]
                lines += [f"Supremum test of {title}"]
                lines += [Table(["sup", "p"], [sup, p], labels(table.index)), ""]
        if self.to_frame()["p"].isna().any():
            lines.append("NA: the model forces this path to be zero, so there is nothing to test.")
        return [*lines, f"{self.resample} {'robust ' * self.robust}resamples, seed {self.seed}"]


@dataclass(frozen=True)
class _Resampling:
    """Row i has the multiplier scale[i] G[unit[i]]. Every test sees the same normal G."""

    unit: Ints
    scale: Floats
    events: Ints
    resample: int
    seed: int
    paths: int
    began: float

    def test(self, name: str, process: Process) -> tuple[float, float, Paths]:
        """Return the supremum, its p-value and the paths to keep."""
        generator, units = np.random.default_rng(self.seed), self.unit.max() + 1
        block = max(BLOCK_CELLS // len(self.unit), 1)
        suprema, kept = np.empty(self.resample), np.empty((len(process.x), self.paths))
        for start in with_progress(range(0, self.resample, block), f"assess {name}", self.began):
            # Drawn resample by resample, so that the size of a block does not change the result.
            normal = generator.standard_normal((min(block, self.resample - start), units))
            multipliers = np.ascontiguousarray(normal.T).take(self.unit, axis=0)
            multipliers *= self.scale[:, None]
            simulated = process.simulate(multipliers)
            suprema[start : start + block] = np.abs(simulated).max(axis=0)
            kept[:, start : start + block] = simulated[:, : max(self.paths - start, 0)]
        if suprema.max() <= 1e-8 * np.linalg.norm(self.scale[self.events] * process.terms):
            return 0.0, np.nan, Paths(process.x, np.zeros(len(process.x)), np.zeros(kept.shape))
        sup = float(np.abs(process.observed).max())
        return sup, float(np.mean(suprema >= sup)), Paths(process.x, process.observed, kept)

    def tests(self, named: Iterable[tuple[str, Process]]) -> tuple[pd.DataFrame, dict[str, Paths]]:
        """Return the table of several tests, and their paths."""
        found = {name: self.test(name, process) for name, process in named}
        rows = [test[:2] for test in found.values()]
        table = pd.DataFrame(rows, list(found), ["sup", "p"], dtype=float)
        return table, {name: test[2] for name, test in found.items()}


def _multipliers(model: CoxModel) -> tuple[Ints, Floats]:
    """Give each row its unit and scale, with weights and clusters read as the variance reads them.

    Under the model-based variance a row of weight w stands for w subjects, whose multipliers add
    up to one of variance w, and only events have any.
    """
    data = model.data
    if model.robust:
        unit = np.arange(len(data.weights)) if model.cluster is None else model.cluster
        return unit, data.weights
    event = data.risk_sets.event
    return np.maximum(np.cumsum(event) - 1, 0), np.sqrt(data.weights) * event


def _data_variable(model: CoxModel, name: str) -> Floats:
    frame = model.data.frame
    known = [*model.data.design.names, *([] if frame.table is None else map(str, frame.table))]
    if name not in known:
        raise SurvformError(
            f"form: '{name}' is not a column or term of the model, nor a variable of its data."
            f"{did_you_mean(name, known)} The model has: {quoted(model.data.design.names, 20)}."
        )
    value = frame.per_row(f"form='{name}'", f"`{name}`")
    if isinstance(value, Factor | Text | Dates):
        raise SurvformError(f"form needs numeric variables, but '{name}' is {kind_of(value)}.")
    if not np.isfinite(z := as_floats(value)).all():
        raise SurvformError(f"form needs finite values, but '{name}' has infinite ones.")
    return z


def _form_variables(model: CoxModel, form: Any) -> dict[str, Floats]:
    """Find the variables in whose order the residuals are cumulated."""
    design, x = model.data.design, model.data.covariates(model.data.frame)
    columns = dict(zip(design.names, x.T, strict=True))
    if form is None:
        estimated = (design.names[k] for k in np.flatnonzero(~model.maximum.aliased))
        return {name: columns[name] for name in estimated if len(np.unique(columns[name])) > 2}
    names = [form] if isinstance(form, str) or not isinstance(form, Iterable) else list(form)
    if not all(isinstance(name, str) for name in names):
        raise SurvformError(f"form must be a name or a list of names, or [], not {form!r:.80}.")
    chosen = {}
    for name in names:
        if name in columns:
            chosen[name] = columns[name]
        elif name in design.assign:
            chosen |= {design.names[k]: x[:, k] for k in design.assign[name]}
        else:
            chosen[name] = _data_variable(model, name)
    return chosen


def _require_estimate(model: CoxModel, sums: RiskSums) -> None:
    """The null distribution is that of residuals whose score is zero."""
    if (diverged := model.maximum.diverged).any():
        raise SurvformError(
            "assess() needs finite estimates, but the coefficient of "
            f"{listing(np.array(model.data.design.names)[diverged])} may be infinite. Drop the "
            "term, merge its levels, or stratify by it."
        )
    score = sums.derivatives().score
    if not score @ model.maximum.variance @ score < 1e-4 * model.data.weights.mean():
        raise SurvformError("assess() needs a fit that has converged; raise iter_max or lower eps.")


def assess(
    model: CoxModel,
    *,
    form: Any = None,
    ph: bool = True,
    resample: int = 1000,
    seed: int | None = None,
    paths: int = 20,
) -> Assessment:
    """Compare cumulative residuals with paths simulated under the model. See `CoxFit.assess`."""
    model.refuse("assess()", "tt", "exact", "penalised", "firth", "linear")
    ph, resample = flag("ph", ph), whole_number("resample", resample, 1)
    paths = min(whole_number("paths", paths), resample)
    if seed is None:
        seed = secrets.randbits(31)
    elif not (isinstance(seed, Integral) and seed >= 0):  # a float would lose a long seed's digits
        seed = whole_number("seed", seed)
    variables = _form_variables(model, form)
    columns = np.flatnonzero(~model.maximum.aliased & ph)
    if not variables and not len(columns):
        raise SurvformError(
            "assess() has nothing to test: name a numeric variable in form=, or use ph=True on a "
            "model with a coefficient."
        )
    if model.robust and model.cluster is not None and model.cluster.max() < 2:
        raise SurvformError(
            "assess() resamples clusters, and needs many; the fit has two or fewer."
        )
    (_, sums), *_ = model.sums()
    _require_estimate(model, sums)

    residuals = CumulativeResiduals(sums, model.maximum.variance, model.robust)
    resampling = _Resampling(
        *_multipliers(model), sums.risk_sets.events, resample, int(seed), paths, time.monotonic()
    )
    names = model.data.design.names
    ph_table, ph_paths = resampling.tests((names[k], residuals.score(int(k))) for k in columns)
    form_table, form_paths = resampling.tests(
        (name, residuals.functional_form(z)) for name, z in variables.items()
    )
    return Assessment(ph_table, form_table, ph_paths, form_paths, resample, int(seed), model.robust)

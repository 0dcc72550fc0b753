"""cmprsk's interface to Fine-Gray regression, with arrays in place of a formula."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from survform.arguments import checked, flag
from survform.arrays import Floats, Ints
from survform.competing.subdistribution.censoring import fit_censoring
from survform.competing.subdistribution.fit import SubdistributionFit
from survform.competing.subdistribution.matrices import read_matrix, read_new_matrix
from survform.competing.subdistribution.model import FineGrayModel, arrange, estimate
from survform.competing.subdistribution.predict import cumulative_incidence
from survform.competing.subdistribution.summary import printed_p
from survform.cox.transforms import Pairs, Transform
from survform.digits import format_numbers, round_significant
from survform.errors import DataWarning, SurvformError, quoted, warn
from survform.formula.frame import ModelFrame, model_frame
from survform.formula.response import Response
from survform.formula.tables import label_of
from survform.formula.values import as_factor, as_floats
from survform.modelling.calls import Call, variable_name
from survform.report.table import Printout, named_vector


class _TimesColumn(Transform):
    """A column of cov2, multiplied by its column of tf at the event times."""

    def __init__(self, label: str, times: Floats, values: Floats) -> None:
        super().__init__(label)
        self.times, self.values = times, values

    def _evaluate(self, pairs: Pairs) -> Floats:
        return as_floats(pairs.x) * self.values[np.searchsorted(self.times, pairs.time)]


def _keys(role: str, count: int) -> list[str]:
    """Name the columns of cov1 or cov2 for the formula; the user's own names may clash."""
    return [f"{role}.{k + 1}" for k in range(count)]


class CrrFit(SubdistributionFit):
    """A Fine-Gray model from `crr`, with cmprsk's components."""

    def __init__(
        self,
        model: FineGrayModel,
        call: Call,
        variance: bool,
        columns: dict[str, list[str]],
        tfs: Floats,
    ) -> None:
        super().__init__(model, call, variance)
        self._columns, self._tfs = columns, tfs

    @property
    def tfs(self) -> Floats:
        """The values of `tf` at `uftime`, with a column for each of `cov2`."""
        return self._tfs.copy()

    def _terms(self) -> dict[str, list[int]]:
        return {name: [k] for k, name in enumerate(self._model.names)}

    @checked
    def predict(self, cov1: Any = None, cov2: Any = None) -> pd.DataFrame:
        """Return the event times, then the cumulative incidence for each row of covariates.

        Parameters
        ----------
        cov1, cov2 : array_like
            One subject's values, or a row for each subject. The columns are those of the fit, in
            its order or under its names.
        """
        columns: dict[str, Floats] = {}
        for role, given in (("cov1", cov1), ("cov2", cov2)):
            if (names := self._columns[role]) or given is not None:
                values = read_new_matrix(given, role, names)
                columns |= dict(zip(_keys(role, len(names)), values.T, strict=True))
        if len({len(column) for column in columns.values()}) > 1:
            raise SurvformError("cov1 and cov2 must have the same number of rows.")
        frame = self._model.data.new_frame(columns, strata=False)
        table = pd.DataFrame(cumulative_incidence(self._model, self._jumps, frame, self.uftime).T)
        table.insert(0, "time", self.uftime)
        return table

    def update(self, formula: str | None = None, **changes: Any) -> Self:
        """Fit again with other arguments of `crr`, given by name; there is no formula."""
        if formula is not None:
            raise SurvformError("A crr() fit has no formula; change cov1=, or use FGR().")
        kept = {
            k: getattr(v, "function", v) if k == "tf" else v
            for k, v in self._call.arguments.items()
        }
        fit: Self = self._call.function(**(kept | changes))
        return fit

    def _printout(self, digits: int = 7) -> Printout:
        def rounded(values: "pd.Series[float]", keep: int) -> Any:
            return named_vector(pd.Series(round_significant(values, keep), values.index), digits)

        return [
            f"convergence:  {str(self.converged).upper()} ",
            "coefficients:",
            rounded(self.coefficients, 4),
            "standard errors:",
            _unnamed(round_significant(self.bse, 4), digits),
            "two-sided p-values:",
            rounded(pd.Series(printed_p(np.asarray(self.tvalues, float), 2), self._model.names), 2),
        ]


def _unnamed(values: Floats, digits: int) -> str:
    return "[1] " + " ".join(format_numbers(values, digits))


def _time_functions(tf: Any, times: Floats, count: int) -> tuple[Floats, list[str]]:
    if not callable(tf):
        raise SurvformError("cov2 needs tf, a function of the vector of event times.")
    with np.errstate(all="ignore"):
        values, names = read_matrix(tf(times.copy()), "The result of tf", "tf")
    if values.shape != (len(times), count) or not np.isfinite(values).all():
        raise SurvformError(
            f"tf must return finite values, in one row for each of the {len(times)} event times "
            f"and one column for each of the {count} in cov2."
        )
    return values, names


def _as_data(
    ftime: Any, fstatus: Any, cengroup: Any, matrices: dict[str, Any]
) -> tuple[pd.DataFrame, dict[str, list[str]]]:
    """Put the arrays in one table, and return the user's names for the columns of each matrix."""
    given = (ftime, fstatus, *matrices.values(), cengroup)
    indexes = [value.index for value in given if isinstance(value, pd.Series | pd.DataFrame)]
    if any(len(i) == len(indexes[0]) and not i.equals(indexes[0]) for i in indexes):
        raise SurvformError("The arguments of crr() have different indexes; align them first.")
    columns = {"ftime": ftime, "fstatus": fstatus}
    if cengroup is not None:
        columns["cengroup"] = cengroup
    names: dict[str, list[str]] = {role: [] for role in matrices}
    for role, matrix in matrices.items():
        if matrix is not None:
            values, names[role] = read_matrix(matrix, role, variable_name(matrix) or role)
            columns |= dict(zip(_keys(role, values.shape[1]), values.T, strict=True))
    for name, column in columns.items():
        is_vector = isinstance(column, list | tuple) or np.ndim(column) == 1
        if not is_vector or len(column) != len(ftime):
            raise SurvformError(f"{name.split('.')[0]} must have one row for each of the times.")
    table = pd.DataFrame({k: pd.Series(v).array for k, v in columns.items()})
    return table.set_axis(indexes[0]) if indexes else table, names


def _outcomes(frame: ModelFrame, failcode: Any, cencode: Any, dtype: Any) -> tuple[str, Ints]:
    """Return the label of the cause, and for each row 0 if censored, 1 for it, 2 for another."""
    status = as_factor(frame.extras["fstatus"])
    cause, code, found = label_of(failcode), label_of(cencode), status.used_levels()
    if found == ["FALSE", "TRUE"]:
        cause, code = ({"0": "FALSE", "1": "TRUE"}.get(label, label) for label in (cause, code))
    if cause not in found or cause == code:
        raise SurvformError(
            f"failcode={failcode!r} must be a cause, other than cencode, among {quoted(found)}."
        )
    if code not in status.levels:
        problem = f"cencode={cencode!r} is not among the values {quoted(found)} of fstatus"
        if code != "0" or not pd.api.types.is_numeric_dtype(dtype):
            raise SurvformError(f"{problem}; name the one that means censored.")
        warn(f"{problem}, so no row counts as censored.", DataWarning)
    kind = status.codes_in([code, cause])
    return cause, np.where(kind < 0, 2, kind)


@checked
def crr(
    ftime: Any,
    fstatus: Any,
    cov1: Any = None,
    cov2: Any = None,
    tf: Callable[[Floats], Any] | None = None,
    cengroup: Any = None,
    failcode: Any = 1,
    cencode: Any = 0,
    subset: Any = None,
    na_action: str = "na.omit",
    gtol: float = 1e-6,
    maxiter: int = 30,
    init: Any = None,
    variance: bool = True,
) -> CrrFit:
    """Fit Fine and Gray's model to arrays, as cmprsk does. `FGR` takes a formula instead.

    Parameters
    ----------
    ftime, fstatus : array_like
        When follow-up ends, and why: numbers or labels.
    cov1 : array_like, optional
        Numeric covariates, one row for each subject.
    cov2, tf : array_like and callable, optional
        Covariates that are multiplied by functions of time. `tf` takes the vector of event times
        and returns a column for each column of `cov2`.
    cengroup : array_like, optional
        Groups that have their own censoring distribution.
    failcode, cencode : number or str
        The values of `fstatus` for the cause of interest and for censoring.
    subset : array_like, optional
        A condition for each row, or positions.
    na_action, gtol, maxiter, init, variance : optional
        As in `FGR`.

    Examples
    --------
    >>> pbc = datasets.load("pbc")
    >>> crr(pbc.time, pbc.status, pbc[["age"]], failcode=2).coefficients.round(2).to_dict()
    {'age': 0.04}
    """
    call = Call.of(crr, dict(locals()))
    if cov1 is None and cov2 is None:
        raise SurvformError("crr() needs covariates: give cov1, cov2 or both.")
    if tf is not None and cov2 is None:
        raise SurvformError("tf was given without cov2, the covariates that it multiplies.")
    table, names = _as_data(ftime, fstatus, cengroup, {"cov1": cov1, "cov2": cov2})
    labels = [f"tt({key})" for key in _keys("cov2", len(names["cov2"]))]
    formula = "Surv(ftime) ~ " + " + ".join(_keys("cov1", len(names["cov1"])) + labels)
    extras = {"fstatus": "fstatus", "cengroup": None if cengroup is None else "cengroup"}
    frame = model_frame(formula, table, subset=subset, na_action=na_action, extras=extras)

    time = frame.response.time
    cause, kind = _outcomes(frame, failcode, cencode, table["fstatus"].dtype)
    response = Response(np.column_stack([time, kind == 1]), "right", cause=cause)
    frame = replace(frame, response=Response(np.column_stack([time, kind]), "right"))

    times = np.unique(time[kind == 1])
    tfs, suffixes = _time_functions(tf, times, len(labels)) if labels else (np.zeros((0, 0)), [])
    transforms = {label: _TimesColumn(label, times, tfs[:, k]) for k, label in enumerate(labels)}
    zeros, groups = np.zeros(len(time), np.intp), frame.groups("cengroup")
    weights = fit_censoring(
        time, kind == 0, kind == 2, zeros, zeros if groups is None else groups, None
    )
    every_name = names["cov1"] + [f"{a}*{b}" for a, b in zip(names["cov2"], suffixes, strict=True)]
    arrays = arrange(frame, response, weights, transforms)
    model = estimate(arrays, weights, every_name, init, gtol, maxiter)
    return CrrFit(model, call, flag("variance", variance), names, tfs)

"""The model frame: the variables of a formula, on the rows that a model uses."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import choose
from survform.arrays import Bools, Floats, Ints, group_sum
from survform.errors import SurvformError, listing
from survform.formula.columns import (
    as_columns,
    read_extras,
    refuse_infinite,
    require_numeric,
    require_weights,
)
from survform.formula.data_checks import refuse_numbers_as_text, warn_of_suspect_data
from survform.formula.evaluate import evaluate
from survform.formula.factors import cross
from survform.formula.limits import MAX_LEVELS
from survform.formula.response import Response
from survform.formula.rows import NA_ACTIONS, Rows, choose_rows
from survform.formula.scope import NewDataScope, Recipe, Scope
from survform.formula.sizing import evaluate_within_limits
from survform.formula.tables import as_table, to_python
from survform.formula.terms import Terms, read_terms
from survform.formula.values import (
    Factor,
    Matrix,
    Text,
    Value,
    as_factor,
    as_floats,
    group_codes,
    is_vector,
    kind_of,
    missing,
    take,
)

MAX_SUBJECTS = 20_000_000  # that freq= may add up to


@dataclass(frozen=True)
class ModelFrame:
    """A formula's variables by their labels, and `extras` such as weights, row for row."""

    terms: Terms
    response: Value
    variables: dict[str, Value]
    extras: dict[str, Value]
    rows: Rows
    recipe: Recipe
    table: pd.DataFrame | None  # all of the data, for refits with other terms
    positions: Ints | None = None  # of the used rows in `table`, unless all are used

    def __len__(self) -> int:
        return len(self.rows.used)

    def survival_response(self, function: str, types: Collection[str]) -> Response:
        """Return the response, if it is `Surv()` or `Hist()` of one of these types."""
        if not isinstance(self.response, Response):
            found = "missing" if self.terms.response is None else self.terms.response.text
            raise SurvformError(
                f"The response of {function}() must be Surv(time, status) or Hist(time, cause), "
                f"but it is {found}."
            )
        if self.response.type not in types:
            raise SurvformError(f"{function}() does not support Surv type '{self.response.type}'.")
        return self.response

    def refuse(self, function: str, *specials: str) -> None:
        """Stop if the formula has one of these special terms, which `function` cannot honour."""
        if found := self.terms.special(*specials):
            raise SurvformError(f"{function}() does not support the term {found[0]}.")

    @cached_property
    def weights(self) -> Floats | None:
        """The case weights, if any were given."""
        return as_floats(self.extras["weights"]) if "weights" in self.extras else None

    @cached_property
    def offset(self) -> Floats | None:
        """The sum of the offset() terms, if there are any."""
        offsets = [as_floats(self.variables[name]) for name in self.terms.special("offset")]
        return np.sum(offsets, axis=0) if offsets else None

    @cached_property
    def strata(self) -> Factor | None:
        """The combinations of the strata() terms that occur, if there are any."""
        names = self.terms.used("strata")
        return cross([self.variables[name] for name in names]) if names else None

    def levels(self) -> dict[str, list[str]]:
        """List the levels of each factor."""
        return {k: list(v.levels) for k, v in self.variables.items() if isinstance(v, Factor)}

    def to_frame(self) -> pd.DataFrame:
        """Return the response, the variables and the extras, such as "(weights)", as columns."""
        columns: dict[Any, Any] = {}
        if isinstance(self.response, Response):
            columns = {name: column.to_numpy() for name, column in self.response.to_frame().items()}
        for name, value in (self.variables | {f"({k})": v for k, v in self.extras.items()}).items():
            if isinstance(value, Matrix):
                columns |= {name + k: c for k, c in zip(value.names, value.values.T, strict=True)}
            else:
                columns[name] = to_python(value)
        return pd.DataFrame(columns, self.rows.used)

    def used_data(self) -> pd.DataFrame | None:
        """Return every column of the data, on the rows used."""
        if self.table is None or self.positions is None:
            return self.table
        return self.table.iloc[self.positions]

    def groups(self, name: str) -> Ints | None:
        """Number the distinct values of an extra, such as `cluster` or `id`, from zero."""
        if (value := self.extras.get(name)) is None:
            return None
        value = as_factor(value).values if isinstance(value, Factor) else value
        return group_codes(value)[1]

    def on(
        self,
        newdata: Any,
        variables: Iterable[str],
        *,
        response: bool = False,
        extras: Mapping[str, Any] | None = None,
    ) -> "ModelFrame":
        """Evaluate some of the variables on every row of new data, as they were in the fit."""
        table = as_table(newdata, "newdata")
        scope = NewDataScope(table, self.recipe)
        values = {name: evaluate(self.terms.variables[name], scope) for name in variables}
        outcome = evaluate(self.terms.response, scope) if response and self.terms.response else None
        others = read_extras(extras or {}, Scope.of_caller(table, None))
        named = values | others | ({} if outcome is None else {"the response": outcome})
        named = as_columns(named, len(table))
        values = {name: named[name] for name in values}
        refuse_infinite(values, table.index)
        rows = Rows(table.index, np.ones(len(table), bool), {})
        return ModelFrame(self.terms, outcome, values, others, rows, self.recipe, table)

    def has_strata_in(self, newdata: Any) -> bool:
        """Tell whether the model has strata, and new data has a column that they are made of."""
        nodes = (self.terms.variables[name] for name in self.terms.used("strata"))
        columns = as_table(newdata, "newdata").columns
        return any(name in columns for node in nodes for name in node.names())

    def incomplete(self) -> Bools:
        """Mark the rows of new data that have a missing value."""
        values = [self.response, *self.variables.values(), *self.extras.values()]
        gaps = [missing(value) for value in values if value is not None]
        return np.logical_or.reduce([np.zeros(len(self), bool), *gaps])  # type: ignore[no-any-return]

    def by_group(self, values: Floats, columns: Iterable[Any] | None, collapse: Any) -> Any:
        """Label per-row results, or add them up within the groups that `collapse` gives.

        That is True for the model's cluster or id, an R expression, or one value for each row.
        """
        if collapse is None or collapse is False:
            return self.rows.labelled(values, columns)
        if collapse is True:
            groups = self.extras.get("cluster", self.extras.get("id"))
            if groups is None:
                raise SurvformError("collapse=True needs a fit with a cluster or an id.")
        else:
            groups = self.per_row("collapse", collapse)
        index: pd.Index[Any]
        if isinstance(groups, Factor):
            factor = as_factor(groups).without_unused()
            index, codes = pd.Index(factor.levels), factor.values
        else:
            distinct, codes = group_codes(groups)
            index = pd.Index(distinct)
        sums = group_sum(codes, values, len(index))
        if columns is None:
            return pd.Series(sums, index)
        return pd.DataFrame(sums, index, list(columns))

    def per_row(self, name: str, given: Any) -> Value:
        """Read an argument given after the fit, for the rows of the data or for those used."""
        value: Value = read_extras({name: given}, Scope.of_caller(self.table, None)).get(name)
        if not is_vector(value):
            raise SurvformError(f"{name} is {kind_of(value)}, not a column of data.")
        if self.table is not None and len(value) == len(self.table):
            value = value if self.positions is None else take(value, self.positions)
        elif len(value) == len(self.rows.index) and self.rows.copies is None:
            value = take(value, np.flatnonzero(self.rows.complete))
        elif len(value) != len(self):
            raise SurvformError(f"{name} has {len(value)} values, but there are {len(self)} rows.")
        if missing(value).any():
            raise SurvformError(f"{name} has missing values.")
        return value

    def require_same_rows(self, other: "ModelFrame") -> Ints:
        """Check that two models can be compared; return where `other` has each of these rows."""
        ours, theirs = self.rows.used, other.rows.used
        order = np.arange(len(ours))
        same = len(ours) == len(theirs)
        if same and not ours.equals(theirs):
            if ours.is_unique and theirs.is_unique and ours.isin(theirs).all():
                order = theirs.get_indexer(ours)
            elif self.table is not None and other.table is not None:
                same = not self.table.index.equals(other.table.index)
        if not same:
            a, b = self.rows.missing_in, other.rows.missing_in
            lacking = [name for name in a | b if a.get(name) != b.get(name)]
            cause = f", because of missing values in {listing(lacking)}" if lacking else ""
            raise SurvformError(
                f"The models were fitted to different rows ({len(ours)} and {len(theirs)} of "
                f"them){cause}. Fit both to the same rows."
            )
        return order

    def keeping(self, keep: Bools) -> "ModelFrame":
        """Drop more rows, and count them as missing."""
        if keep.all():
            return self
        complete = self.rows.complete.copy()
        complete[complete] = keep
        return self._taking(np.flatnonzero(keep), replace(self.rows, complete=complete))

    def to_predict(self, new: "ModelFrame | None", na_action: Any) -> "ModelFrame":
        """Return these rows, or else new data, which by default keeps its incomplete rows."""
        if new is None:
            if na_action is None:
                return self
            raise SurvformError("na_action applies to newdata; the fit's rows follow the fit's.")
        action = str(na_action or "na.pass").replace("_", ".")
        if (action := choose("na_action", action, ("na.pass", *NA_ACTIONS))) == "na.pass":
            return new
        if action == "na.fail" and new.incomplete().any():
            raise SurvformError('newdata has missing values, and na_action is "na.fail".')
        new = new.keeping(~new.incomplete())
        return replace(new, rows=replace(new.rows, exclude=action == "na.exclude"))

    def repeated(self) -> "ModelFrame":
        """Repeat each row as often as the extra `freq` says; one with zero leaves the subset."""
        if "freq" not in self.extras:
            return self
        counts = as_floats(self.extras["freq"])
        if (fractional := counts % 1 > 0).any():
            rows = listing(self.rows.used[fractional], 5)
            raise SurvformError(f"freq must be whole numbers, unlike in rows {rows}; use weights=.")
        if not 0 < counts.sum() <= MAX_SUBJECTS:
            raise SurvformError(
                f"freq adds up to {counts.sum():,.0f} subjects; it must be from 1 to "
                f'{MAX_SUBJECTS:,}. With ties="breslow", weights= gives the same fit.'
            )
        chosen = np.ones(len(self.rows.index), bool)
        chosen[self.rows.complete] = counts > 0
        rows_left = replace(
            self.rows,
            index=self.rows.index[chosen],
            complete=self.rows.complete[chosen],
            copies=counts[counts > 0].astype(np.intp),
        )
        return self._taking(np.repeat(np.arange(len(self)), counts.astype(np.intp)), rows_left)

    def _taking(self, positions: Ints, rows: Rows) -> "ModelFrame":
        return replace(
            self,
            response=None if self.response is None else take(self.response, positions),
            variables={name: take(value, positions) for name, value in self.variables.items()},
            extras={name: take(value, positions) for name, value in self.extras.items()},
            rows=rows,
            positions=positions if self.positions is None else self.positions[positions],
        )


def model_frame(
    formula: Any,
    data: Any = None,
    *,
    subset: Any = None,
    na_action: str = "na.omit",
    env: Mapping[str, Any] | None = None,
    extras: Mapping[str, Any] | None = None,
) -> ModelFrame:
    """Evaluate a formula on all rows, apply `subset`, and drop rows with a missing value.

    `extras` are the fitter's per-row arguments by name, None for those not given. A formula may
    have a cluster() term only if "cluster" is among them, and it then fills that extra.
    """
    action = choose("na_action", str(na_action).replace("_", "."), NA_ACTIONS)
    table = None if data is None else as_table(data)
    terms = read_terms(formula, None if table is None else table.columns.tolist())
    scope = Scope.of_caller(table, env)

    outcome = terms.response.text if terms.response else ""
    nodes = ({outcome: terms.response} if terms.response else {}) | terms.variables
    if outcome in terms.variables:
        raise SurvformError(f"The response, {outcome}, is on both sides of the formula.")
    values = evaluate_within_limits(nodes, terms, scope)
    others = read_extras(extras or {}, scope)
    clusters = terms.used("cluster")
    if clusters and "cluster" not in (extras or {}):
        raise SurvformError(f"This function does not support {clusters[0]}.")
    if len(clusters) + ("cluster" in others) > 1:
        raise SurvformError("Give one cluster only: either one cluster() term, or cluster=.")
    # With "=" after its name, the argument weights= cannot be taken for a column "weights".
    values |= {f"{name}=": value for name, value in others.items()}

    lengths = [len(value) for value in values.values() if is_vector(value)]
    n = len(table) if table is not None else lengths[0] if lengths else 0
    values, scope.recipe.rows = as_columns(values, n), n
    index = pd.RangeIndex(n) if table is None else table.index
    refuse_numbers_as_text(terms, values, index)
    values, rows, positions = choose_rows(values, index, subset, scope, action)
    refuse_infinite(values, rows.used)

    others = {name: values[f"{name}="] for name in others}
    frame = ModelFrame(
        terms,
        values.get(outcome),
        {name: _settled(values[name], name in clusters) for name in terms.variables},
        others | ({"cluster": values[clusters[0]]} if clusters else {}),
        rows,
        scope.recipe,
        table,
        positions,
    )
    require_numeric({name: values[name] for name in terms.special("offset")})
    require_weights({k: others[k] for k in ("weights", "freq") if k in others}, rows.used)
    warn_of_suspect_data(terms, frame.response, frame.variables, rows.used, scope)
    return frame


def _settled(value: Value, is_cluster: bool) -> Value:
    """Give strings their levels, from the rows that remain."""
    if not isinstance(value, Text):
        return value
    # No model takes so many levels, and sorting them would only delay its refusal.
    if not is_cluster and len(levels := value.used_levels()) > MAX_LEVELS:
        return value.with_levels(levels)
    return as_factor(value)

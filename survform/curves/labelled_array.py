"""Tables of any number of dimensions, labelled as R's arrays are."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.mixins import NDArrayOperatorsMixin

from survform.arrays import Array
from survform.errors import SurvformError, quoted
from survform.formula.tables import label_of

DimNames = dict[str, tuple[str, ...]]


def labelled(values: Array, dimnames: DimNames) -> Any:
    """Return a number, a Series, a DataFrame or a `LabelledArray`, by the number of axes."""
    if not dimnames:
        return float(values)
    axes = [pd.Index(levels, name=name) for name, levels in dimnames.items()]
    if len(axes) == 1:
        return pd.Series(values, axes[0], copy=True)
    if len(axes) == 2:
        return pd.DataFrame(values, axes[0], axes[1], copy=True)
    return LabelledArray(values.copy(), dict(dimnames))


@dataclass(frozen=True, eq=False, repr=False)
class LabelledArray(NDArrayOperatorsMixin):
    """An array of three or more axes, with arithmetic, and indexing by label: `x[:, :, "male"]`.

    Attributes
    ----------
    values : ndarray
        The cells.
    dimnames : dict
        The name of each axis, and its labels.
    """

    values: Array
    dimnames: DimNames

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of levels on each axis."""
        return self.values.shape

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return np.array(self.values, dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: Any, *inputs: Any, **options: Any) -> Any:
        if "out" in options:
            return NotImplemented
        if any(isinstance(x, LabelledArray) and x.dimnames != self.dimnames for x in inputs):
            raise SurvformError("The tables have different labels, so their cells do not match.")
        with np.errstate(divide="ignore", invalid="ignore"):  # empty cells are ordinary
            result = getattr(ufunc, method)(*map(np.asarray, inputs), **options)
        return replace(self, values=result) if np.shape(result) == self.shape else result

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, tuple) or len(key) != len(self.dimnames):
            raise SurvformError(f"Give a label, or : for all, for each of {quoted(self.dimnames)}.")
        positions: list[int | slice] = []
        kept = {}
        for label, (name, levels) in zip(key, self.dimnames.items(), strict=True):
            if not isinstance(label, slice):
                positions.append(self._position(name, label))
                continue
            try:
                kept[name] = levels[label]
            except (TypeError, ValueError):
                raise SurvformError(f"Give one label of {name}, or : for all.") from None
            positions.append(label)
        return self._part(self.values[tuple(positions)], kept)

    def _position(self, name: str, label: Any) -> int:
        levels = self.dimnames[name]
        if label_of(label) not in levels:
            raise SurvformError(f"{name} has no level {label!r}; it has {quoted(levels)}.")
        return levels.index(label_of(label))

    def _part(self, values: Array, dimnames: DimNames) -> Any:
        return labelled(values, dimnames)

    def sum(self, axis: Any = None, **options: Any) -> Any:
        """Add up all cells, or along axes, as NumPy does."""
        return self.values.sum(axis, **options)

    def to_series(self) -> "pd.Series[Any]":
        """Return the cells, with a level of the index for each axis."""
        levels = [list(labels) for labels in self.dimnames.values()]
        index = pd.MultiIndex.from_product(levels, names=list(self.dimnames))
        return pd.Series(self.values.ravel(), index, copy=True)

    def __repr__(self) -> str:
        return repr(self.to_series())


class StateArray(LabelledArray):
    """Rows by states by times. Labels keep their types, so that a slice aligns with the data."""

    def _position(self, name: str, label: Any) -> int:
        levels: tuple[Any, ...] = self.dimnames[name]
        if not np.isscalar(label) or levels.count(label) != 1:
            raise SurvformError(f"Name one {name} among {quoted(levels)}, not {label!r}.")
        return levels.index(label)

    def _part(self, values: Array, dimnames: DimNames) -> Any:
        if values.ndim == 3:
            return StateArray(values.copy(), dimnames)
        table: Any = (float, pd.Series, pd.DataFrame)[values.ndim]
        return table(values.copy(), *(pd.Index(list(axis)) for axis in dimnames.values()))

"""`tcut()` outside a formula: a column of numbers whose dtype remembers the intervals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray, ExtensionDtype, take
from pandas.api.indexers import check_array_indexer

from survform.arguments import checked
from survform.errors import SurvformError
from survform.formula.evaluate import evaluate
from survform.formula.frame import ModelFrame
from survform.formula.nodes import Chain, Name
from survform.formula.scope import Scope
from survform.formula.syntax import parse
from survform.formula.tcut import TimeCut
from survform.formula.values import Value, as_floats


@dataclass(frozen=True, repr=False)
class TimeScale(ExtensionDtype):
    """The intervals. Held in the dtype, they survive selecting, sorting and merging rows."""

    cutpoints: tuple[float, ...]
    levels: tuple[str, ...]

    name = "tcut"
    type = float
    kind = "f"

    @classmethod
    def construct_array_type(cls) -> Any:
        """Name the array that pandas builds for this dtype."""
        return Places

    def _get_common_dtype(self, dtypes: list[Any]) -> Self:
        if any(other != self for other in dtypes):
            raise SurvformError("A tcut() column combines only with one that has the same breaks.")
        return self


class Places(ExtensionArray):
    """Where each row stands on a time scale at time zero."""

    def __init__(self, places: Any, dtype: Any) -> None:
        self._places, self._dtype = np.array(places, float), dtype

    @classmethod
    def _from_sequence(cls, scalars: Any, *, dtype: Any = None, copy: bool = False) -> Self:
        return cls(scalars, scalars.dtype if dtype is None else dtype)

    @classmethod
    def _from_factorized(cls, values: Any, original: Self) -> Self:
        return cls(values, original.dtype)

    @classmethod
    def _concat_same_type(cls, to_concat: Sequence[Self]) -> Self:
        return cls(np.concatenate(to_concat), to_concat[0].dtype)

    @property
    def dtype(self) -> Any:
        """The time scale."""
        return self._dtype

    @property
    def nbytes(self) -> int:
        """The memory used."""
        return self._places.nbytes

    def __len__(self) -> int:
        return len(self._places)

    def __getitem__(self, item: Any) -> Any:
        chosen = self._places[check_array_indexer(self, item)]
        return type(self)(chosen, self.dtype) if np.ndim(chosen) else chosen

    def __setitem__(self, item: Any, value: Any) -> None:
        self._places[check_array_indexer(self, item)] = value

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.array(self._places, dtype)

    def __eq__(self, other: object) -> Any:
        return self._places == np.asarray(other)

    def isna(self) -> Any:
        """Mark the missing values."""
        return np.isnan(self._places)

    def copy(self) -> Self:
        """Return a copy."""
        return type(self)(self._places, self.dtype)

    def take(self, indexer: Any, *, allow_fill: bool = False, fill_value: Any = None) -> Self:
        """Select by position."""
        chosen = take(self._places, indexer, allow_fill=allow_fill, fill_value=fill_value)
        return type(self)(chosen, self.dtype)


@checked
def tcut(x: Any, breaks: Any, labels: Any = None, scale: float = 1) -> Any:
    """Mark a time scale, such as age, whose intervals subjects move through in `pyears`.

    Parameters
    ----------
    x : array_like
        Each subject's place on the scale at time zero, in the units of the follow-up time.
    breaks : array_like or int
        The ends of the intervals, or how many equal intervals to make.
    labels : array_like, optional
        One for each interval.
    scale : float
        Multiplies `x` and `breaks`.

    Returns
    -------
    Series or pandas array
        A Series if `x` is one. Keep it as a variable or a column, and name it in the formula.

    Examples
    --------
    >>> aged = lung.assign(band=tcut(lung.age, [35, 65, 90], ["younger", "older"], scale=365.25))
    >>> pyears("Surv(time, status) ~ band", aged).event.sum().item()
    165.0
    """
    given = {"x": x, "breaks": breaks, "labels": labels, "scale": scale}
    cut = evaluate(parse("tcut(x, breaks, labels, scale)"), Scope(None, given))
    assert isinstance(cut, TimeCut)
    places: Any = Places(cut.values, TimeScale(tuple(cut.cutpoints.tolist()), cut.levels))
    return pd.Series(places, x.index, name=x.name) if isinstance(x, pd.Series) else places


def on_time_scale(label: str, value: Value, frame: ModelFrame, outside: Mapping[str, Any]) -> Value:
    """Give a variable that `tcut` made its intervals back: a formula reads it as plain numbers."""

    def find(name: str) -> Any:
        if frame.table is not None and name in frame.table:
            return frame.table[name]
        return outside.get(name, outside.get(name.replace(".", "_")))

    match node := frame.terms.variables.get(label):
        case Name(name):
            source = find(name)
        case Chain(Name(table), (("$", Name(name)),)):
            source = frame.recipe.constants.get(table)
            source = source.get(name) if isinstance(source, pd.DataFrame) else None
        case _:
            for name in node.names() if node else ():
                if isinstance(getattr(find(name), "dtype", None), TimeScale):
                    raise SurvformError(f"{name} comes from tcut(); use it alone, not in {label}.")
            return value
    if isinstance(scale := getattr(source, "dtype", None), TimeScale):
        return TimeCut(as_floats(value), np.array(scale.cutpoints), scale.levels)
    return value

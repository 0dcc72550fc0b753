"""Choosing curves by name, and going through them one at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survform.arrays import expand_ranges
from survform.curves.record import Curves
from survform.curves.steps import Stacked, present
from survform.errors import SurvformError, did_you_mean, quoted

Names = Sequence[str] | None
Chosen = list[int] | None  # None for all

COUNTS = ("n_risk", "n_event", "n_censor", "n_enter")
# Each estimate, with its value before the first time.
ESTIMATES = {
    "surv": 1.0,
    "cumhaz": 0.0,
    "std_err": 0.0,
    "std_chaz": 0.0,
    "lower": 1.0,
    "upper": 1.0,
}


def _bare(name: str) -> str:
    """Remove the spaces with which R pads the parts of a name to one width."""
    return ",".join(part.strip() for part in name.split(","))


def _position(name: object, names: Names) -> int | None:
    if not isinstance(name, str) or names is None:
        return None
    found = [k for k, known in enumerate(names) if known == name]
    found = found or [k for k, known in enumerate(names) if _bare(known) == _bare(name)]
    if len(found) > 1:
        raise SurvformError(f"Several curves are named {name!r}; give each its own label.")
    return found[0] if found else None


def _listed(key: Any) -> list[Any]:
    return list(key) if isinstance(key, list | np.ndarray | pd.Index | pd.Series) else [key]


def knows(key: Any, names: Names) -> bool:
    """Tell whether a name, or each of a list of names, is among these."""
    return all(_position(name, names) is not None for name in _listed(key))


def positions(key: Any, names: Names) -> Chosen:
    """Find a name, or a list of names; `:` stands for all of them."""
    if isinstance(key, slice) and key == slice(None):
        return None
    if names is None:
        raise SurvformError(f"There are no named curves to choose {key!r} from.")
    found = []
    for name in _listed(key):
        position = _position(name, names)
        if position is None:
            fault = (
                f"There is no curve {name!r}.{did_you_mean(name, names)}"
                if isinstance(name, str)
                else f"Choose a curve by its name, not by {name!r}."
            )
            raise SurvformError(f"{fault} The names are {quoted(names, 20)}.")
        found.append(position)
    if not found or len(set(found)) < len(found):
        raise SurvformError(f"Name at least one curve, and none twice: {quoted(names, 20)}.")
    return found


def curve_names(strata: Names, columns: Names) -> list[str] | None:
    """Name every curve as R's tables do, with the strata varying fastest."""
    if strata is not None and columns is not None:
        return [f"{stratum}, {column}" for column in columns for stratum in strata]
    return list(strata or columns or ()) or None


def resolve(key: Any, strata: Names, columns: Names) -> tuple[Chosen, Chosen]:
    """Turn what stands between the brackets into positions of strata and of columns."""
    if isinstance(key, tuple):
        if len(key) != 2 or strata is None or columns is None:
            raise SurvformError(
                "[stratum, column] needs curves that have both. To choose several curves, put "
                f"their names in a list: {quoted(curve_names(strata, columns) or ['none'], 20)}."
            )
        return positions(key[0], strata), positions(key[1], columns)
    if strata is None or columns is None:
        return (
            (positions(key, strata), None) if columns is None else (None, positions(key, columns))
        )
    if knows(key, strata):
        return positions(key, strata), None
    if knows(key, columns):
        return None, positions(key, columns)
    if (both := _position(key, curve_names(strata, columns))) is not None:
        return [both % len(strata)], [both // len(strata)]
    raise SurvformError(
        f"Choose curves by name, as [stratum], [column] or [stratum, column], not by {key!r}. "
        f"The strata are {quoted(strata, 20)}, and the columns {quoted(columns, 20)}."
    )


def fields_of_strata(
    curves: Stacked, chosen: list[int], by_time: Sequence[str], by_stratum: Sequence[str]
) -> dict[str, Any]:
    """Cut a record's fields down to some strata, in the order given. One alone has no name."""
    first = np.searchsorted(curves.stratum, chosen, side="left")
    stratum, rows = expand_ranges(first, np.searchsorted(curves.stratum, chosen, side="right"))
    names = tuple(curves.strata[k] for k in chosen) if curves.strata and len(chosen) > 1 else None
    kept: dict[str, Any] = {"stratum": stratum, "strata": names, "observations": None}
    kept |= {name: values[rows] for name, values in present(curves, ["time", *by_time]).items()}
    for name, values in present(curves, ["n", "n_id", *by_stratum]).items():
        kept[name] = [values[k] for k in chosen] if isinstance(values, list) else values[chosen]
    return kept | {k: roster.take(chosen) for k, roster in present(curves, ["roster"]).items()}


def _take_strata(curves: Curves, chosen: list[int]) -> Curves:
    influences = ["influence_surv", "influence_chaz"]
    return replace(curves, **fields_of_strata(curves, chosen, [*COUNTS, *ESTIMATES], influences))


def _take_columns(curves: Curves, chosen: list[int]) -> Curves:
    """Keep some of the predicted subjects. One subject alone has vectors, not matrices."""
    if curves.columns is None:
        return curves
    several = len(chosen) > 1
    which = chosen if several else chosen[0]
    kept = {name: values[:, which] for name, values in present(curves, ESTIMATES).items()}
    kept |= {name: rows.iloc[chosen] for name, rows in present(curves, ["newdata"]).items()}
    names = tuple(curves.columns[k] for k in chosen) if several else None
    return replace(curves, columns=names, **kept)


def select(curves: Curves, key: Any) -> Curves:
    """Keep the named curves."""
    strata, columns = resolve(key, curves.strata, curves.columns)
    if strata is None and columns is None:
        return curves
    curves = curves if strata is None else _take_strata(curves, strata)
    curves = curves if columns is None else _take_columns(curves, columns)
    # As in R, a part says nothing of the subjects and the lost rows of the whole.
    return replace(curves, note="", n_id=None)


def each_curve(curves: Curves) -> Iterator[Curves]:
    """Yield the single curves, in the order of `curve_names`."""
    strata = [_take_strata(curves, [k]) for k in range(len(curves.n))]
    for column in range(len(curves.columns or [""])):
        for stratum in strata:
            yield _take_columns(replace(stratum, newdata=None), [column])

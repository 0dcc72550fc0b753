"""Public data sets from the survival literature, with R's column names and factor levels."""

import json
import tomllib
from importlib.resources import files

import pandas as pd

from survform.arguments import checked
from survform.errors import SurvformError, did_you_mean

__all__ = ["describe", "load", "names"]

_FOLDER = files(__name__)


def _levels() -> dict[str, dict[str, list[str]]]:
    return json.loads((_FOLDER / "data" / "levels.json").read_text("utf-8"))  # type: ignore[no-any-return]


@checked
def names() -> list[str]:
    """List the bundled data sets.

    Examples
    --------
    >>> names()[:3]
    ['aml', 'bladder2', 'cgd']
    """
    return sorted(_levels(), key=str.lower)


def _require_known(name: object) -> None:
    known = names()
    if not isinstance(name, str):
        raise SurvformError(f"name must be a string such as 'lung', not {type(name).__name__}.")
    if name not in known:
        raise SurvformError(
            f"There is no data set {name!r}.{did_you_mean(name, known)} "
            f"The data sets are: {', '.join(known)}."
        )


@checked
def load(name: str) -> pd.DataFrame:
    """Return a fresh copy of a data set, with R's factors as categoricals.

    Parameters
    ----------
    name : str
        One of `names()`.

    Examples
    --------
    >>> load("veteran")["celltype"].cat.categories.tolist()
    ['squamous', 'smallcell', 'adeno', 'large']
    """
    _require_known(name)
    factors = _levels()[name]
    types = {column: pd.CategoricalDtype(levels) for column, levels in factors.items()}
    with (_FOLDER / "data" / f"{name}.csv").open("rb") as file:
        return pd.read_csv(file, keep_default_na=False, na_values=["NA"], dtype=types)


@checked
def describe(name: str) -> str:
    """Say what a data set is, where it comes from, and what each column means.

    Parameters
    ----------
    name : str
        One of `names()`.

    Examples
    --------
    >>> print(describe("aml").splitlines()[0])
    aml: Maintenance chemotherapy for acute myelogenous leukaemia.
    """
    _require_known(name)
    entry = tomllib.loads((_FOLDER / "descriptions.toml").read_text("utf-8"))[name]
    width = max(map(len, entry["columns"]))
    columns = [f"  {column:{width}}  {text}" for column, text in entry["columns"].items()]
    return "\n".join([f"{name}: {entry['title']}", f"Source: {entry['source']}", "", *columns])

"""Predictions of cause-specific Cox models, with their limits and printout."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import checked, choose, number
from survform.arrays import Floats
from survform.competing.data_table import data_table
from survform.errors import SurvformError
from survform.kernels.distributions import critical_value
from survform.report.result import Result
from survform.report.table import Printout

TRANSFORMS = ("loglog", "cloglog", "log", "none")


def _limit(p: Floats, margin: Floats, transform: str) -> Floats:
    """Move p by a margin on the scale of a transform, by the delta method."""
    with np.errstate(all="ignore"):
        if transform == "loglog":
            moved = p ** np.exp(margin / (p * np.log(p)))
        elif transform == "cloglog":
            moved = 1 - (1 - p) ** np.exp(-margin / ((1 - p) * np.log1p(-p)))
        else:
            moved = p * np.exp(margin / p) if transform == "log" else p + margin
    return np.where(margin == 0, p, np.clip(moved, 0, 1))


@dataclass(frozen=True, repr=False, eq=False)
class RiskPrediction(Result):
    """The table `absRisk` or `survival`, as `type` says, of subjects by `times`.

    With `se=True` there are also `absRisk_se`, `absRisk_lower` and `absRisk_upper`, or
    `survival_se` and so on. The limits are at `conf_level`, on the scale of `transform`.
    """

    type: str
    times: Floats
    newdata: pd.DataFrame
    strata: "pd.Series[Any] | None"
    _estimate: Floats
    _error: Floats | None
    conf_level: float = 0.95
    transform: str = "loglog"

    def _parts(self) -> dict[str, Floats]:
        parts = {self.type: self._estimate}
        if self._error is not None:
            margin = critical_value(self.conf_level) * self._error
            parts[f"{self.type}_se"] = self._error
            parts[f"{self.type}_lower"] = _limit(self._estimate, -margin, self.transform)
            parts[f"{self.type}_upper"] = _limit(self._estimate, margin, self.transform)
        return parts

    def __getattr__(self, name: str) -> pd.DataFrame:
        if not name.startswith(("absRisk", "survival")):
            raise AttributeError(name)
        if name not in (parts := self._parts()):
            raise AttributeError(
                f"The prediction has {', '.join(parts)}, but no {name}; see type= and se=."
            )
        return pd.DataFrame(parts[name], self.newdata.index, self.times, copy=True)

    @checked
    def confint(
        self,
        *,
        level: float = 0.95,
        absRisk_transform: str | None = None,
        survival_transform: str | None = None,
    ) -> "RiskPrediction":
        """Return the prediction with other limits.

        Parameters
        ----------
        level : float
            The confidence level.
        absRisk_transform, survival_transform : {"loglog", "cloglog", "log", "none"}
            The scale of the limits, by the prediction's type; by default "loglog".
        """
        if self._error is None:
            raise SurvformError("Limits need standard errors; predict with se=True.")
        given = {"absRisk": absRisk_transform, "survival": survival_transform}
        name, chosen = f"{self.type}_transform", given.pop(self.type)
        if any(other is not None for other in given.values()):
            raise SurvformError(f"This is a prediction of {self.type}; use {name}=.")
        transform = choose(name, "loglog" if chosen is None else chosen, TRANSFORMS)
        return replace(self, conf_level=number("level", level, 0, 1), transform=transform)

    @checked
    def to_frame(self) -> pd.DataFrame:
        """Return one row for each time and subject."""
        at, rows = np.divmod(np.arange(self._estimate.size), max(len(self.newdata), 1))
        columns: dict[str, Any] = {"times": self.times[at]}
        if self.strata is not None:
            columns["strata"] = self.strata.array[rows]
        columns |= {k.replace("_", "."): v[rows, at] for k, v in self._parts().items()}
        subjects = self.newdata.iloc[rows].reset_index(drop=True)
        parts = [pd.DataFrame({"observation": rows + 1}), subjects, pd.DataFrame(columns)]
        return pd.concat(parts, axis=1)

    def _printout(self, digits: int = 3) -> Printout:
        return [data_table(self.to_frame(), digits)]

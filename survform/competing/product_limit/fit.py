"""What `prodlim` returns."""

from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import checked, choose, flag, numbers
from survform.arrays import Floats, Ints
from survform.competing.product_limit.printout import describe
from survform.competing.product_limit.record import ProdlimRecord, read
from survform.competing.product_limit.tables import (
    ProdlimTable,
    labelled,
    life_table,
    quantile_table,
)
from survform.digits import number_label
from survform.errors import DataWarning, SurvformError, listing, warn
from survform.formula.response import Response
from survform.kernels.cumulative_incidence import share
from survform.modelling.calls import Call
from survform.report.result import Result
from survform.report.table import Printout


class Prodlim(Result):
    """Product-limit estimates, with a value for each of `time`, group after group.

    `X` lists the groups, and `size_strata` says how many times each has. With competing risks,
    `cuminc`, `se_cuminc`, `var_cuminc`, `lower`, `upper`, `n_event` and `cause_hazard` have a
    column for each cause. Otherwise there are `se_surv`, `lower`, `upper`, `n_event` and `hazard`.
    """

    def __init__(self, record: ProdlimRecord, call: Call) -> None:
        self._record, self.call = record, call
        self.model = "competing.risks" if record.competing else "survival"
        self.reverse, self.conf_int = record.reverse, record.level or False
        self.X = record.groups.copy() if record.labels else None
        self.time, self.n_risk = record.counts.time.copy(), record.n_risk.copy()
        self.n_lost = record.counts.lost[:, 0].copy()
        self.surv = record.fitted.survival[:, 0].copy()
        self.size_strata = record.counts.segments.lengths.copy()
        self.maxtime = float(self.time.max())
        hazard = share(record.fitted.events, record.fitted.at_risk)
        more = {"n_event": record.events, "cause_hazard" if record.competing else "hazard": hazard}
        if record.competing:
            more["var_cuminc"] = record.columns["se.cuminc"] ** 2
        for name, values in (record.columns | more).items():
            setattr(self, name.replace(".", "_"), self._by_cause(values.copy()))

    @property
    def model_response(self) -> Response:
        """The response of the rows used."""
        response = self._record.response
        return response.take(np.arange(len(response)))

    def _by_cause(self, values: Floats) -> Any:
        if self._record.competing:
            return pd.DataFrame(values, columns=list(self._record.response.states))
        return values[:, 0]

    @checked
    def summary(
        self,
        times: Any = None,
        newdata: Any = None,
        *,
        surv: bool = True,
        cause: Any = None,
        intervals: bool = False,
        percent: bool = False,
    ) -> ProdlimTable:
        """Tabulate the counts, estimates and limits by cause, group and time.

        Parameters
        ----------
        times : array_like, optional
            By default all times, or their quartiles if there are more than 50.
        newdata : DataFrame, optional
            The groups to show; by default all.
        surv : bool
            False shows one minus survival. With competing risks, the table always shows risks.
        cause : optional
            One cause or several; by default all.
        intervals : bool
            Count from the previous time up to, but not at, each time, instead of at that time.
        percent : bool
            Multiply the estimates by 100.

        Examples
        --------
        >>> prodlim("Hist(time, status == 2) ~ 1", data=lung).summary(times=365)
          time n.risk n.event n.lost  surv se.surv lower upper
        1  365     65       0      0 0.409  0.0358 0.339 0.479
        """
        record = self._record
        if times is None:
            times = np.unique(record.counts.time)
            times = np.quantile(times, np.linspace(0, 1, 5)) if len(self.time) > 50 else times
        wanted = np.unique(_some("times", times))
        groups = np.arange(len(record.names))
        if newdata is not None:
            groups = np.unique(record.groups_in(newdata)[0])
            if not len(groups) or groups[0] < 0:
                raise SurvformError("newdata must have rows, and no missing values.")
        if beyond := [number_label(time) for time in wanted[wanted > self.maxtime].tolist()]:
            warn(f"Follow-up ends at {self.maxtime:g}, before {listing(beyond)}.", DataWarning)
        return life_table(
            record,
            wanted,
            groups,
            record.causes(cause),
            surv=flag("surv", surv),
            intervals=flag("intervals", intervals),
            percent=flag("percent", percent),
        )

    @checked
    def predict(
        self,
        times: Any,
        newdata: Any = None,
        *,
        type: str | None = None,
        mode: str = "matrix",
        bytime: bool = False,
        cause: Any = None,
    ) -> Any:
        """Read the curves: a Series over `times`, or with groups, rows of `newdata` by times.

        Parameters
        ----------
        times : array_like
            Beyond a group's follow-up, the result is missing.
        newdata : DataFrame or dict of arrays, optional
            The variables of the groups, if there are any.
        type : {"surv", "risk", "cuminc"}, optional
            The chance of no event, or (two names) of an event. With competing risks the default
            is "risk", and otherwise "surv".
        mode : {"matrix", "list"}
            A DataFrame, or a list of its rows.
        bytime : bool
            Put the times in the rows.
        cause : optional
            One cause or several; by default all. Several give a dict by their labels.

        Examples
        --------
        >>> prodlim("Hist(time, status == 2) ~ 1", data=lung).predict([365]).round(2).tolist()
        [0.41]
        """
        record = self._record
        mode, bytime = choose("mode", mode, ["matrix", "list"]), flag("bytime", bytime)
        default = "risk" if record.competing else "surv"
        kind = choose("type", default if type is None else type, ["surv", "risk", "cuminc"])
        wanted, (groups, _) = _some("times", times), record.groups_in(newdata)
        causes = record.causes(cause)

        def table(steps: Floats, initial: float) -> Any:
            values = self._read(steps, initial, wanted, groups)
            if newdata is None:
                return pd.Series(values[0], wanted)
            frame = pd.DataFrame(values, np.array([*record.names, "NA"])[groups], wanted)
            frame = frame.T if bytime else frame
            return frame if mode == "matrix" else [row for _, row in frame.iterrows()]

        if kind == "surv":
            if record.competing and cause is not None:
                raise SurvformError(
                    'type="surv" is the chance of no event of any cause; drop cause=.'
                )
            return table(record.fitted.survival[:, 0], 1.0)
        tables = [table(record.fitted.estimate[:, k], 0.0) for k in causes]
        if len(tables) == 1:
            return tables[0]
        return {record.response.states[k]: one for k, one in zip(causes, tables, strict=True)}

    @checked
    def predictRisk(
        self, newdata: Any = None, times: Any = None, cause: Any = None
    ) -> pd.DataFrame:
        """Predict the chance of an event, or of `cause`, by `times`: rows of `newdata` by times.

        Examples
        --------
        >>> curves = prodlim("Hist(time, status == 2) ~ sex", data=lung)
        >>> curves.predictRisk({"sex": [2]}, times=[365]).round(2).to_numpy()
        array([[0.47]])
        """
        record = self._record
        k = record.response.cause_code(cause) - 1 if record.competing else record.causes(cause)[0]
        wanted, (groups, index) = _some("times", times), record.groups_in(newdata)
        values = self._read(record.fitted.estimate[:, k], 0.0, wanted, groups)
        return pd.DataFrame(values, index, wanted)

    def _read(self, steps: Floats, initial: float, times: Floats, groups: Ints) -> Floats:
        look = self._record.look_up(times, np.arange(len(self._record.names)))
        values = read(look, steps, initial).reshape(-1, len(times))
        return np.vstack([values, np.full(len(times), np.nan)])[groups]

    @checked
    def quantile(self, q: Any = None, cause: Any = None) -> ProdlimTable:
        """Find when the risk first exceeds `q`, with limits; by default for the first cause.

        As in R, the column `q` of a survival model is the level of survival, 1 - q.

        Examples
        --------
        >>> prodlim("Hist(time, status == 2) ~ 1", data=lung).quantile(0.5)["quantile"].tolist()
        [310.0]
        """
        record = self._record
        if record.response.start is not None:
            raise SurvformError(
                "quantile() of prodlim() does not support late entry; use survfit()."
            )
        levels = np.linspace(0, 1, 5)
        if q is not None:
            levels = _some("q", q) if record.competing else 1 - _some("q", q)
        if ((levels < 0) | (levels > 1)).any():
            raise SurvformError(f"q must be between 0 and 1, not {q!r}.")
        return quantile_table(record, levels, [0] if cause is None else record.causes(cause))

    @checked
    def to_frame(self) -> pd.DataFrame:
        """Return the counts and estimates at every time, by cause and group."""
        record, parts = self._record, []
        for k in record.causes(None):
            columns: dict[str, Any] = {"time": record.counts.time}
            if record.competing:
                columns["cause"] = record.response.states[k]
            columns |= {"n.risk": record.n_risk, "n.event": record.events[:, k]}
            columns["n.lost"] = record.counts.lost[:, 0]
            columns |= {name: values[:, k] for name, values in record.columns.items()}
            parts.append(labelled(record, record.counts.group, columns))
        return pd.concat(parts, ignore_index=True)

    def _printout(self) -> Printout:
        return ["", f"Call: {self.call}", "", *describe(self._record)]


def _some(name: str, value: Any) -> Floats:
    values = numbers(name, value)
    if not len(values):
        raise SurvformError(f"{name} is empty; give at least one number.")
    return values

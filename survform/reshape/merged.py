"""The table that `tmerge` returns, and what it remembers for the next call."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from survform.arguments import checked
from survform.errors import SurvformError
from survform.report.result import Result
from survform.report.table import Printout, Table, labels


@dataclass(frozen=True)
class History:
    """The roles of the columns, and the counts of the updates so far."""

    keys: dict[str, str]  # the columns for idname, tstartname and tstopname
    events: dict[str, Any]  # each event variable's value for "no event"
    covariates: frozenset[str]
    tcount: pd.DataFrame
    call: str
    rows: int


@dataclass(frozen=True, repr=False, eq=False)
class MergeSummary(Result):
    """The last call of `tmerge`, and in `tcount` where the updates of all calls fell."""

    call: str
    tcount: pd.DataFrame
    _note: str

    @checked
    def to_frame(self) -> pd.DataFrame:
        """Return the counts."""
        return self.tcount.copy()

    def _printout(self) -> Printout:
        cells = [labels(counts) for _, counts in self.tcount.items()]
        table = Table(labels(self.tcount.columns), cells, labels(self.tcount.index))
        return ["Call:", self.call, "", table, *filter(None, [self._note])]


class MergedFrame(pd.DataFrame):
    """A DataFrame of start/stop data, to which `tmerge` can add further variables."""

    _metadata = ["_history"]  # noqa: RUF012
    _history: History | None = None

    @property
    def _constructor(self) -> type["MergedFrame"]:
        return MergedFrame

    def _known_history(self) -> History:
        if self._history is None:
            raise SurvformError(
                "This table no longer has the counts of tmerge(): joins and concatenation drop "
                "them. Use the table that tmerge() returned."
            )
        return self._history

    @property
    def tcount(self) -> pd.DataFrame:
        """How many updates of each variable fell early, late, in a gap, within, and so on."""
        return self._known_history().tcount.copy()

    @checked
    def summary(self) -> MergeSummary:
        """Show the last call of `tmerge`, and where the updates fell."""
        history = self._known_history()
        note = f"The counts are for the {history.rows} rows that tmerge() returned."
        return MergeSummary(history.call, self.tcount, note * (len(self) != history.rows))

    @checked
    def to_frame(self) -> pd.DataFrame:
        """Return a plain DataFrame."""
        return pd.DataFrame(self, copy=True)

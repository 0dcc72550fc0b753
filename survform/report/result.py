"""What every result shares: it prints as in R, with options, and converts to a DataFrame."""

from typing import Any

import pandas as pd

from survform.arguments import checked, flag, whole_number
from survform.errors import SurvformError
from survform.report.coefficients import coefficient_table
from survform.report.table import Printout, as_text


class Result:
    """A result describes its printout in `_printout`, whose keywords are those of `print`."""

    def _printout(self, *args: Any, **options: Any) -> Printout:
        raise NotImplementedError

    def print(self, **options: Any) -> None:
        """Print as R does, with R's options, such as `digits` and `signif_stars`."""
        if "digits" in options and whole_number("digits", options["digits"], 1) > 22:
            raise SurvformError("digits must be at most 22.")
        if "signif_stars" in options:
            flag("signif_stars", options["signif_stars"])
        print(as_text(checked(type(self)._printout, "print")(self, **options)))

    def __repr__(self) -> str:
        return as_text(self._printout())


class AnovaTable(Result, pd.DataFrame):
    """A DataFrame that prints as R's analysis-of-deviance tables do, under a heading."""

    _metadata = ["heading"]  # noqa: RUF012
    heading: list[str]

    @classmethod
    def of(cls, frame: pd.DataFrame, heading: list[str]) -> "AnovaTable":
        """Put a heading on a table."""
        table = cls(frame)
        table.heading = heading
        return table

    def to_frame(self) -> pd.DataFrame:
        """Return a plain DataFrame."""
        return pd.DataFrame(self, copy=True)

    def _printout(self, digits: int = 5, signif_stars: bool = True) -> Printout:
        names = [str(name) for name in self.columns]
        has_p = names[-1].startswith(("Pr(", "P("))
        statistics = [k for k, name in enumerate(names) if name in ("F", "Cp", "Chisq")]
        numbers = range(len(names) - has_p)
        table = coefficient_table(
            self,
            digits,
            stars=signif_stars,
            estimates=(),
            statistics=statistics,
            zapped=[k for k in numbers if k not in statistics and not names[k].endswith("Df")],
            has_p=has_p,
            missing="",
        )
        return [*self.heading, *table]

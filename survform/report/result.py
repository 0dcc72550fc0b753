"""What every result shares: it prints as in R, with options, and converts to a DataFrame."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from survform.arguments import checked, flag, whole_number
from survform.errors import SurvformError
from survform.report.coefficients import coefficient_table
from survform.report.markup import as_html, as_latex, as_markdown
from survform.report.table import Printout, as_text


class Result:
    """Besides these methods, each has `to_frame()`, which gives its main table."""

    # A subclass describes its printout in `_printout`, whose keywords are those of `print`.

    def _printout(self, *args: Any, **options: Any) -> Printout:
        raise NotImplementedError

    def _described(self, method: str, options: dict[str, Any], args: Any = ()) -> Printout:
        if args:  # pandas' methods of these names take a path
            raise SurvformError(
                f"{method}() takes options by name and returns a string, which you can write to "
                f"a file with Path(...).write_text(x.{method}(), encoding='utf-8')."
            )
        if "digits" in options and whole_number("digits", options["digits"], 1) > 22:
            raise SurvformError("digits must be at most 22.")
        if "signif_stars" in options:
            flag("signif_stars", options["signif_stars"])
        return checked(type(self)._printout, method)(self, **options)

    @checked
    def print(self, **options: Any) -> None:
        """Print as R does, with R's options, such as `digits` and `signif_stars`."""
        print(as_text(self._described("print", options)))

    def __repr__(self) -> str:
        return as_text(self._printout())

    # These return strings. Their types are loose to agree with those of a DataFrame's methods.

    def to_html(self, *args: Any, **options: Any) -> Any:
        """Return the printout as a fragment of HTML. The options are those of `print`.

        Examples
        --------
        >>> "<table" in fit.to_html(digits=2)
        True
        """
        return as_html(self._described("to_html", options, args))

    def to_latex(self, *args: Any, **options: Any) -> Any:
        """Return the printout as a fragment of LaTeX. The options are those of `print`.

        The document needs the packages booktabs, graphicx, and fontenc with the option T1.

        Examples
        --------
        >>> "toprule" in fit.to_latex()
        True
        """
        return as_latex(self._described("to_latex", options, args))

    def to_markdown(self, *args: Any, **options: Any) -> Any:
        """Return the printout as Markdown with pipe tables. The options are those of `print`.

        Examples
        --------
        >>> "| age |" in fit.to_markdown()
        True
        """
        return as_markdown(self._described("to_markdown", options, args))

    def _repr_html_(self) -> str:
        return as_html(self._printout())

    # `plots` and `tidying` are built on every kind of result, so they are imported when called.

    def _plot(self, *args: Any, **options: Any) -> Any:
        """Draw the result; see `survform.plot`."""
        from survform.plots.dispatch import plot

        return plot(self, *args, **options)

    plot: Any = _plot  # a method, except in a DataFrame

    def tidy(self, *args: Any, **options: Any) -> pd.DataFrame:
        """Return the estimates under broom's column names; see `survform.tidy`."""
        from survform.tidying.generics import tidy

        return tidy(self, *args, **options)

    def glance(self, *args: Any, **options: Any) -> pd.DataFrame:
        """Return one row about the whole result; see `survform.glance`."""
        from survform.tidying.generics import glance

        return glance(self, *args, **options)

    def __init_subclass__(cls, **options: Any) -> None:
        """Let a result that is a DataFrame keep pandas' own `plot`."""
        super().__init_subclass__(**options)
        if issubclass(cls, pd.DataFrame) and cls.plot is Result.plot:
            cls.plot = vars(pd.DataFrame)["plot"]


class AnovaTable(Result, pd.DataFrame):
    """A DataFrame that prints as R's analysis-of-deviance tables do, under a heading."""

    _metadata = ["heading"]  # noqa: RUF012
    heading: Sequence[str] = ()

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


def anova_table(frame: pd.DataFrame, heading: list[str]) -> AnovaTable:
    """Put a heading on a table."""
    table = AnovaTable(frame)
    table.heading = heading
    return table

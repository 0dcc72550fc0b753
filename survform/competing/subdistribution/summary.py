"""The summary of a Fine-Gray fit, as cmprsk lays it out."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from survform.arguments import checked
from survform.arrays import Floats, quiet_exp, ratio
from survform.digits import format_number, format_numbers, format_rounded, round_significant
from survform.kernels.distributions import critical_value, two_sided_p
from survform.report.result import Result
from survform.report.table import Printout, number_table


@dataclass(frozen=True, repr=False, eq=False)
class FineGraySummary(Result):
    """The components of R's `summary.crr`. `logtest` has no p-value: it is not chi-squared."""

    call: str
    converged: bool
    n: int
    n_missing: int
    loglik: float
    coef: pd.DataFrame
    conf_int: pd.DataFrame | None
    logtest: "pd.Series[float]"

    @property
    def coefficients(self) -> pd.DataFrame:
        """The table of coefficients and Wald tests, as in `coef`."""
        return self.coef

    @checked
    def to_frame(self) -> pd.DataFrame:
        """Put the coefficients beside their limits."""
        return pd.concat(
            [self.coef, None if self.conf_int is None else self.conf_int.iloc[:, 1:]], axis=1
        )

    def _printout(self, digits: int = 3) -> Printout:
        head = ["Competing Risks Regression", "", "Call:", self.call, ""]
        if not self.converged:
            return [*head, "crr converged: FALSE "]
        limits = "NULL" if self.conf_int is None else number_table(self.conf_int, digits)
        omitted = f" ({self.n_missing} cases omitted due to missing values)" * (self.n_missing > 0)
        test, df = format_rounded(self.logtest["test"], 2, digits), int(self.logtest["df"])
        return [
            *head,
            number_table(self.coef, digits),
            "",
            limits,
            "",
            f"Num. cases = {self.n}{omitted}",
            f"Pseudo Log-likelihood = {format_number(self.loglik, digits)} ",
            f"Pseudo likelihood ratio test = {test}  on {df} df,",
        ]


def printed_p(z: Floats, digits: int) -> Floats:
    """Round p-values as cmprsk does. It takes 1 - Φ(|z|), so those below 1e-16 become 0."""
    below = 1 - two_sided_p(z) / 2
    return round_significant(2 * (1 - below), digits)


def coefficient_frame(
    beta: "pd.Series[float]", se: "pd.Series[float]", digits: int
) -> pd.DataFrame:
    """Tabulate the Wald tests, with p-values rounded to `digits` as in cmprsk."""
    z = ratio(beta, se)
    p = printed_p(z, digits)
    columns = {"coef": beta, "exp(coef)": quiet_exp(beta), "se(coef)": se, "z": z, "p-value": p}
    return pd.DataFrame(columns)


def limits_frame(beta: "pd.Series[float]", se: "pd.Series[float]", level: float) -> pd.DataFrame:
    """Tabulate the subdistribution hazard ratios with their limits."""
    margin = critical_value(level) * se
    percents = [f"{p.strip()}%" for p in format_numbers([50 * (1 - level), 50 * (1 + level)], 3)]
    values = quiet_exp(np.column_stack([beta, -beta, beta - margin, beta + margin]))
    return pd.DataFrame(values, beta.index, ["exp(coef)", "exp(-coef)", *percents])

"""The numbers of each workload's printed result, `shown`, in Python and in R."""

from dataclasses import dataclass

import numpy as np

TOLERANCE = 1e-5  # relative; the packages stop iterating at different points


@dataclass(frozen=True)
class Answer:
    python: str
    r: str


FIT = Answer(
    "[shown.coefficients, np.sqrt(np.diag(shown.var))]", "coef(shown), sqrt(diag(shown$var))"
)
SUMMARY = Answer(
    "[shown.coefficients.iloc[:, [0, -3]].T, shown.loglik, shown.concordance]",
    "coef(shown)[, c(1, ncol(coef(shown)) - 2)], shown$loglik, shown$concordance",
)
ANSWERS = {
    "cox-zph": Answer("[shown.table['chisq']]", "shown$table[, 'chisq']"),
    "cox-tt": FIT,
    "cox-exact": FIT,
    "kaplan-meier": Answer(
        "[shown.summary().table.iloc[:, -3:].T, shown.surv, shown.lower]",
        "summary(shown)$table[, 7:9], shown$surv, shown$lower",
    ),
    "log-rank": Answer("[shown.chisq, shown.exp]", "shown$chisq, shown$exp"),
    "fine-gray": Answer("[shown.coef.iloc[:, [0, 2]].T]", "shown$coef[, c(1, 3)]"),
}


def answer_of(name: str) -> Answer:
    return ANSWERS.get(name, SUMMARY)


def flat(parts: list) -> np.ndarray:
    return np.concatenate([np.ravel(np.asarray(part, float)) for part in parts])


def distance(found: np.ndarray, expected: np.ndarray) -> float:
    """Return the largest relative difference, which is infinite if the two do not line up."""
    if found.shape != expected.shape or (np.isnan(found) != np.isnan(expected)).any():
        return np.inf
    return float(np.nanmax(np.abs(found - expected) / np.maximum(np.abs(expected), 1e-3)))

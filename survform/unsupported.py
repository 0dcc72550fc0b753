"""Functions of R's survival package that survform lacks, so that a port fails with a reason."""

from collections.abc import Callable
from typing import Any, NoReturn

from survform.errors import SurvformError

# Each with what to use instead, if there is something.
INSTEAD = {
    "aareg": "",
    "aeqSurv": "the fitters' timefix=",
    "brier": "",
    "cch": "coxph() with sampling weights and cluster()",
    "cipoisson": "pyears(...).to_frame(), which has exact limits",
    "concordancefit": "concordance() with a formula",
    "coxph_detail": "residuals() and basehaz()",
    "coxph_wtest": "fit.test()",
    "fromtimeline": "tmerge()",
    "lvcf": "tmerge() with tdc()",
    "neardate": "pandas.merge_asof()",
    "nostutter": "",
    "nsk": "ns() in a formula, which spans the same curves",
    "ratetable": "",
    "royston": "",
    "rsurvreg": "qsurvreg() of uniform random numbers",
    "rttright": "",
    "statefig": "",
    "Surv2": "Surv(start, stop, event)",
    "survConcordance": "concordance()",
    "survcondense": "",
    "survexp": "",
    "survfit0": "survfit(..., time0=True)",
    "survobrien": "coxph() with a tt() term",
    "yates": "fit.hazard_ratio() and fit.test()",
}


def stand_in(name: str) -> Callable[..., NoReturn]:
    """Return a function that says, when called, that R's function of this name is missing."""

    def refuse(*args: Any, **options: Any) -> NoReturn:
        advice = f" Consider {INSTEAD[name]}." if INSTEAD[name] else ""
        raise SurvformError(f"R's {name}() is not supported by survform.{advice}")

    return refuse

#!/usr/bin/env python3
"""Measure how time and memory grow with the rows, and what importing survform costs."""

import argparse
import subprocess
import sys
import time
import tracemalloc

import numpy as np
from speed import Workload, simulate, spelled_out

import survform

COX = "str(summary(coxph('Surv(time, status) ~ XS', data=d)))"
TENFOLD = {
    "cox": COX,
    "kaplan-meier": "str(survfit('Surv(time, status) ~ group', data=d))",
    "aalen-johansen": "str(survfit('Hist(time, cause) ~ group', data=d))",
    "fine-gray": "str(summary(FGR('Hist(time, cause) ~ XS', data=d, cause=1)))",
    "absolute-risk": (
        "predict(CSC('Hist(time, cause) ~ XS', data=d), d.head(2), times=[365], cause=1, se=True)"
    ),
}
TT = "str(coxph('Surv(time, status) ~ XS + tt(x0)', data=d, tt=lambda x, t: x * np.log(t)))"


def measure(code: str, rows: int, covariates: int, runs: int = 1) -> tuple[float, float]:
    """Return the fastest run's seconds, and the peak of allocated memory beyond the data, in GB."""
    work = Workload(rows, covariates, code, "", 0)
    scope = {name: getattr(survform, name) for name in survform.__all__}
    scope |= {"d": simulate(work), "np": np}

    def run() -> float:
        start = time.perf_counter()
        eval(spelled_out(code, work), scope)
        return time.perf_counter() - start

    tracemalloc.start()
    seconds = [run()]
    peak = tracemalloc.get_traced_memory()[1] / 1e9
    tracemalloc.stop()
    return min(seconds + [run() for _ in range(runs - 1)]), peak


def tenfold() -> None:
    for name, code in TENFOLD.items():
        small, large = (measure(code, rows, 5, runs=3) for rows in (100_000, 1_000_000))
        time_ratio, memory_ratio = np.divide(large, small)
        print(
            f"{name:16} time x{time_ratio:.1f} (target 15), memory x{memory_ratio:.1f} (target 11)"
        )


def ten_million() -> None:
    print("cox, 10,000,000 x 10: {:.0f} s, {:.2f} GB (target 4)".format(*measure(COX, 10**7, 10)))


def long_tt() -> None:
    print("tt(), 100,000 rows: {:.0f} s, {:.2f} GB (target 1)".format(*measure(TT, 10**5, 3)))


def importing() -> None:
    for line in ("import survform", "from survform import coxph", "from survform import *"):
        code = (
            f"import time, pandas, formulaic; start = time.perf_counter(); {line}; "
            "print(time.perf_counter() - start)"
        )
        runs = [float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(3)]
        print(f"{line}: {min(runs):.3f} s after pandas and formulaic (target 0.3)")


if __name__ == "__main__":
    parts = {"tenfold": tenfold, "ten-million": ten_million, "tt": long_tt, "import": importing}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(parts), help=", ".join(parts))
    for part in parser.parse_args().names:
        parts[part]()

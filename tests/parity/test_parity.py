"""Every recorded R analysis, each as one test."""

import json
from pathlib import Path

import pytest

import survform
from tests.parity import check

HERE = Path(__file__).parent
GROUPS = sorted(path.stem for path in (HERE / "expected").glob("*.json"))
WRONG_CASES = {
    "cox/offset-new-data": (
        "The last line asks new data to give the fit's own expected counts. Under Efron's method "
        "those are smaller for tied events, which R does not allow for in new data, with or "
        "without an offset (predict-new-with-errors records that). The other lines, and the "
        "counts by R's rule, are in cox_more/offset-on-new-data."
    ),
}


def cases():
    for group in GROUPS:
        for name, case in json.loads(
            (HERE / "expected" / f"{group}.json").read_text("utf-8")
        ).items():
            reason = WRONG_CASES.get(f"{group}/{name}")
            marks = [pytest.mark.xfail(reason=reason, strict=True)] if reason else []
            yield pytest.param(case, id=f"{group}/{name}", marks=marks)


@pytest.fixture(scope="module")
def datasets():
    return check.all_datasets(HERE)


@pytest.mark.parametrize("case", list(cases()))
def test_agrees_with_r(case, datasets):
    names = {name: getattr(survform, name) for name in survform.__all__}
    code = " ".join(step.get("python", "") for step in case["steps"])
    fault = check.run_case(case, names, {k: v for k, v in datasets.items() if k in code})
    assert not fault, fault

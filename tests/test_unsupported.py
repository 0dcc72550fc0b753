from pathlib import Path

import pytest

import survform
from survform.unsupported import INSTEAD

PORTING = (Path(__file__).parents[1] / "docs" / "porting.md").read_text("utf-8")


@pytest.mark.parametrize("name", list(INSTEAD))
def test_a_missing_function_says_so_and_is_in_the_manual(name):
    with pytest.raises(survform.SurvformError, match=f"{name}.. is not supported"):
        getattr(survform, name)("Surv(time, status) ~ age", data=None)
    assert name not in survform.__all__
    assert f"`{name.replace('_', '.')}`" in PORTING


def test_a_misspelt_function_is_still_an_import_error():
    with pytest.raises(ImportError):
        from survform import coxhp  # noqa: F401

import sys

import pytest

from survform import progress


@pytest.mark.parametrize(
    ("terminal", "quiet_seconds", "shown"), [(True, 0, True), (False, 0, False), (True, 1e6, False)]
)
def test_only_long_work_in_a_terminal_shows(capsys, monkeypatch, terminal, quiet_seconds, shown):
    monkeypatch.setattr(progress, "QUIET_SECONDS", quiet_seconds)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    assert list(progress.with_progress("abc", "Fitting")) == ["a", "b", "c"]
    assert ("Fitting: 1 of 3" in capsys.readouterr().err) == shown

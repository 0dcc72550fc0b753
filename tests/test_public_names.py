"""A program written against a release keeps working, and the reference describes all of it."""

import ast
import inspect
import json
from pathlib import Path

import pytest

import survform
from tools import reference
from tools.surface import PROMISED, breaks, public_objects, surface

PROMISES = json.loads(PROMISED.read_text("utf-8"))


def test_no_public_name_or_argument_has_gone():
    now = surface()
    assert not PROMISES.keys() - now.keys()
    assert not {k: faults for k in PROMISES if (faults := breaks(PROMISES[k], now[k]))}


def test_what_is_new_is_promised_on_purpose():
    new = [name for name, now in surface().items() if now != PROMISES.get(name)]
    assert not new, "make it private, or promise it with `python -m tools.surface`"


@pytest.mark.parametrize(
    ("now", "is_break"),
    [
        ("a b=1 * c=2 d=3", False),
        ("a=0 b=1 c=2", False),
        ("a b=1", True),
        ("a b=2 * c=2", True),
        ("a b * c=2", True),
        ("a d=3 b=1 * c=2", True),
        ("a * b=1 c=2", True),
        ("a b=1 * c=2 d", True),
    ],
)
def test_which_changes_are_breaks(now, is_break):
    assert bool(breaks(["a", "b=1", "*", "c=2"], now.split())) == is_break


def test_editors_see_the_same_names():
    stub = ast.parse(Path(survform.__file__).with_suffix(".pyi").read_text("utf-8"))
    imports = [node for node in stub.body if isinstance(node, ast.ImportFrom)]
    assert sorted(alias.asname for node in imports for alias in node.names) == survform.__all__


def test_every_function_has_an_example():
    functions = {k: value for k, value in public_objects().items() if inspect.isfunction(value)}
    assert not [name for name, function in functions.items() if ">>>" not in function.__doc__]


def test_the_reference_is_fresh():
    for path, text in reference.pages().items():
        assert path.read_text("utf-8") == text, "run `make docs`"

"""A holder that lets a fit pickle the user's own functions, lambdas included."""

import pickle
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class UserFunction:
    """A function from `env=` or `tt=`."""

    function: Callable[..., Any]

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        return _restore, (cloudpickle.dumps(self.function),)


def _restore(stored: bytes) -> UserFunction:
    return UserFunction(pickle.loads(stored))

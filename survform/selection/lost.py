"""The rows that a selection loses, so that all its models can share the rest."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Lost:
    """The rows lost to missing values in any candidate term. It is false if there are none.

    Attributes
    ----------
    rows : int
        How many rows were lost.
    by_variable : dict
        How many rows each variable lacks.
    used : int
        How many rows remain, for all the models.
    """

    rows: int
    by_variable: dict[str, int]
    used: int

    def __bool__(self) -> bool:
        return self.rows > 0

    def _note(self) -> str:
        causes = ", ".join(f"{name}: {count}" for name, count in self.by_variable.items())
        return (
            f"All models use the same {self.used} rows; {self.rows} "
            f"{'was' if self.rows == 1 else 'were'} lost to missing values ({causes})."
        )


def conditions(include: list[str], lost: Lost) -> list[str]:
    """Write the lines of a printout that say which terms and rows all the models share."""
    lines = [f"In every model: {', '.join(include)}"] if include else []
    return [*lines, lost._note()] if lost else lines

"""The command `survform`: it reads a file, calls the library, and writes the results."""

from survform.cli.run import main

__all__ = ["main"]

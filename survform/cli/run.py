"""One run of the command. Nothing reaches standard output until all the work has succeeded."""

import contextlib
import io
import logging
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from survform import datasets, plot
from survform.cli import formats
from survform.cli.analyses import Analysis, given
from survform.cli.options import MODEL_FLAGS, READER_FLAGS, UsageError, flag_of, parse, with_flags
from survform.errors import SurvformError, SurvformWarning, did_you_mean, quoted
from survform.io.read import read_data
from survform.plots.style import pyplot


@contextlib.contextmanager
def _reworded(flags: Sequence[str], notes: list[str]) -> Iterator[None]:
    """Collect what the library warns of or prints, and name flags where it names arguments."""
    with (
        warnings.catch_warnings(record=True) as caught,
        contextlib.redirect_stdout(io.StringIO()) as printed,
    ):
        warnings.simplefilter("ignore")
        for category in (SurvformWarning, UserWarning, RuntimeWarning):
            warnings.simplefilter("always", category)
        try:
            yield
        except SurvformError as error:
            raise SurvformError(with_flags(str(error), flags)) from None
    texts = [*(str(warning.message) for warning in caught), *printed.getvalue().splitlines()]
    notes += [" ".join(with_flags(text, flags).split()) for text in texts]


def _load(options: Namespace) -> pd.DataFrame:
    name, overrides = options.file, given(options, *READER_FLAGS)
    if name in datasets.names() and not os.path.isfile(name):
        if overrides:
            flag = flag_of(next(iter(overrides)))
            raise SurvformError(f"{flag} is for files, but '{name}' is a bundled data set.")
        return datasets.load(name)
    if name.isidentifier() and not os.path.exists(name):
        raise SurvformError(
            f"There is no file or data set '{name}'.{did_you_mean(name, datasets.names())} "
            f"The data sets are: {', '.join(datasets.names())}."
        )
    data = read_data(name, **overrides)
    if isinstance(data.index, pd.RangeIndex):  # so that messages count the rows from 1
        data.index += 1
    return data


def _written(analysis: Analysis, options: Namespace) -> str:
    if options.format in formats.PAGES:
        sections = {title: x._printout() for title, x in analysis.printed.items()}
        return formats.PAGES[options.format](sections)
    tables = analysis.tables()
    if (name := options.table) is not None:
        if name not in tables:
            raise SurvformError(f"--table must be one of {quoted(tables)} here, not '{name}'.")
        tables = {name: tables[name]}
    return formats.TABLES[options.format](tables)


def _save_plot(result: Any, path: str) -> None:
    logging.getLogger("matplotlib").setLevel(logging.ERROR)  # its notes on fonts and caches
    plt = pyplot()
    plt.switch_backend("agg")  # needs no display
    figure = np.ravel(plot(result))[0].figure
    try:
        figure.savefig(path, dpi=200)
    except OSError as error:
        raise SurvformError(f"Cannot write --plot '{path}': {error.strerror or error}.") from None
    finally:
        plt.close(figure)


def _say(kind: str, message: object) -> None:
    _write(sys.stderr, f"survform: {kind}: {message}\n")


def _write(stream: Any, text: str, is_file_format: bool = False) -> None:
    """Write file formats in UTF-8, and escape what a console's encoding lacks."""
    if stream is None:  # closed before the program started
        return
    if is_file_format and hasattr(stream, "buffer") and not stream.isatty():
        stream.flush()
        rest = memoryview(text.encode("utf-8", "backslashreplace"))
        while rest:  # an unbuffered stream may take only a part
            rest = rest[stream.buffer.write(rest) :]
    else:
        encoding = stream.encoding or "utf-8"
        stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
    stream.flush()


def _deliver(output: str, is_file_format: bool) -> int:
    try:
        _write(sys.stdout, output, is_file_format)
    except OSError as error:
        # Python flushes again as it exits, and would report the same failure.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):  # the reader, such as `head`, has had enough
            return 141
        raise SurvformError(f"Cannot write the output: {error.strerror}.") from None
    return 0


def _run(arguments: Sequence[str] | None) -> int:
    try:
        with contextlib.redirect_stdout(io.StringIO()) as shown:
            options = parse(arguments)
    except SystemExit:  # --help or --version
        return _deliver(shown.getvalue(), False)
    notes: list[str] = []
    with _reworded(list(READER_FLAGS), notes):
        data = _load(options)
    with _reworded([name for name in MODEL_FLAGS if name in options], notes):
        analysis = options.analyse(options, data)
        output = _written(analysis, options)
        if options.plot is not None:
            _save_plot(analysis.plotted, options.plot)
    for note in dict.fromkeys(notes):
        _say("warning", note)
    return _deliver(output, options.format != "text")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, by default on `sys.argv`, and return its exit status."""
    try:
        return _run(arguments)
    except SurvformError as error:
        _say("error", error)
        return 2 if isinstance(error, UsageError) else 1
    except KeyboardInterrupt:
        return 130
    except MemoryError:
        _say("error", "There is not enough memory for this analysis.")
        return 1
    except Exception as error:
        _say("error", f"A fault in survform, please report it: {type(error).__name__}: {error}")
        return 70

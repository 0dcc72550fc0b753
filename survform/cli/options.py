"""The commands, their flags and their help."""

import re
from argparse import ArgumentParser, BooleanOptionalAction, Namespace, RawDescriptionHelpFormatter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NoReturn

from survform import __version__
from survform.cli import analyses
from survform.cli.formats import PAGES, TABLES
from survform.errors import SurvformError

Flags = dict[str, dict[str, Any]]

_PLOT_TYPES = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg", ".tif", ".tiff")


def _separator(text: str) -> str:
    return "\t" if text in ("tab", r"\t") else text


# Each of these flags is the library's argument of the same name.
READER_FLAGS: Flags = {
    "sep": {"metavar": "CHAR", "type": _separator, "help": "what parts the columns: , ; or tab"},
    "decimal": {"metavar": "CHAR", "help": "the decimal mark: . or ,"},
    "encoding": {"metavar": "NAME", "help": "such as utf-8 or cp1252"},
    "header": {"action": BooleanOptionalAction, "help": "whether there are column names"},
    "skip": {"metavar": "N", "type": int, "help": "the number of lines above the table"},
    "row_names": {"action": BooleanOptionalAction, "help": "whether column 1 holds row names"},
    "na_values": {"metavar": "TEXT", "action": "append", "help": "means missing; repeatable"},
    "dayfirst": {"action": BooleanOptionalAction, "help": "whether 01/02/2024 is 1 February"},
    "date_format": {"metavar": "FORMAT", "help": "how dates are written, such as %%d/%%m/%%y"},
    "text": {"metavar": "COLUMN", "action": "append", "help": "keep as text; repeatable"},
    "sheet": {"metavar": "NAME", "help": "the sheet of a workbook"},
    "name": {"metavar": "NAME", "help": "the data frame to take from a file with several"},
}
MODEL_FLAGS: Flags = {
    "subset": {"metavar": "EXPR", "help": 'the rows to use, such as "age > 60"'},
    "ties": {"metavar": "METHOD", "help": "efron (the default), breslow, exact or marginal"},
    "cause": {"metavar": "LABEL", "help": "the cause of interest in a Hist() response"},
    "tt": {
        "metavar": "EXPR",
        "action": "append",
        "help": 'the transform of tt() terms, such as "x * log(t)": once, or once for each term',
    },
    "weights": {"metavar": "EXPR", "help": "case weights: a column or an expression"},
    "id": {"metavar": "COLUMN", "help": "the subject to whom each row belongs"},
    "firth": {"action": "store_true", "default": None, "help": "apply Firth's correction"},
    "censoring": {"metavar": "FORMULA", "help": 'a model of censoring, such as "~ strata(sex)"'},
}

_EXAMPLES = {
    "cox": [
        'lung "Surv(time, status) ~ age + sex" --anova --zph',
        'veteran "Surv(time, status) ~ karno + tt(karno)" --tt "x * log(t)" --format json',
    ],
    "km": [
        'lung "Surv(time, status) ~ sex" --plot curves.png',
        'pbc "Hist(time, status) ~ sex" --format csv --table gray',
    ],
    "finegray": ['pbc "Hist(time, status) ~ age + sex" --cause 2 --format html'],
}


class UsageError(SurvformError):
    """The command line itself is wrong."""


class _Parser(ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation in a script would break when a flag is added.
        super().__init__(formatter_class=RawDescriptionHelpFormatter, allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}. See '{self.prog} --help'.")


def flag_of(name: str) -> str:
    """Spell an argument of the library as a flag."""
    return "--" + name.replace("_", "-")


def with_flags(message: str, names: Sequence[str]) -> str:
    """Turn the library's advice, such as `decimal=","`, into that for the command line."""

    def reworded(match: re.Match[str]) -> str:
        name, value = match.groups()
        if value in ("True", "False"):
            return flag_of(name if value == "True" else f"no_{name}")
        if value is None:
            return flag_of(name)
        items = re.findall(r"""'[^']*'|"[^"]*"|[^][,\s]+""", value) or [""]
        return " ".join(f"{flag_of(name)} {item}" for item in items)

    name = "|".join(names)
    value = r"""(True\b|False\b|\[[^]]*\]|(?=[\w'"]|\.\.\.))?"""
    message = re.sub(rf"The argument '({name})'", lambda match: flag_of(match[1]), message)
    message = re.sub(rf"^({name})(?= must be )", lambda match: flag_of(match[1]), message)
    return re.sub(rf"""(?<![\w.'"`-])({name})=(?!=){value}""", reworded, message)


def _examples(*commands: str) -> str:
    lines = [f"  survform {name} {line}" for name in commands for line in _EXAMPLES[name]]
    return "\n".join(["examples:", *lines])


def _add_command(
    commands: Any, analyse: Callable[..., Any], about: str, plotted: str, flags: Sequence[str]
) -> Any:
    """Add a command with what all have in common, and return the group of its own flags."""
    name = analyse.__name__
    parser = commands.add_parser(name, help=about, description=about, epilog=_examples(name))
    parser.set_defaults(analyse=analyse)
    parser.add_argument("file", metavar="FILE", help="a data file, or a bundled data set's name")
    parser.add_argument("formula", metavar="FORMULA", help="an R formula, in quotes")
    model, output, reading = map(parser.add_argument_group, ["model", "output", "reading FILE"])
    for flag in (*flags, "subset"):
        model.add_argument(flag_of(flag), **MODEL_FLAGS[flag])
    output.add_argument(
        "--format", choices=[*PAGES, *TABLES], default="text", help="by default, text as R prints"
    )
    output.add_argument("--table", metavar="NAME", help="write only this table, as csv or json")
    output.add_argument("--plot", metavar="OUT", help=f"draw {plotted} in a .png, .pdf or .svg")
    for flag, settings in READER_FLAGS.items():
        reading.add_argument(flag_of(flag), **settings)
    return model


def _parser() -> ArgumentParser:
    parser = _Parser(
        prog="survform",
        description="Survival analysis of a data file, with R's formulas and R's tables.",
        epilog=_examples(*_EXAMPLES) + "\n\n'survform COMMAND --help' lists a command's flags.",
    )
    parser.add_argument("--version", action="version", version=f"survform {__version__}")
    commands = parser.add_subparsers(title="commands", required=True)
    cox = _add_command(
        commands,
        analyses.cox,
        "Cox proportional hazards regression",
        "the hazard ratios, or with --zph the Schoenfeld residuals,",
        ["ties", "tt", "weights", "id", "cause", "firth"],
    )
    cox.add_argument("--anova", action="store_true", help="test each term, added in order")
    cox.add_argument("--zph", action="store_true", help="test proportional hazards")
    _add_command(
        commands,
        analyses.km,
        "Kaplan-Meier curves and log-rank test; for Hist(), cumulative incidence and Gray's test",
        "the curves",
        ["id"],
    )
    _add_command(
        commands,
        analyses.finegray,
        "Fine-Gray regression for competing risks",
        "the subdistribution hazard ratios",
        ["cause", "tt", "censoring"],
    )
    return parser


def parse(arguments: Sequence[str] | None) -> Namespace:
    """Read the command line, and refuse what can be refused before any work is done."""
    options, extra = _parser().parse_known_args(arguments)
    if extra:
        command = f"survform {options.analyse.__name__}"
        advice = (
            f"See '{command} --help'." if extra[0][:2] == "--" else "Put the formula in quotes."
        )
        raise UsageError(f"'{command}' does not take: {' '.join(extra)}. {advice}")
    if options.table is not None and options.format not in TABLES:
        raise UsageError("--table needs --format csv or --format json.")
    if options.dayfirst is not None and options.date_format is not None:
        raise UsageError("--date-format says whether the day comes first; leave out --dayfirst.")
    if options.plot is not None:
        path = Path(options.plot)
        if path.suffix.lower() not in _PLOT_TYPES:
            raise UsageError(f"--plot '{path}' must end in one of {', '.join(_PLOT_TYPES)}.")
    return options

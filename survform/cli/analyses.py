"""What each command computes. `env={}` keeps this module's variables out of the formulas."""

from argparse import Namespace
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from survform import FGR, coxph, cuminc, glance, survdiff, survfit, tidy
from survform.curves.groups import groups_of
from survform.errors import SurvformError, warn
from survform.formula.frame import ModelFrame, model_frame
from survform.formula.terms import label
from survform.modelling.calls import Call, describe
from survform.report.result import Result


@dataclass
class Analysis:
    """The results to print, under their titles, and the one to plot."""

    plotted: Any
    printed: dict[str, Result]
    # The tables of CSV and JSON are made only when asked for: the table's name, then its result.
    tidied: dict[str, Any] = field(default_factory=dict)
    glanced: dict[str, Any] = field(default_factory=dict)
    fit: Any = None

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return every table, under broom's column names."""
        tables = {} if self.fit is None else {"coefficients": _coefficients(self.fit)}
        tables |= {name: glance(result) for name, result in self.glanced.items()}
        return tables | {name: tidy(result) for name, result in self.tidied.items()}


def _coefficients(fit: Any) -> pd.DataFrame:
    table, ratios = (tidy(fit, exponentiate=power, conf_int=True) for power in (False, True))
    table[["hr", "hr.low", "hr.high"]] = ratios[["estimate", "conf.low", "conf.high"]]
    return table


def given(options: Namespace, *names: str) -> dict[str, Any]:
    """Pick the options that were typed, so that the defaults are the library's."""
    return {name: value for name in names if (value := getattr(options, name)) is not None}


def _model_options(options: Namespace, *names: str) -> dict[str, Any]:
    chosen = given(options, "subset", *names)
    if len(chosen.get("tt", ())) == 1:
        chosen["tt"] = chosen["tt"][0]
    return chosen | {"env": {}}


def _call(function: Callable[..., Any], options: Namespace, chosen: dict[str, Any]) -> Call:
    """Write the call to print: with the file as its data, and the options that were typed."""
    texts = {"formula": describe(options.formula), "data": Path(options.file).name}
    texts |= {name: describe(value) for name, value in chosen.items() if name != "env"}
    return Call(function, texts, {})


def cox(options: Namespace, data: pd.DataFrame) -> Analysis:
    """Fit a Cox model, and test its terms and its proportional hazards if asked to."""
    chosen = _model_options(options, "ties", "tt", "weights", "id", "cause", "firth")
    fit = coxph(options.formula, data, **chosen)
    fit._call = replace(fit._call, texts=_call(coxph, options, chosen).texts)
    analysis = Analysis(fit, {"Cox model": fit.summary()}, glanced={"model": fit}, fit=fit)
    if options.anova:
        analysis.printed["Sequential tests"] = analysis.tidied["anova"] = fit.anova()
    if options.zph:
        analysis.plotted = analysis.tidied["zph"] = fit.cox_zph()
        analysis.printed["Test of proportional hazards"] = analysis.plotted
    return analysis


def finegray(options: Namespace, data: pd.DataFrame) -> Analysis:
    """Fit the Fine-Gray model for one cause."""
    chosen = _model_options(options, "cause", "tt", "censoring")
    fit = FGR(options.formula, data, **chosen)
    fit._call = replace(fit._call, texts=_call(FGR, options, chosen).texts)
    return Analysis(fit, {"Fine-Gray model": fit}, glanced={"model": fit}, fit=fit)


def _has_groups(frame: ModelFrame) -> bool:
    specials = frame.terms.special("strata", "cluster")
    groups = groups_of(frame, [label(t) for t in frame.terms.terms if label(t) not in specials])
    return groups is not None and len(groups.used_levels()) > 1


def km(options: Namespace, data: pd.DataFrame) -> Analysis:
    """Estimate the curves that suit the response, and compare the groups where a test exists."""
    formula, chosen = options.formula, _model_options(options)
    frame = model_frame(formula, data, extras={"cluster": None, "id": options.id}, **chosen)
    kinds = ("right", "counting", "left", "interval")
    response = frame.survival_response("km", kinds)
    competing = bool(response.states) or response.is_hist

    if competing and response.start is None:
        if options.id is not None:
            raise SurvformError("Cumulative incidence takes one row per subject; leave out --id.")
        incidence = cuminc(formula, data, **chosen)
        tests = {} if incidence.tests is None else {"gray": incidence}
        title = "Cumulative incidence" + " and Gray's test" * bool(tests)
        return Analysis(incidence, {title: incidence}, {"curves": incidence}, tests)

    curves = survfit(formula, data, id=options.id, **chosen)
    curves._call = str(_call(survfit, options, chosen | given(options, "id")))
    title = "Probability of each state" if len(response.states) > 1 else "Survival curves"
    analysis = Analysis(curves, {title: curves}, {"curves": curves}, {"summary": curves})
    if not _has_groups(frame):
        return analysis
    if competing:
        warn("The groups are not compared: Gray's test is not defined with late entry.")
    elif response.type not in ("right", "counting"):
        warn("The groups are not compared: the log-rank test needs right-censored times.")
    elif frame.terms.special("cluster"):
        warn("The groups are not compared: the log-rank test ignores clusters. Use 'survform cox'.")
    else:
        test = replace(
            survdiff(formula, data, **chosen), call=str(_call(survdiff, options, chosen))
        )
        analysis.printed["Log-rank test"] = analysis.glanced["logrank"] = test
        analysis.tidied = {"groups": test} | analysis.tidied
    return analysis

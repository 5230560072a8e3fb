"""fit, adjust and crosscheck: results, their report, and where it goes."""

import warnings
from argparse import Namespace

from ..errors import FitWarning, check_choice, check_probability
from ..estimates.summary import describe_warning
from ..inference.coefficients import check_df
from ..inference.covariance import COV_TYPES
from ..report.terminal import say
from . import models, output, reports


def run(arguments: Namespace) -> int:
    _check_before_fitting(arguments)
    kind = output.format_of(arguments.output, arguments.format)
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always", FitWarning)
        if arguments.command == "crosscheck":
            report = reports.of_crosscheck(models.saved(arguments))
        else:
            first = models.fitted(arguments) if arguments.command == "fit" else models.saved(arguments)
            results = models.with_inference(first, arguments)
            report = reports.of_results(results, arguments)
    report = report.with_warnings([describe_warning(w.message) for w in heard if isinstance(w.message, FitWarning)])

    output.write(report.render(kind) + "\n", arguments.output)
    if kind != "text" or arguments.output is not None:
        for warning in report.document.warnings:
            say("warning", warning)
    if kind == "csv":  # which has no place for them
        for note in report.notes_beside_table():
            say("note", note)
    return report.status


def _check_before_fitting(arguments: Namespace) -> None:
    if arguments.command != "crosscheck":
        check_choice("--cov-type", arguments.cov_type, list(COV_TYPES))
        check_df(arguments.df, arguments.cov_type)
        check_probability("--alpha", arguments.alpha)
    if arguments.output is not None:
        output.check_writable(arguments.output, [arguments.data, getattr(arguments, "model", None)])

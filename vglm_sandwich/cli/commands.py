"""The commands fit, adjust and crosscheck. Each gets results, makes a report of them, and writes it."""

import warnings
from argparse import Namespace

from ..errors import FitWarning, check_choice, check_probability
from ..inference.coefficients import check_df
from ..inference.covariance import COV_TYPES
from ..report.terminal import say
from . import models, output, reports


def run(arguments: Namespace) -> int:
    """Carry out one command, and return its exit status."""
    _check_before_fitting(arguments)
    file_format = output.format_of(arguments.output, arguments.format)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FitWarning)
        if arguments.command == "crosscheck":
            report = reports.of_crosscheck(models.saved(arguments))
        else:
            results = models.fitted(arguments) if arguments.command == "fit" else models.saved(arguments)
            report = reports.of_results(models.with_inference(results, arguments), arguments)
    report = report.with_warnings([one.message for one in caught if isinstance(one.message, FitWarning)])

    output.write(report.render(file_format) + "\n", arguments.output)
    if file_format != "text" or arguments.output is not None:
        for warning in report.document.warnings:
            say("warning", warning)
    if file_format == "csv":  # A CSV file has no place for notes.
        for note in report.notes_beside_table():
            say("note", note)
    return report.status


def _check_before_fitting(arguments: Namespace) -> None:
    """Refuse bad options now, since the fit may take a long time."""
    if arguments.command != "crosscheck":
        check_choice("--cov-type", arguments.cov_type, list(COV_TYPES))
        check_df(arguments.df, arguments.cov_type)
        check_probability("--alpha", arguments.alpha)
    if arguments.output is not None:
        output.check_writable(arguments.output, [arguments.data, getattr(arguments, "model", None)])

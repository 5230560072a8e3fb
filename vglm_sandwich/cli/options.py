"""The table of the command's options. A new keyword of the library needs one row here.

This file does not import numpy, so that --help is quick.
"""

import json
import re
from argparse import ArgumentTypeError, Namespace
from contextlib import suppress
from typing import Any, Literal

FIT, SAVED, REPORTS = ("fit",), ("adjust", "crosscheck"), ("fit", "adjust")


class Option:
    """One option of the command. `flags` and `settings` go to argparse's `add_argument`.

    Parameters
    ----------
    on
        The commands that take the option.
    to
        What receives its value: the fitting function (or `read_r`), `with_cov`, each bootstrap, or the file reader.
        With None, the command uses the value itself.
    keyword
        Its name in the receiving function, if that differs from the flag.
    column
        How to read the column that it names. A stray word among "values" is refused. The "ids" 1.1 and 1.10 stay apart.
    """

    def __init__(
        self,
        *flags: str,
        on: tuple[str, ...] = FIT + SAVED,
        to: Literal["fit", "with_cov", "bootstrap", "reader"] | None = None,
        keyword: str | None = None,
        column: Literal["values", "ids"] | None = None,
        **settings: Any,
    ) -> None:
        self.flags, self.on, self.to, self.column, self.settings = flags, on, to, column, settings
        self.name = flags[-1].lstrip("-").replace("-", "_")
        self.keyword = keyword or self.name
        if column:
            settings.setdefault("metavar", "COLUMN")


def _number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _lines(text: str) -> list[int]:
    """Expand text such as "2,10-12" into line numbers."""
    spans = [re.fullmatch(r"\s*(\d{1,7})(?:-(\d{1,7}))?\s*", part) for part in text.split(",")]
    lines = [range(int(span[1]), int(span[2] or span[1]) + 1) if span else () for span in spans]
    if not all(lines):
        raise ArgumentTypeError(f"give lines such as 2,3 or 10-12, not {text!r}")
    return [line for span in lines for line in span]


def _matrices(text: str) -> dict[str, Any]:
    with suppress(ValueError):
        if isinstance(found := json.loads(text), dict):
            return found
    raise ArgumentTypeError(f"give a JSON object from each term to its matrix, not {text!r}")


_ENGINE_HELP = "for VGAM families (default: auto)"

# fmt: off
GROUPS = {
    "model": [
        Option("data", on=FIT, metavar="DATA",
               help="CSV, TSV, Excel, Parquet, Stata, SPSS, SAS or R; - is standard input"),
        Option("-f", "--formula", on=FIT, action="append", required=True,
               help="'y ~ x' or 'name = y ~ x'; repeat for each component"),
        Option("--family", on=FIT, action="append", required=True,
               help="a VGAM family, or a GLM family such as 'binomial(link=probit)'; one for all, or one each"),
        Option("model", on=SAVED, metavar="MODEL", help="an .rds or .RData file that you trust"),
        Option("--name", on=SAVED, to="fit", help="which fit, where the file holds several"),
        Option("--data", on=SAVED, metavar="FILE", help="the table that was fitted, for --cluster"),
        Option("--weights", on=FIT, to="fit", column="values"),
        Option("--subset", on=FIT, to="fit", column="values", metavar="CODE",
               help="the rows to fit: R code such as 'age > 60', or a logical column"),
        Option("--unit", to="fit", choices=["row", "individual"], help="what a weighted row stands for"),
        Option("--offset", on=FIT, to="fit", metavar="CODE", help="for VGAM families, as in 'cbind(log(t), 0)'"),
        Option("--constraints", on=FIT, to="fit", type=_matrices, metavar="JSON",
               help='for VGAM families, a matrix for each term: {"x": [[1], [1]], ...}'),
        Option("--maxit", on=FIT, to="fit", type=int, metavar="N", help="the most iterations"),
        Option("--engine", on=FIT, to="fit", choices=["auto", "rpy2", "rscript", "native"], help=_ENGINE_HELP),
        Option("--engine", on=SAVED, to="fit", choices=["auto", "rpy2", "rscript"], help=_ENGINE_HELP),
    ],
    "GEE": [
        Option("--corr", on=FIT, to="fit",
               choices=["independence", "unstructured", "exchangeable", "odds_ratio", "ar1"],
               help="between components (default: independence); with one component, the same as --serial"),
        Option("--subject", on=FIT, to="fit", column="ids", help="whose row it is, in a long table"),
        Option("--time", on=FIT, to="fit", column="values", help="when each row was observed"),
        Option("--serial", on=FIT, to="fit", choices=["independence", "exchangeable", "ar1", "unstructured"],
               help="the working correlation between a subject's rows (default: independence)"),
        Option("--dispersion", on=FIT, to="fit", choices=["separate", "common"], help="default: separate"),
        Option("--shared", on=FIT, to="fit", action="append", metavar="NAME=A,B",
               help="one coefficient in place of several"),
        Option("--observed", on=FIT, to="fit", metavar="TERMS",
               help="what predicts being observed, for inverse-probability weights"),
    ],
    "dependence": [
        Option("--method", on=FIT, choices=["copula", "mcee"], help="a model of the dependence too, in place of a GEE"),
        Option("--dependence", on=FIT, to="fit", metavar="TERMS",
               help="with --method, what the correlations depend on (default: 1)"),
        Option("--working", on=FIT, to="fit", choices=["gaussian", "independence", "common", "structural"],
               help="the higher moments of mcee (default: gaussian)"),
        Option("--show-dependence", on=FIT, action="store_true",
               help="also report dispersions, correlations and log odds ratios"),
    ],
    "inference": [
        Option("--cluster", to="fit", column="ids", action="append",
               help="rows with the same value may be dependent; a:b is one id of two columns; twice for two-way"),
        Option("--strata", on=REPORTS, to="fit", column="ids", help="the strata of a survey"),
        Option("--fpc", on=REPORTS, to="fit", column="values", type=_number_or_text,
               help="the size of each stratum's population: a column or a number"),
        Option("--cov-type", on=REPORTS, to="with_cov", default="HC0", metavar="TYPE",
               help="HC0 (default), model, HC1, KC, MD, FG, jackknife, bootstrap"),
        Option("--df", on=REPORTS, to="with_cov", type=_number_or_text, help="a number, inf or satterthwaite"),
        Option("--bread", on=REPORTS, to="fit", choices=["observed", "expected"],
               help="for VGAM families (default: observed)"),
        Option("--marginal", on=REPORTS, action="store_true",
               help="report the marginal model behind a joint binary fit"),
        Option("--test", on=REPORTS, action="append", default=[], metavar="HYPOTHESIS",
               help="a Wald test, such as 'a:x = b:x'"),
        Option("--term-tests", on=REPORTS, action="store_true", help="test each term across the components"),
        Option("--parallel-test", on=REPORTS, action="store_true", help="test an ordinal model's parallel lines"),
        Option("--bootstrap-test", on=REPORTS, action="append", default=[], metavar="HYPOTHESIS",
               help="a wild score bootstrap test, for few clusters"),
        Option("--bootstrap-interval", on=REPORTS, action="append", default=[], metavar="COEFFICIENT",
               help="that test, inverted"),
        Option("--alpha", on=REPORTS, type=float, default=0.05, help="1 minus the intervals' level (default: 0.05)"),
        Option("--n-boot", on=REPORTS, to="bootstrap", type=int, metavar="N",
               help="bootstrap draws (default: 999 for --cov-type, 9999 for tests and intervals)"),
        Option("--seed", on=REPORTS, to="bootstrap", type=int, help="of the bootstrap (default: 0)"),
        Option("--n-jobs", on=REPORTS, to="with_cov", type=int, metavar="N", help="workers for refits"),
    ],
    "reading the data, where the file does not say": [
        Option("--encoding", to="reader", help="such as cp1251"),
        Option("--sep", to="reader", metavar="CHARACTER"),
        Option("--decimal", to="reader", metavar="MARK", help="a point or a comma"),
        Option("--header", to="reader", type=int, metavar="LINE", help="the line of the column names"),
        Option("--skip", to="reader", action="extend", type=_lines, metavar="LINES", help="leave out: 2,3 or 10-12"),
        Option("--keep", to="reader", action="extend", type=_lines, metavar="LINES", help="observations, not totals"),
        Option("--table", to="reader", keyword="name", metavar="NAME", help="the sheet, or the R data frame"),
        Option("--na", to="reader", keyword="na_values", action="append", metavar="VALUE",
               help="another missing value, by code or by label"),
        Option("--text", to="reader", action="append", metavar="COLUMN", help="read as labels"),
        Option("--codes", to="reader", action="append", metavar="COLUMN", help="keep a labelled column's numbers"),
    ],
    "output": [
        Option("--format", choices=["text", "csv", "json", "html", "latex"],
               help="default: by --output's ending, or text"),
        Option("-o", "--output", type=lambda path: None if path == "-" else path, metavar="FILE",
               help="written whole or not at all"),
    ],
}
# fmt: on


def given(arguments: Namespace, **which: str) -> dict[str, Any]:
    """Collect, by keyword, the options that the user gave and whose row matches `which`, such as to="fit"."""
    rows = (option for group in GROUPS.values() for option in group if arguments.command in option.on)
    chosen = (option for option in rows if which.items() <= vars(option).items())
    return {option.keyword: value for option in chosen if (value := getattr(arguments, option.name)) is not None}

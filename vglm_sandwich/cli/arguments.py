"""The command's parser and its help. This file does not import numpy, so that --help is quick."""

import argparse
from typing import Any, NoReturn

from .. import __version__
from ..report.terminal import say
from .options import GROUPS

_EXAMPLES = {
    "fit": """\
  vglm-sandwich fit plants.csv -f 'cbind(a, b, c) ~ altitude' --family loglinb3 --marginal
  vglm-sandwich fit burns.xlsx -f 'severity = log(area + 1) ~ age' -f 'death ~ age' \\
      --family gaussian --family binomial --corr unstructured --test 'severity:age = 0, death:age = 0'
""",
    "adjust": "  vglm-sandwich adjust model.rds --data sites.csv --cluster site --format html --output report.html\n",
    "crosscheck": "  vglm-sandwich crosscheck workspace.RData --name fit\n",
    "doctor": "  vglm-sandwich doctor\n",
}
_PURPOSES = {
    "fit": "fit a VGAM family or a GEE to a data file",
    "adjust": "give sandwich standard errors for a vglm fit saved by R",
    "crosscheck": "check a saved vglm fit against independent calculations; exit 1 on a discrepancy",
    "doctor": "report on R, VGAM and rpy2, and how to mend them",
}


class _CommandParser(argparse.ArgumentParser):
    """A parser that takes no abbreviations, and reports a mistake in one line."""

    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when another option is added.
        super().__init__(allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **options)

    def error(self, message: str) -> NoReturn:
        say("error", f"{message}. See {self.prog} --help.")
        self.exit(2)


def parser() -> argparse.ArgumentParser:
    top = _CommandParser(
        prog="vglm-sandwich",
        description="Sandwich standard errors for vector regression.",
        epilog="examples:\n" + "".join(_EXAMPLES.values()),
    )
    top.add_argument("--version", action="version", version=f"vglm-sandwich {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, purpose in _PURPOSES.items():
        command = commands.add_parser(name, help=purpose, description=purpose, epilog=f"examples:\n{_EXAMPLES[name]}")
        for title, options in GROUPS.items():
            group = command.add_argument_group(title)
            for option in options:
                if name in option.on:
                    group.add_argument(*option.flags, **option.settings)
    return top

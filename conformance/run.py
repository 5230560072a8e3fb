"""Sort every vglm fit on the installed VGAM's help pages, and write docs/conformance.md.

Usage: python -m conformance.run [FOLDER] [--only NAME ...]. The fits and their references are kept in FOLDER between
runs. --only sorts the fits of some help pages or families, prints them, and writes no page.
"""

import argparse
import re
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

import joblib
import pandas as pd

import vglm_sandwich as vs
from vglm_sandwich.bridge.engine import call

from . import native
from .grouping import make_pairs, sort_pair
from .sorting import (
    FAILURES,
    REFUSED,
    TOLERANCE,
    VERIFIED,
    WARNED,
    Outcome,
    family_of,
    harvest,
    make_references,
    sort_fit,
)

ROOT = Path(__file__).parent.parent
LEAST_ACCEPTED = 378

# The page gives a cause in a few words; the library's own message is longer.
CAUSES = {
    "individuals of a row are not": "a row's score is not the sum of its individuals'",
    "from R's workspace": "a link's argument is lost with the workspace",
    "proportions or averages": "averages that cannot be split",
    "has one row": "one row",
    "not independent": "rows are not independent",
    "Too few rows": "no more units than coefficients",
    "did not converge": "stopped away from a root",
    "Separation": "separation or boundary",
    "is singular": "singular",
    "predictors cross": "cumulative predictors cross",
    "cannot be evaluated outside": "score cannot be evaluated outside vglm",
    "not finite": "scores not finite",
    "not symmetric": "score's Jacobian not symmetric",
    "not positive definite": "observed information not positive definite",
    "not smooth": "score not smooth",
    "next to the estimate": "score undefined next to the estimate",
    "not quite converged": "not quite converged",
    "reached maxit": "maxit reached",
    "outside their valid range": "parameter on a boundary",
    "offset of one column": "one offset for all predictors",
    "from the derivative": "score is not the log-likelihood's derivative",
    "do not give its linear predictors": "design does not give the predictors",
}
FORMS = {
    "weights": "a help page's response, with frequencies of 1 to 3",
    "counts": "simulated counts of each outcome, in rows with frequencies",
    "proportions1": "simulated proportions, weighted by their trials",
    "proportions2": "two proportions, the second among the successes of the first",
}


def cause(detail: str) -> str:
    return next((short for phrase, short in CAUSES.items() if phrase in detail), re.split(r"[.:] ", detail)[0])


def tally(outcomes: pd.DataFrame) -> list[int]:
    """Verified, warned, refused, failed."""
    return [int(outcomes["verdict"].isin(kinds).sum()) for kinds in ([VERIFIED], [WARNED], [REFUSED], FAILURES)]


def grouping_section(pairs: pd.DataFrame) -> str:
    forms = pairs["fit"].str.partition("--")[2]
    rows = "\n".join(
        f"| {text} | {' | '.join(map(str, tally(pairs[forms == form])))} |" for form, text in FORMS.items()
    )
    is_split = (forms != "weights") & (pairs["verdict"] == VERIFIED)
    split = ", ".join(sorted(set(pairs.loc[is_split, "family"]), key=str.lower))
    is_lost = forms.isin(["weights", "counts"]) & (pairs["verdict"] != VERIFIED)
    lost = pairs[is_lost].assign(form=forms, cause=pairs["detail"].map(cause)).groupby(["form", "verdict", "cause"])
    others = "\n".join(f"| {' | '.join(key)} | {', '.join(fits['family'])} |" for key, fits in lost)
    return f"""## Grouped rows against individuals

Each family of VGAM, with its default arguments, is offered simulated counts and proportions. Each family with a
help-page fit is also offered that response with frequencies. Where vglm fits the grouped rows, it also fits the same
individuals one to a row.
The grouped fit, opened with `unit="individual"`, must count the same individuals and give the same
covariance matrix, within {TOLERANCE:.1%}, or be refused.
Most families are not meant for proportions, and are refused there.

| Grouped as | Equal | Warned | Refused | Wrong, unchecked or crashed |
|---|---|---|---|---|
{rows}

Rows of counts or proportions are split into their cells for: {split}.

| Form | Verdict | Cause | Families |
|---|---|---|---|
{others}
"""


def page(outcomes: pd.DataFrame, pairs: pd.DataFrame, natives: pd.DataFrame) -> str:
    versions = {name: found[0] for name, found in call("auto", "versions").value.items()}
    verified, warned, refused, failed = tally(outcomes)
    lines = []
    for family, fits in sorted(outcomes.groupby("family"), key=lambda group: group[0].lower()):
        numbers = [(fits["verdict"] == verdict).sum() or "" for verdict in (VERIFIED, WARNED, REFUSED)]
        causes = dict.fromkeys(fits.loc[fits["verdict"] != VERIFIED, "detail"].map(cause))
        lines.append(f"| {family} | {' | '.join(map(str, numbers))} | {'; '.join(causes)} |")
    table = "\n".join(lines)
    return f"""# Conformance

`make conformance` writes this page. It runs the examples on the help pages of VGAM {versions["VGAM"]}
(R {versions["R"]}), `\\dontrun` parts included, and opens every vglm fit that they leave with
`vs.read_r(path, unit="row")`.

| Of {len(outcomes)} fits from {outcomes["family"].nunique()} families | Fits |
|---|---|
| verified | {verified} |
| accepted with a warning | {warned} |
| refused with a cause | {refused} |
| wrong or unchecked in silence, or crashed | {failed} |

A fit is verified when it raises no warning and its whole covariance matrix is within {TOLERANCE:.1%}, on the scale of
the standard errors, of one that R computes without the family's score or our code. That reference comes from finite
differences of each row's log-likelihood in the coefficients. Where that fails, the reference is the sandwich
over four groups of rows, from differences of the total log-likelihood or from refits with perturbed weights.
`SURff` has no log-likelihood by row, so its reference is that of generalised least squares with the fit's covariance.

`python -m conformance.run --only NAME ...` reruns single help pages or families from the fits kept in `build/`.

{grouping_section(pairs)}
{native.section(natives)}
## Help-page fits by family

| Family | Verified | Warned | Refused | Cause |
|---|---|---|---|---|
{table}
"""


def sort_all(sort: Callable[[Path], Outcome | None], paths: Sequence[Path], jobs: int) -> pd.DataFrame:
    outcomes = joblib.Parallel(n_jobs=jobs)(joblib.delayed(sort)(path) for path in paths)
    return pd.DataFrame([outcome for outcome in outcomes if outcome is not None], columns=Outcome._fields)


def main() -> int:
    parser = argparse.ArgumentParser()
    parser.add_argument("folder", nargs="?", type=Path, default=ROOT / "build" / "conformance")
    parser.add_argument("--only", nargs="+", default=[], metavar="NAME")
    parser.add_argument("--jobs", type=int, default=-1)
    given = parser.parse_args()
    folder, only = given.folder, given.only
    print(f"Running VGAM's examples into {folder}, for vglm_sandwich {vs.__version__} ...", flush=True)
    fits, pairs = harvest(folder, *only), make_pairs(folder, *only)
    if only:
        fits = [path for path in fits if {path.stem.partition("--")[0], family_of(path)} & set(only)]
        pairs = [path for path in pairs if path.stem.partition("--")[0] in only]
    make_references(fits, "rows")
    found = {
        "outcomes": sort_all(sort_fit, fits, given.jobs),
        "pairs": sort_all(sort_pair, pairs, given.jobs),
        "native": sort_all(native.compare, fits, given.jobs),
    }
    for name, outcomes in found.items():
        print(name, outcomes["verdict"].value_counts().to_dict())
        for fit in outcomes.itertuples():
            if only or fit.verdict in FAILURES:
                print(f"  {fit.verdict}: {fit.fit} ({fit.family}), error {fit.error:.2g}: {fit.detail}")
    has_failed = any(outcomes["verdict"].isin(FAILURES).any() for outcomes in found.values())
    if only:
        return int(has_failed)
    for name, outcomes in found.items():
        outcomes.to_csv(folder / f"{name}.csv", index=False)
    (ROOT / "docs" / "conformance.md").write_text(
        page(found["outcomes"], found["pairs"], found["native"]), encoding="utf-8"
    )
    return int(has_failed or sum(tally(found["outcomes"])[:2]) < LEAST_ACCEPTED)


if __name__ == "__main__":
    sys.exit(main())

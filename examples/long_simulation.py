"""Coverage and efficiency of the treatment effects in visits.py, under right and wrong serial structures."""

import argparse
import warnings

import numpy as np
from joblib import Parallel, delayed
from visits import EFFECTS, MODEL, SERIAL, trial

import vglm_sandwich as vs

STRUCTURES = ("independence", "exchangeable", "ar1", "unstructured")


def run(truth, seed):
    """(structures, 3, effects): the error, and whether the sandwich and the model-based intervals cover."""
    data, found = trial(200, truth, seed), []
    for serial in STRUCTURES:
        with warnings.catch_warnings(action="ignore", category=vs.FitWarning):
            fit = vs.gee(*MODEL, data, corr="unstructured", subject="id", time="week", serial=serial)
        intervals = (one.conf_int().loc[EFFECTS.index] for one in (fit, fit.with_cov("model")))
        covers = [EFFECTS.between(ends["lower"], ends["upper"]) for ends in intervals]
        found.append([fit.params[EFFECTS.index] - EFFECTS, *covers])
    return np.array(found, dtype=float)


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--runs", type=int, default=1000)
parser.add_argument("--n-jobs", type=int, default=-1)
arguments = parser.parse_args()

print("| Truth | `serial` | Sandwich covers, % | Model-based covers, % | Efficiency |\n|---|---|---|---|---|")
for truth in SERIAL:
    runs = np.array(Parallel(arguments.n_jobs)(delayed(run)(truth, seed) for seed in range(arguments.runs)))
    squares, coverage = (runs[:, :, 0] ** 2).mean(axis=0), 100 * runs[:, :, 1:].mean(axis=0)
    for serial, covers, own in zip(STRUCTURES, coverage, squares, strict=True):
        cells = [*("{:.1f}, {:.1f}".format(*pair) for pair in covers), "{:.2f}, {:.2f}".format(*squares[0] / own)]
        print(f"| {truth} | {serial} | {' | '.join(cells)} |", flush=True)

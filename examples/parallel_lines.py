"""How often parallel_test() rejects true parallel lines at 5%. Usage: python examples/parallel_lines.py [runs]"""

import sys

import numpy as np
import pandas as pd
from scipy.special import logit, ndtr

import vglm_sandwich as vs

# Clusters, their size, the cuts between the levels, and the effect of treatment.
DESIGNS = [
    (20, 20, [-1, 0, 1], 0.5),
    (40, 10, [-1, 0, 1], 0.5),
    (100, 5, [-1, 0, 1], 0.5),
    (40, 10, [-1, 0, 1, 3], 0.5),
    (100, 5, [-2.5, -1, 0.5, 2], 3),
    (500, 1, [-2.5, -1, 0.5, 2], 5),
]


def trial(rng, clusters, size, cuts, effect):
    """Whole clusters are treated. The errors are logistic, with a normal correlation of 0.5 within a cluster."""
    site = np.repeat(np.arange(clusters), size)
    treated, x = site % 2, rng.normal(size=len(site))
    error = logit(ndtr((rng.normal(size=clusters)[site] + rng.normal(size=len(site))) / np.sqrt(2)))
    grade = np.searchsorted(cuts, effect * treated + 0.5 * x + error)
    return pd.DataFrame({"grade": grade, "treated": treated, "x": x, "site": site})


def pvalues(data):
    fit = vs.vglm("grade ~ treated + x", "propodds", data, cluster="site", engine="native")
    return [*fit.parallel_test()["pvalue"], fit.with_cov("model", cluster=None).parallel_test().loc["all", "pvalue"]]


if __name__ == "__main__":
    runs, rng = int(sys.argv[1]) if sys.argv[1:] else 1000, np.random.default_rng(0)
    print("| Clusters | Rows in each | Levels | Effect | treated | x | all | all, classical |\n" + "| --- " * 8 + "|")
    for design in DESIGNS:
        rejected = np.mean([np.less(pvalues(trial(rng, *design)), 0.05) for _ in range(runs)], axis=0)
        clusters, size, cuts, effect = design
        cells = [clusters, size, len(cuts) + 1, effect, *(f"{100 * share:.1f}" for share in rejected)]
        print(f"| {' | '.join(map(str, cells))} |")

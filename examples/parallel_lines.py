"""How often parallel_test() rejects true parallel lines at 5%. Usage: python examples/parallel_lines.py [runs]"""

import sys

import numpy as np
import pandas as pd
from scipy.special import logit, ndtr

import vglm_sandwich as vs

# Clusters, their size, and the cuts between the levels.
DESIGNS = [(20, 20, [-1, 0, 1]), (40, 10, [-1, 0, 1]), (100, 5, [-1, 0, 1]), (40, 10, [-1, 0, 1, 3])]


def trial(rng, clusters, size, cuts):
    """Whole clusters are treated. The errors are logistic, with a normal correlation of 0.5 within a cluster."""
    site = np.repeat(np.arange(clusters), size)
    treated, x = site % 2, rng.normal(size=len(site))
    error = logit(ndtr((rng.normal(size=clusters)[site] + rng.normal(size=len(site))) / np.sqrt(2)))
    grade = np.searchsorted(cuts, 0.5 * treated + 0.5 * x + error)
    return pd.DataFrame({"grade": grade, "treated": treated, "x": x, "site": site})


def pvalues(data):
    fit = vs.vglm("grade ~ treated + x", "propodds", data, cluster="site", engine="native")
    return [*fit.parallel_test()["pvalue"], fit.with_cov("model", cluster=None).parallel_test().loc["all", "pvalue"]]


if __name__ == "__main__":
    runs, rng = int(sys.argv[1]) if sys.argv[1:] else 1000, np.random.default_rng(0)
    print("| Clusters | Rows in each | Levels | treated | x | all | all, classical |\n" + "| --- " * 7 + "|")
    for clusters, size, cuts in DESIGNS:
        rejected = np.mean([np.less(pvalues(trial(rng, clusters, size, cuts)), 0.05) for _ in range(runs)], axis=0)
        print(f"| {clusters} | {size} | {len(cuts) + 1} | " + " | ".join(f"{100 * r:.1f}" for r in rejected) + " |")

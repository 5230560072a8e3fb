"""The copula rows of Huang's Table 3: how often the test of symmetry rejects, in the sorbinil design."""

import argparse
from functools import partial

import numpy as np
from simulations import EYES, LEVELS, SETTINGS, analyse, print_table

import vglm_sandwich as vs

SYMMETRY = "left:Intercept = right:Intercept, left:sorbinil_left = right:sorbinil_right"
DEPENDENCE = {"independence": "~ 0", "unspecified": "~ 1"}
# Huang's figures, from gcmr: (unadjusted, adjusted) at each of LEVELS.
PAPER_RATES = {
    "independence": [(6.7, 7.8), (3.0, 3.7), (0.4, 0.5)],
    "unspecified": [(6.4, 7.0), (2.8, 3.2), (0.6, 0.6)],
}


def run(dependence, rng):
    eyes, family = vs.datasets.simulate_sorbinil(41, seed=rng), vs.Family("binomial", trials=8)
    return analyse(lambda: vs.copula(EYES, family, eyes, dependence=dependence), SYMMETRY)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--n-jobs", type=int, default=-1)
    arguments, rows = parser.parse_args(), []
    for name, dependence in DEPENDENCE.items():
        outcomes = vs.simulate(partial(run, dependence), **vars(arguments))
        pvalues = np.array([outcome["pvalues"] for outcome in outcomes if outcome])
        for level, paper in zip(LEVELS, PAPER_RATES[name], strict=True):
            rates = (pvalues < level).mean(axis=0)
            cells = [f"{100 * r:.1f} ({100 * np.sqrt(r * (1 - r) / len(pvalues)):.2f})" for r in rates]
            rows.append([name, f"{level:.0%}", *paper, *cells, len(outcomes) - len(pvalues)])
    print_table(["correlation", "level", "paper, model", "paper, HC0", *SETTINGS, "refused"], rows)


if __name__ == "__main__":
    main()

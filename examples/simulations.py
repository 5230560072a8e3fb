"""How often tests reject a true hypothesis: Huang's two studies, and six hard designs. Prints Markdown tables."""

import argparse
import warnings
from functools import partial
from itertools import combinations

import numpy as np
from scipy import special, stats

import vglm_sandwich as vs

SETTINGS = {
    "model": ("model", None),
    "HC0": ("HC0", None),
    "KC": ("KC", None),
    "MD": ("MD", None),
    "KC, Satterthwaite": ("KC", "satterthwaite"),
}
LEVELS = (0.10, 0.05, 0.01)

EYES = {"left": "I(itch_left / 4) ~ sorbinil_left", "right": "I(itch_right / 4) ~ sorbinil_right"}
SYMMETRY = [[1, 0, -1, 0], [0, 1, 0, -1]]
BURN_TRUTH = [6.6980, 0.0039, -4.0521, 0.0527]
BURN_NAMES = ["b10", "b11", "b20", "b21"]

# Huang's figures. Rejection rates are (unadjusted, adjusted) at each of LEVELS.
PAPER_RATES = {
    (41, "independence"): [(5.3, 10.6), (2.0, 5.3), (0.1, 0.9)],
    (41, "unstructured"): [(6.9, 10.2), (3.8, 5.8), (0.7, 1.2)],
    (41, "odds_ratio"): [(7.4, 8.9), (3.2, 4.1), (0.5, 0.8)],
    (200, "independence"): [(17.1, 13.2), (11.3, 7.2), (3.8, 1.9)],
    (400, "independence"): [(15.4, 11.3), (10.1, 6.0), (3.7, 1.4)],
    (800, "independence"): [(13.4, 9.7), (9.1, 5.1), (3.1, 0.9)],
}
# In the order of `accuracy`.
PAPER_ACCURACY = {
    (200, "HC0"): [2.91, 0.10, 8.63, 0.16, -0.78, 0.59, -0.66, -0.37, 0.63, -0.92, 28.3, 418.1],
    (200, "model"): [3.41, 0.09, 8.67, 0.16, -0.81, 0, 0, 0, 0, -0.92, 40.5, 1425.1],
    (400, "HC0"): [2.92, 0.10, 8.43, 0.16, -0.78, 0.60, -0.67, -0.37, 0.63, -0.92, 17.7, 281.4],
    (400, "model"): [3.41, 0.09, 8.45, 0.16, -0.81, 0, 0, 0, 0, -0.92, 30.7, 1555.0],
    (800, "HC0"): [2.93, 0.10, 8.33, 0.16, -0.78, 0.60, -0.67, -0.38, 0.63, -0.92, 12.5, 194.4],
    (800, "model"): [3.41, 0.09, 8.35, 0.16, -0.83, 0, 0, 0, 0, -0.92, 26.5, 1573.6],
}


def analyse(make_fit, *hypothesis):
    """p-values by setting, the estimates and two covariances; None where the library refuses."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", vs.FitWarning)
        try:
            fit = make_fit()
            pvalues = [fit.with_cov(kind, df=df).wald_test(*hypothesis).pvalue for kind, df in SETTINGS.values()]
        except vs.Error:
            return None
    covariances = {kind: fit.with_cov(kind).cov_params().to_numpy() for kind in ("HC0", "model")}
    return {"pvalues": pvalues, "params": fit.params.to_numpy(), **covariances}


def sorbinil_run(n, corr, rng):
    eyes, family = vs.datasets.simulate_sorbinil(n, seed=rng), vs.Family("quasibinomial", trials=8)
    return analyse(lambda: vs.gee(EYES, family, eyes, corr=corr, dispersion="common"), SYMMETRY)


def burn_run(n, ages, rng):
    burns = vs.datasets.simulate_burns(n, ages=ages, seed=rng)
    return analyse(
        lambda: vs.gee("cbind(severity, death) ~ age", ["gaussian", "binomial"], burns), np.eye(4), BURN_TRUTH
    )


def correlated(rng, n, K, correlation):
    return np.sqrt(correlation) * rng.normal(size=(n, 1)) + np.sqrt(1 - correlation) * rng.normal(size=(n, K))


def trial(rng):
    """10 clusters of 3 to 60 rows, 3 of them treated at random."""
    site = np.repeat(np.arange(10), [3, 5, 8, 10, 14, 18, 25, 33, 45, 60])
    latent = 0.1**0.5 * correlated(rng, 10, 2, 0.5)[site] + 0.9**0.5 * correlated(rng, len(site), 2, 0.5)
    return latent, {"t": 1 * (rng.permutation(10) < 3)[site], "site": site}


def clustered(rng):
    latent, data = trial(rng)
    data |= {"b": 1 * (latent[:, 0] > 0.5), "y": latent[:, 1]}
    return vs.gee("cbind(b, y) ~ t", ["binomial", "gaussian"], data, corr="unstructured", cluster="site")


def ordinal(rng):
    latent, data = trial(rng)
    data["grade"] = 1 + np.digitize(latent[:, 0], [-0.7, 0, 0.7])
    return vs.vglm("ordered(grade) ~ t", "propodds", data, cluster="site", engine="native")


def rare(rng):
    latent = special.ndtr(correlated(rng, 40, 2, 0.4))
    data = {"b": 1 * (latent[:, 0] > 0.9), "c": stats.nbinom.ppf(latent[:, 1], 1, 0.25), "x": rng.lognormal(size=40)}
    return vs.gee("cbind(b, c) ~ x", ["binomial", "quasipoisson"], data, corr="unstructured")


def mixed(rng):
    latent = correlated(rng, 25, 3, 0.4)
    count = stats.poisson.ppf(special.ndtr(latent[:, 2]), 3)
    data = {"y": latent[:, 0], "b": 1 * (latent[:, 1] > 0), "c": count, "x": rng.normal(size=25)}
    return vs.gee("cbind(y, b, c) ~ x", ["gaussian", "binomial", "poisson"], data, corr="unstructured")


def many(rng):
    data = {f"y{k}": values for k, values in enumerate(correlated(rng, 300, 20, 0.4).T)}
    return vs.gee(f"cbind({', '.join(data)}) ~ x", "gaussian", data | {"x": rng.normal(size=300)})


def unequal(rng):
    small = np.arange(30) < 8
    errors = correlated(rng, 30, 2, 0.4) * np.where(small[:, None], [3, 1], [1, 3])
    return vs.gee("cbind(a, b) ~ t", "gaussian", {"a": errors[:, 0], "b": errors[:, 1], "t": 1 * small})


# For each design, the coefficients that are tested to be zero.
HARD = {
    clustered: {"binary": "b:t", "gaussian": "y:t", "both": "b:t, y:t"},
    ordinal: {"slope": "t"},
    rare: {"binary": "b:x", "count": "c:x", "both": "b:x, c:x"},
    mixed: {"all 3": "y:x, b:x, c:x"},
    many: {"all 20": ", ".join(f"y{k}:x" for k in range(20))},
    unequal: {"the 8 vary more": "a:t", "the 22 vary more": "b:t", "both": "a:t, b:t"},
}
TESTS = {
    "HC0": lambda fit, text, seed: fit.wald_test(text),
    "KC-Satterthwaite": lambda fit, text, seed: fit.with_cov("KC", df="satterthwaite").wald_test(text),
    "score": lambda fit, text, seed: fit.score_test(text),
    "bootstrap": lambda fit, text, seed: fit.bootstrap_test(text, n_boot=519, seed=seed),
}


def attempt(call, *arguments):
    """The result, or None where the library refuses; and whether it warned."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            return call(*arguments), bool(caught)
        except vs.Error:
            return None, False


def hard_run(design, tests, rng):
    """(hypotheses, tests, 2): the p-value, NaN where there is none, and whether the test warned."""
    outcomes = np.full((len(HARD[design]), len(tests), 2), np.nan)
    fit, seed = attempt(design, rng)[0], int(rng.integers(2**32))
    for row, text in zip(outcomes, HARD[design].values(), strict=True):
        for cell, test in zip(row, tests, strict=True):
            result, warned = attempt(TESTS[test], fit, text, seed) if fit else (None, False)
            cell[:] = result.pvalue if result else np.nan, warned
    return outcomes


def print_sizes(studies, tests):
    """Percentages: rejected of the runs that gave a p-value, then warned and refused of all runs."""
    rows = []
    for design, outcomes in studies.items():
        for name, by_test in zip(HARD[design], np.moveaxis(outcomes, 0, -1), strict=True):
            cells = [
                f"{100 * (p <= 0.05).sum() / max(np.isfinite(p).sum(), 1):.1f} "
                f"({100 * warned.mean():.0f}, {100 * np.isnan(p).mean():.0f})"
                for p, warned in by_test
            ]
            rows.append([design.__name__, name, *cells])
    print_table(["design", "test", *tests], rows)


def print_table(header, rows):
    for line in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(map(str, line)) + " |")
    print(flush=True)


def print_rates(studies):
    rows = []
    for (n, corr), outcomes in studies.items():
        pvalues = np.array([outcome["pvalues"] for outcome in outcomes if outcome])
        for level, paper in zip(LEVELS, PAPER_RATES.get((n, corr), [("", "")] * 3), strict=True):
            rates = (pvalues < level).mean(axis=0)
            cells = [f"{100 * r:.1f} ({100 * np.sqrt(r * (1 - r) / len(pvalues)):.2f})" for r in rates]
            rows.append([n, corr, f"{level:.0%}", *paper, *cells, len(outcomes) - len(pvalues)])
    print_table(["n", "working correlation", "level", "paper, model", "paper, HC0", *SETTINGS, "refused"], rows)


def accuracy(estimated, true):
    """Standard deviations, correlations, and the 1-norm errors of the covariance and of its inverse."""
    sd = np.sqrt(estimated.diagonal())
    correlations = (estimated / np.outer(sd, sd))[np.triu_indices(4, 1)]
    errors = [estimated - true, np.linalg.inv(estimated) - np.linalg.inv(true)]
    return [*sd, *correlations, *(np.linalg.norm(error, 1) for error in errors)]


def print_accuracy(studies):
    labels = [f"sd {name}" for name in BURN_NAMES] + [f"cor {a}, {b}" for a, b in combinations(BURN_NAMES, 2)]
    columns = {"quantity": [*labels, "error of V", "error of its inverse"]}
    for (n, _), outcomes in studies.items():
        fitted = [outcome for outcome in outcomes if outcome]
        true = n * np.cov([outcome["params"] for outcome in fitted], rowvar=False)
        for kind in ("HC0", "model"):
            values = np.array([accuracy(n * outcome[kind], true) for outcome in fitted])
            cells = zip(values.mean(0), values.std(0) / np.sqrt(len(values)), PAPER_ACCURACY[n, kind], strict=True)
            digits = [3] * 10 + [1, 1]
            columns[f"n = {n}, {kind}"] = [
                f"{mean:.{d}f} ({error:.{d}f}) / {paper:g}"
                for d, (mean, error, paper) in zip(digits, cells, strict=True)
            ]
    print_table(list(columns), zip(*columns.values(), strict=True))


def paper_studies(simulate, ages):
    print("## Sorbinil design: rejection rates\n")
    correlations = ("independence", "unstructured", "odds_ratio")
    print_rates({(n, corr): simulate(partial(sorbinil_run, n, corr)) for n in (41, 12) for corr in correlations})
    burns = {(n, "independence"): simulate(partial(burn_run, n, ages)) for n in (200, 400, 800)}
    print("## Burn design: rejection rates\n")
    print_rates(burns)
    print("## Burn design: accuracy of the covariance\n")
    print_accuracy(burns)


def main():
    studies = ["paper", *(design.__name__ for design in HARD)]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--studies", nargs="+", choices=studies, default=studies)
    parser.add_argument("--tests", nargs="+", choices=TESTS, default=list(TESTS), help="for the hard designs")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--n-jobs", type=int, default=-1)
    parser.add_argument("--burns", help="the burn data, to draw ages from; otherwise their distribution is imitated")
    arguments = parser.parse_args()
    ages = None if arguments.burns is None else vs.read_table(arguments.burns, columns=["age"])["age"].to_numpy()
    simulate = partial(vs.simulate, runs=arguments.runs, seed=arguments.seed, n_jobs=arguments.n_jobs)

    if designs := [design for design in HARD if design.__name__ in arguments.studies]:
        print("## Hard designs: rejection rates\n")
        tests = arguments.tests
        print_sizes({design: simulate(partial(hard_run, design, tests)) for design in designs}, tests)
    if "paper" in arguments.studies:
        paper_studies(simulate, ages)


if __name__ == "__main__":
    main()

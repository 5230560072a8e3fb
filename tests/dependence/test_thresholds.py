"""Each warning about dependence starts just where its statistic, computed here, passes the documented threshold."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import vglm_sandwich as vs


def warns(phrase, fitting_function, *model, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fitting_function(*model, **options).dependence()
    return any(phrase in str(one.message) for one in caught)


def either_side(excess, low, high):
    """Return the values at which a function is 1% below 1, and 1% above."""
    return [optimize.brentq(lambda x, level=level: excess(x) - level, low, high) for level in (0.99, 1.01)]


def mean_and_influence(values, counts):
    mean = np.average(values, weights=counts)
    return mean, (values - mean) / counts.sum()


@pytest.mark.parametrize("copies", [1, 300], ids=["by its standard error", "by its size"])
def test_a_dispersion_that_is_not_the_common_one(copies):
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=(2, 150)) + rng.normal(size=150)
    counts = copies * rng.integers(1, 4, 150)
    squares = [(y - np.average(y, weights=counts)) ** 2 for y in (a, b)]

    def excess(factor):
        each = [squares[0], factor**2 * squares[1]]
        common, on_common = mean_and_influence(np.mean(each, axis=0), counts)
        found = []
        for own, on_own in (mean_and_influence(values, counts) for values in each):
            se = np.sqrt(counts @ (on_own / own - on_common / common) ** 2)
            found.append(abs(np.log(own / common)) / max(3.5 * se, 0.1))
        return max(found)

    options = {"corr": "unstructured", "dispersion": "common", "weights": counts, "unit": "individual"}
    balanced = np.sqrt(counts @ squares[0] / (counts @ squares[1]))
    for factor, expected in zip(either_side(excess, balanced, 5), (False, True), strict=True):
        data = {"a": a, "b": factor * b}
        assert warns("not the common one", vs.gee, "cbind(a, b) ~ 1", "gaussian", data, **options) == expected


@pytest.mark.parametrize("subjects", [60, 1500], ids=["by its standard error", "by its size"])
def test_weights_that_are_not_precisions(subjects):
    rng, ids = np.random.default_rng(0), np.arange(3 * subjects) // 3
    w, errors = rng.uniform(1, 8, len(ids)), 0.5 * rng.normal(size=subjects)[ids] + rng.normal(size=len(ids))
    options = {"subject": ids, "serial": "exchangeable", "weights": w}
    centred = np.log(w) - np.log(w).mean()

    def excess(power):
        y = errors * w**power
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            squares = w * (y - vs.gee("y ~ 1", "gaussian", {"y": y}, **options).params.iloc[0]) ** 2
        relative = squares / squares.mean() - 1
        slope = centred @ relative / (centred @ centred)
        se = np.linalg.norm(np.bincount(ids, centred * (relative - slope * centred))) / (centred @ centred)
        return slope / max(3.5 * se, 0.25)

    for power, expected in zip(either_side(excess, -0.5, 0.5), (False, True), strict=True):
        data = {"y": errors * w**power}
        assert warns("not inversely proportional", vs.gee, "y ~ 1", "gaussian", data, **options) == expected


@pytest.mark.parametrize("copies", [1, 100], ids=["by its standard error", "by its size"])
def test_components_that_go_missing_together(copies):
    """In each of two groups the chances of being observed stay fixed, while more and more rows lack both responses."""
    rng = np.random.default_rng(0)
    group, first, second = np.indices((2, 2, 2)).reshape(3, -1).repeat(4, axis=1)
    chances = np.array([0.5, 0.8])[group]
    independent = np.where(first, chances, 1 - chances) * np.where(second, chances, 1 - chances) * 100 * copies
    y = np.where([first, second], rng.normal(size=(2, len(group))), np.nan)
    data = pd.DataFrame({"a": y[0], "b": y[1], "group": group})
    products = (first / chances - 1) * (second / chances - 1)

    def counts(shift):
        return independent.round() + shift * np.where(first == second, 1, -1) * (group == 0)

    def excess(shift):
        covariance, influence = mean_and_influence(products, counts(shift))
        return covariance / max(3.5 * np.sqrt(counts(shift) @ influence**2), 0.02)

    border = optimize.brentq(lambda shift: excess(shift) - 1, 0, 20 * copies)
    for shift, expected in ((np.floor(0.99 * border), False), (np.ceil(1.01 * border), True)):
        options = {"corr": "unstructured", "observed": "~ group", "weights": counts(shift), "unit": "individual"}
        assert warns("independently", vs.gee, "cbind(a, b) ~ 1", "gaussian", data, **options) == expected


@pytest.mark.parametrize("family", ["poisson", "binomial(trials=6)"])
@pytest.mark.parametrize("direction", [1, -1], ids=["too much", "too little"])
@pytest.mark.parametrize("size", [48, 400], ids=["by its standard error", "by its size"])
def test_a_count_with_the_wrong_variance(family, direction, size):
    """The counts are symmetric about 3, and unrelated to the other response, so the fitted mean is exactly 3."""
    law, trials = (stats.poisson(3), 1) if family == "poisson" else (stats.binom(6, 0.5), 6)
    values, other = np.repeat([3, 2, 4, 0, 6], 2), np.tile([-1.0, 1.0], 5)
    squares = (values - 3) ** 2 / law.var()

    def counts(far):
        return np.repeat([size - far, size // 4, size // 4, far // 2, far // 2], 2) / 2

    def is_wrong(far):
        n = counts(far).sum()
        ratio, influence = mean_and_influence(squares, counts(far))
        if direction > 0:
            return ratio > max(1.5, 1 + 3.5 * np.sqrt(counts(far) @ influence**2))
        return ratio * n / (n - 1) < min(2 / 3, 1 - 3.5 * np.sqrt((2 + law.stats("k")) / n))

    candidates = range(0, size + 1, 4)
    verdicts = [bool(is_wrong(far)) for far in candidates]
    change = verdicts.index(not verdicts[0])
    for far, expected in list(zip(candidates, verdicts, strict=True))[change - 1 : change + 1]:
        data = pd.DataFrame({"y": values / trials, "other": other}).loc[np.repeat(range(10), counts(far).astype(int))]
        model = ("cbind(y, other) ~ 1", [family, "gaussian"], data.reset_index(drop=True))
        assert warns("times the variance", vs.mcee, *model) == expected

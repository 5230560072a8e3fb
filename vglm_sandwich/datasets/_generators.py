"""Draw data from the models of Huang's two simulation studies."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit

from ..errors import InputError, check_count

# These are the deciles of age among the 981 burn cases of Fan and Gijbels (1996). The last is set to keep their mean.
_AGE_DECILES = (0, 2, 7, 19, 23, 28, 35, 43, 53, 64, 85)

# An arm says which eyes (left, right) were treated with sorbinil. The sizes are those of the trial's 41 subjects.
_ARMS = np.array([(1, 1), (1, 0), (0, 1), (0, 0)])
_ARM_SIZES = np.array([6, 14, 14, 7])


def simulate_burns(
    n: int = 200, *, ages: ArrayLike | None = None, gamma: float = 5.0, seed: int | np.random.Generator | None = None
) -> pd.DataFrame:
    """Draw burn cases from Huang's model of a continuous and a binary response.

    logit P(death) = -4.0521 + 0.0527 age. Severity is normal with SD 1.26 around
    6.6980 + 0.0039 age + gamma (death - P(death)).

    Parameters
    ----------
    n : int
        The number of cases.
    ages : array, optional
        Ages to draw from. By default they follow a distribution close to the original study's.
    gamma : float
        How strongly severity goes with death.
    seed : int or numpy.random.Generator, optional
        The same seed gives the same data.

    Returns
    -------
    pandas.DataFrame
        Columns age, severity and death.
    """
    check_count("n", n, 1)
    rng = np.random.default_rng(seed)
    if ages is None:
        age = np.round(np.interp(rng.random(n), np.linspace(0, 1, len(_AGE_DECILES)), _AGE_DECILES))
    else:
        pool = np.asarray(ages, dtype=float)
        if pool.ndim != 1 or not len(pool) or not np.isfinite(pool).all():
            raise InputError("ages must be a list of numbers, with no missing values.")
        age = rng.choice(pool, n)
    risk = expit(-4.0521 + 0.0527 * age)
    death = rng.binomial(1, risk)
    severity = rng.normal(6.6980 + 0.0039 * age + gamma * (death - risk), 1.26)
    return pd.DataFrame({"age": age, "severity": severity, "death": death})


def simulate_sorbinil(n: int = 41, *, seed: int | np.random.Generator | None = None) -> pd.DataFrame:
    """Draw subjects from Huang's model of the sorbinil trial, with the four arms in the trial's proportions.

    A score is half the successes in 8 trials with logit 0.303 + a + (-0.444 + b) sorbinil, where
    a and b are a subject's own, normal with SD 0.2.

    Parameters
    ----------
    n : int
        The number of subjects.
    seed : int or numpy.random.Generator, optional
        The same seed gives the same data.

    Returns
    -------
    pandas.DataFrame
        The columns of `sorbinil`.
    """
    check_count("n", n, 1)
    rng = np.random.default_rng(seed)
    bounds = np.round(np.cumsum(_ARM_SIZES) * n / _ARM_SIZES.sum()).astype(int)
    treated = np.repeat(_ARMS, np.diff(bounds, prepend=0), axis=0)
    intercept, slope = rng.normal([0.303, -0.444], 0.2, (n, 2)).T
    scores = rng.binomial(8, expit(intercept[:, None] + slope[:, None] * treated)) / 2
    treatments = pd.DataFrame(treated, columns=["sorbinil_left", "sorbinil_right"])
    return treatments.assign(itch_left=scores[:, 0], itch_right=scores[:, 1])

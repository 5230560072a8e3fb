"""Give the working model of a GEE as labelled tables."""

import numpy as np
import pandas as pd

from ..errors import InputError, issue
from ..inference.arrays import Array
from ..inference.coefficients import Inference
from ..models.gee.criteria import Dispersions, deviance_and_information, limits_of_qic
from ..models.gee.model import GeeModel

# A larger matrix of serial correlations would fill the memory. Without time= it is cut at the first size, since its
# pattern only repeats. With time= it is refused above the second.
_MOST_ROWS_SHOWN, _MOST_TIMES_SHOWN = 1000, 5000


def by_pair(model: GeeModel, matrix: Array) -> pd.DataFrame:
    """Label a (K, K) matrix with the names of the components."""
    return pd.DataFrame(matrix, list(model.components.names), list(model.components.names), copy=True)


def serial_correlation(model: GeeModel) -> pd.DataFrame:
    panel, serial = model.panel, model.estimator.serial
    if panel is None:
        raise InputError("Only a fit with subject= has a serial correlation. For components, see correlation.")
    times = panel.times
    if times is None:
        times = pd.RangeIndex(1, min(np.bincount(panel.subjects.codes).max(), _MOST_ROWS_SHOWN) + 1)
    if len(times) > _MOST_TIMES_SHOWN:
        raise InputError(f"{len(times)} distinct times are too many for a matrix. See summary() or dependence().")
    matrix = np.eye(len(times)) if serial is None else serial.matrix(model.equation.nuisance.serial, len(times))
    return pd.DataFrame(matrix, index=times, columns=times, copy=True)


def odds_ratios(model: GeeModel) -> pd.DataFrame:
    if not (pairs := model.estimator.dependence.pairs):
        raise InputError("Only corr='odds_ratio' estimates pairwise odds ratios. For coefficients, see ratios().")
    matrix = np.full((model.sample.K,) * 2, np.nan)
    for (j, k), log_ratio in zip(pairs, model.equation.nuisance.log_odds, strict=True):
        matrix[j, k] = matrix[k, j] = np.exp(log_ratio)
    return by_pair(model, matrix)


def qic(model: GeeModel, estimates: Inference, scale: Dispersions | None) -> pd.Series:
    """Give the QIC of Pan (2001), and the CIC of Hin and Wang (2009)."""
    (deviance, information), root = deviance_and_information(model, scale), model.record.root
    cic = np.trace(root.T @ information @ root @ estimates.covariance.whitened)
    issue(limits_of_qic(model, scale))
    return pd.Series({"QIC": deviance + 2 * cic, "CIC": cic})

"""The decorator that crosses a test with the ways, and the comparisons that the tests share."""

import os
import warnings
from contextlib import contextmanager
from functools import wraps

import numpy as np
import pandas as pd
import pytest

import vglm_sandwich as vs

from ..support.checks import close
from .ways import WAYS, NoFitInR

TOLERANCE = 2e-5  # The references take second differences, and so does the package for R's families.


def crossed(members="", options="", *, where=lambda way: True, is_free=False):
    """Run a test on each way that has these members and takes these options, and note that it covers them.

    Where a way lists the test as refused, the test must raise that error. `is_free` says that the test only reads the
    cached fit, so that even a slow way can afford it.
    """
    members, options = set(members.split()), set(options.split())

    def decorate(test):
        name = test.__name__.removeprefix("test_")

        @wraps(test)
        def cell(way, **others):
            if name not in way.refuses:
                test(way, **others)
            elif way.refuses[name] is NoFitInR:
                with pytest.raises(NoFitInR):
                    test(way, **others)
            else:
                with refusal(way.refuses[name]):
                    test(way, **others)

        def is_afforded(way):
            is_cheap = is_free or (name not in way.spares if way.affords is None else name in way.affords)
            return is_cheap or os.environ.get("VGLM_SANDWICH_EVERY_CELL")

        cell.members, cell.options = members, options
        cell.ways = [way for way in WAYS if members <= set(dir(way.result_class)) and options <= way.keywords]
        cell.ways = list(filter(where, cell.ways))
        chosen = [pytest.param(way, id=way.name, marks=way.marks) for way in cell.ways if is_afforded(way)]
        return pytest.mark.parametrize("way", chosen)(cell)

    return decorate


def refusal(pattern):
    return pytest.raises(vs.Error, match=f"(?i){pattern}")


@contextmanager
def recorded():
    """Collect the warnings that are issued, and require each to be complete."""
    found = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", vs.FitWarning)
        yield found
    found += [one.message for one in caught if isinstance(one.message, vs.FitWarning)]
    for warning in found:
        assert warning.code != "other" and warning.cause, f"This warning has no code: {warning}"
        assert warning.remedy or isinstance(warning, vs.RWarning), f"This warning has no remedy: {warning}"


def codes(found):
    return [warning.code for warning in found]


def same(actual, expected, tolerance=TOLERANCE):
    """Compare numbers on the scale of the largest, and match them by their labels if the expected ones have any."""
    if isinstance(expected, pd.Series | pd.DataFrame):
        assert [sorted(axis) for axis in actual.axes] == [sorted(axis) for axis in expected.axes]
        actual = actual.reindex_like(expected)
    close(actual, expected, rtol=0, atol=tolerance * np.nanmax(np.abs(np.asarray(expected, float))))


def agrees(fit, expected, cluster=None):
    """Require the estimates and the plain sandwich of a reference."""
    same(fit.params, expected.params)
    same(fit.cov_params(), expected.cov(cluster))


def same_inference(fit, other):
    """Require two fits to agree in their estimates, covariance, clusters and degrees of freedom."""
    same(fit.params, other.params)
    same(fit.cov_params(), other.cov_params())
    assert (fit.n_clusters, fit.df_resid) == (other.n_clusters, other.df_resid)


def left_out(way, fit, rows, reason):
    """Require that just these rows, given as booleans, were dropped, and for this reason."""
    assert sorted(fit.dropped.index) == sorted(rows.index[rows])
    assert all((way.reason or reason) in given for given in fit.dropped), set(fit.dropped)

"""Every fit returns results of the class that is defined here."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..aliases import ClusterIds, Hypothesis, RowValues, Table
from ..errors import FitWarning, InputError, check_choice, check_probability, issue, merged
from ..estimates import effects, functions, influence, prediction, testing
from ..estimates.covariance import CovarianceOptions, coefficient_table, estimate
from ..estimates.scales import default_scale, scale_of
from ..estimates.summary import summarize, with_labels
from ..frame.tables import as_frame, labelled
from ..inference.arrays import Array
from ..inference.coefficients import Df, Inference
from ..inference.hypotheses import read_hypothesis
from ..inference.joint_tests import ConfidenceRegion, HypothesisTest
from ..inference.resampling import Resampling
from ..inference.wild_bootstrap import BootstrapTest
from ..models.fitted import Fit
from ..models.sampling_design import clusters_of, columns_of
from ..report.summary import Summary


class _Same:
    """As the default of an option, this means that the option keeps its present value."""

    def __repr__(self) -> str:
        return "<as before>"


SAME: Any = _Same()


def changed(**options: Any) -> dict[str, Any]:
    """Keep only the options that the user gave."""
    return {name: value for name, value in options.items() if value is not SAME}


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """Results hold the coefficients with their covariance, and give all that follows from them. They never change."""

    _fit: Fit
    _estimates: Inference
    _cov_warnings: tuple[FitWarning, ...]
    _resampling: Resampling

    @property
    def params(self) -> pd.Series:
        """These are the estimates, indexed by the names of the coefficients."""
        return labelled(self._estimates.params, self._fit.names, "params")

    @property
    def bse(self) -> pd.Series:
        """These are the standard errors of the estimates, under `cov_type`."""
        return labelled(np.sqrt(self._estimates.cov.diagonal()), self._fit.names, "bse")

    @property
    def tvalues(self) -> pd.Series:
        """These are the estimates divided by their standard errors."""
        return (self.params / self.bse).rename("tvalues")

    @property
    def pvalues(self) -> pd.Series:
        """These are the two-sided p-values for the hypothesis that each coefficient is zero."""
        return self.tidy()["pvalue"].rename("pvalues")

    @property
    def nobs(self) -> int:
        """This is the number of rows used, or of individuals where they are the unit."""
        return self._fit.record.n_units

    @property
    def n_clusters(self) -> int | None:
        """This is the number of clusters or subjects, or None. For two-way clusters it is the smaller number."""
        clusters = self._estimates.clusters
        return None if clusters is None or clusters.are_rows else clusters.count

    @property
    def df_resid(self) -> float:
        """These are the degrees of freedom of tests. For Satterthwaite's, see the column df of `tidy()`."""
        return self._estimates.df_resid

    @property
    def converged(self) -> bool:
        """This says whether the fitting algorithm met its criterion."""
        return self._fit.about.converged

    @property
    def engine(self) -> str:
        """This names what fitted the model, such as "native" or "rscript"."""
        return self._fit.about.engine

    @property
    def cov_type(self) -> str:
        """This is the type of covariance, such as "HC0"."""
        return self._estimates.covariance.cov_type

    @property
    def failed_refits(self) -> int:
        """This is the number of bootstrap resamples that could not be fitted."""
        return self._estimates.covariance.failed_refits

    @property
    def warnings(self) -> tuple[FitWarning, ...]:
        """These are the warnings about the fit and its covariance. Each has a `code`, a `cause` and a `remedy`."""
        return merged([*(one for one in self._fit.about.warnings if one.cov_types is None), *self._cov_warnings])

    @property
    def dropped(self) -> pd.Series:
        """This gives the reason for each row that was left out of the fit."""
        return self._fit.rows.reasons()

    @property
    def scores(self) -> pd.DataFrame:
        """This table has a row for each independent unit, which holds its term of the estimating equation.

        The units are the clusters, if there is one way of clustering, and otherwise the subjects, the
        individuals or the rows used. With B for `bread`, HC0 is B^-1 (scores' scores) B^-1, unless there are
        two-way clusters, strata or an fpc.
        """
        return influence.scores(self._fit, self._estimates)

    @property
    def bread(self) -> pd.DataFrame:
        """This is minus the derivative of the summed scores. Its inverse is the model-based covariance, if any."""
        return influence.bread(self._fit)

    def cov_params(self) -> pd.DataFrame:
        """Give the covariance matrix of the estimates.

        Returns
        -------
        DataFrame
            It has a row and a column for each coefficient.
        """
        return pd.DataFrame(self._estimates.cov, index=self._fit.names, columns=self._fit.names, copy=True)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give a Wald interval for each coefficient.

        Parameters
        ----------
        alpha : float
            One minus the level of the intervals.

        Returns
        -------
        DataFrame
            It has a row for each coefficient, and the columns lower and upper.
        """
        return self.tidy(alpha=alpha)[["lower", "upper"]]

    def tidy(self, *, alpha: float = 0.05, labels: bool = False) -> pd.DataFrame:
        """Tabulate the estimates with their tests and intervals.

        Parameters
        ----------
        alpha : float
            One minus the level of the intervals.
        labels : bool
            Whether to start with the columns "predictor" and "term", in the words of `summary()`.

        Returns
        -------
        DataFrame
            It has a row for each coefficient, and the columns estimate, se, statistic, df, pvalue, lower and upper.

        Examples
        --------
        >>> fit = vs.gee("death ~ age", "binomial", vs.datasets.simulate_burns(300, seed=1))
        >>> fit.tidy().loc["death:age", ["estimate", "se"]].round(3).tolist()
        [0.055, 0.009]
        """
        table = coefficient_table(self._fit, self._estimates, alpha)
        return with_labels(self._fit, table) if labels else table

    def summary(self, *, alpha: float = 0.05) -> Summary:
        """Describe the fit for a reader, with its warnings, and with advice on poorly supported coefficients.

        Parameters
        ----------
        alpha : float
            One minus the level of the intervals.

        Returns
        -------
        Summary
            It prints as text, and has `as_text()`, `as_html()` and `as_latex()`.

        Examples
        --------
        >>> fit = vs.gee("death ~ age", "binomial", vs.datasets.simulate_burns(300, seed=1))
        >>> fit.summary().as_text().splitlines()[0]
        'Generalized estimating equations'
        """
        return summarize(self._fit, self._estimates, self._vgam_se, self.warnings, alpha)

    def with_cov(
        self,
        cov_type: str = SAME,
        *,
        cluster: ClusterIds | None = SAME,
        strata: RowValues | None = SAME,
        fpc: RowValues | None = SAME,
        df: Df = SAME,
        n_boot: int = SAME,
        seed: int = SAME,
        n_jobs: int | None = SAME,
    ) -> Self:
        """Give the same fit under another covariance. An option that is not given stays as it is.

        Parameters
        ----------
        cov_type : str
            "HC0", "model", "HC1", "KC", "MD", "FG", "jackknife" or "bootstrap".
        cluster : str, array_like, list or None
            A column, or an id for each row. "a:b" joins two columns into one id; ["a", "b"] is two-way.
        strata : str, array_like or None
            The strata of a survey. Rows left out of the fit, by `subset=` too, stay in its design.
        fpc : str, number, array_like or None
            Each stratum's number of clusters in the population, or the fraction sampled.
        df : None, number or "satterthwaite"
            The degrees of freedom of tests.
        n_boot, seed : int
            The number of resamples and their random seed, for "bootstrap".
        n_jobs : int or None
            The number of workers, for "jackknife" and "bootstrap". Give -1 for all cores.

        Returns
        -------
        Results
            They are of the same class as these results, which do not change.

        Examples
        --------
        >>> burns = vs.datasets.simulate_burns(200, seed=1).assign(ward=lambda d: d.index % 25)
        >>> vs.gee("death ~ age", "binomial", burns).with_cov("KC", cluster="ward").df_resid
        24
        """
        old = self._estimates
        cov_type = self.cov_type if cov_type is SAME else cov_type
        given = changed(n_boot=n_boot, seed=seed, n_jobs=n_jobs)
        if cov_type != "bootstrap" and given.keys() - {"n_jobs"}:
            raise InputError(f"n_boot and seed belong to the bootstrap, and cov_type is {cov_type!r}.")
        df = old.df if df is SAME else df
        design = changed(cluster=cluster, strata=strata, fpc=fpc)
        if cov_type == self.cov_type and not design and not given:
            return replace(self, _estimates=replace(old, df=df))
        clusters = clusters_of(self._fit, *columns_of(old.clusters)._replace(**design)) if design else old.clusters
        resampling = replace(self._resampling, **given)
        estimates, found = estimate(self._fit, clusters, cov_type, df, resampling)
        issue(found)
        return replace(self, _estimates=estimates, _cov_warnings=found, _resampling=resampling)

    def wald_test(self, hypothesis: Hypothesis, delta: ArrayLike | None = None) -> HypothesisTest:
        """Test linear restrictions by Wald's F test. It warns if too little information stands behind them.

        Parameters
        ----------
        hypothesis : str, list of str or array_like
            Linear equations in the coefficients' names, such as "a = b, c = 0", or a matrix M.
        delta : array_like, optional
            With a matrix, the right side of M beta = delta. It is zero by default.

        Returns
        -------
        HypothesisTest
            It has `statistic`, `pvalue`, `df_num` and `df_denom`.

        Examples
        --------
        >>> fit = vs.gee("itch_left ~ sorbinil_left", "gaussian", vs.datasets.sorbinil())
        >>> fit.wald_test("itch_left:sorbinil_left = 0").df_denom
        39
        """
        return testing.wald_test(self._fit, self._estimates, *read_hypothesis(hypothesis, delta, self._fit.names))

    def score_test(self, hypothesis: Hypothesis, delta: ArrayLike | None = None) -> HypothesisTest:
        """Test linear restrictions by the generalized score test (Boos 1992).

        It refits the model under the hypothesis, and takes no small-sample correction.

        Parameters
        ----------
        hypothesis : str, list of str or array_like
            Linear equations in the coefficients' names, such as "a = b, c = 0", or a matrix M.
        delta : array_like, optional
            With a matrix, the right side of M beta = delta. It is zero by default.

        Returns
        -------
        HypothesisTest
            Its `df_denom` is infinite, unless there are `strata` or an `fpc`.
        """
        return testing.score_test(self._fit, self._estimates, *read_hypothesis(hypothesis, delta, self._fit.names))

    def bootstrap_test(
        self, hypothesis: Hypothesis, delta: ArrayLike | None = None, *, n_boot: int = 9999, seed: int = 0
    ) -> BootstrapTest:
        """Test linear restrictions by the wild score bootstrap (Kline and Santos 2012).

        This test holds its level with few or unequal units. It fits once under the hypothesis, and flips the signs of
        the clusters' scores, or of the rows' scores if there are no clusters. `cov_type` and `df` play no part.

        Parameters
        ----------
        hypothesis : str, list of str or array_like
            Linear equations in the coefficients' names, such as "a = b, c = 0", or a matrix M.
        delta : array_like, optional
            With a matrix, the right side of M beta = delta. It is zero by default.
        n_boot : int
            The number of draws. Where there are no more patterns of signs than that, each is used once.
        seed : int
            The seed of the random signs.

        Returns
        -------
        BootstrapTest
            It has `statistic` and `pvalue`.

        Examples
        --------
        >>> fit = vs.gee("itch_left ~ sorbinil_left", "gaussian", vs.datasets.sorbinil())
        >>> fit.bootstrap_test("itch_left:Intercept = 0", n_boot=999).pvalue
        0.001
        """
        return testing.bootstrap_test(self._fit, self._estimates, hypothesis, delta, n_boot, seed)

    def bootstrap_interval(
        self, names: str | Sequence[str], *, alpha: float = 0.05, n_boot: int = 9999, seed: int = 0
    ) -> pd.Series | pd.DataFrame:
        """Find the interval of values around the estimate that `bootstrap_test` does not reject.

        Parameters
        ----------
        names : str or list of str
            A coefficient, a combination such as "a - b", or several.
        alpha : float
            One minus the level of the intervals.
        n_boot : int
            The number of draws. Where there are no more patterns of signs than that, each is used once.
        seed : int
            The seed of the random signs.

        Returns
        -------
        Series or DataFrame
            It holds `lower` and `upper`, in a row for each name if a list was given. An end that the test never
            reaches is infinite, with a warning.
        """
        listed = [names] if isinstance(names, str) else names
        table = testing.bootstrap_intervals(self._fit, self._estimates, listed, alpha, n_boot, seed)
        return table.iloc[0] if isinstance(names, str) else table

    def term_tests(self) -> pd.DataFrame:
        """Test, for each term of the formulas, that all of its coefficients are zero. These are Wald tests.

        Returns
        -------
        DataFrame
            It has a row for each term, and the columns statistic, df_num, df_denom and pvalue.
        """
        return testing.term_tests(self._fit, self._estimates)

    def confidence_region(self, names: str | Sequence[str], level: float = 0.95) -> ConfidenceRegion:
        """Give the ellipsoid of values that `wald_test` does not reject.

        Parameters
        ----------
        names : str or list of str
            The coefficients.
        level : float
            The probability that the region covers the true values.

        Returns
        -------
        ConfidenceRegion
            It has `center`, `contains()` and `boundary()`.
        """
        return testing.confidence_region(self._fit, self._estimates, names, level)

    def simultaneous(self, names: str | Sequence[str] | None = None, *, alpha: float = 0.05) -> pd.DataFrame:
        """Give intervals and p-values that hold for several coefficients at once.

        They come from the largest t statistic (Hothorn, Bretz and Westfall 2008).

        Parameters
        ----------
        names : str or list of str, optional
            The coefficients. By default all are taken.
        alpha : float
            One minus the level of the intervals.

        Returns
        -------
        DataFrame
            It has the columns of `tidy()`, with adjusted p-values and intervals.
        """
        return testing.simultaneous(self.tidy(alpha=alpha), self._estimates.cov, names, alpha)

    def delta_method(
        self, function: Callable[[pd.Series], ArrayLike | Mapping[str, float]], *, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Give standard errors, tests and intervals for a smooth function of the coefficients.

        Parameters
        ----------
        function : callable
            It takes a Series like `params`, and returns one number or several. A dict or a Series names them.
        alpha : float
            One minus the level of the intervals.

        Returns
        -------
        DataFrame
            It has the columns of `tidy()`, and a row for each value.

        Examples
        --------
        >>> fit = vs.gee("death ~ age", "binomial", vs.datasets.simulate_burns(300, seed=1))
        >>> even_odds_at = fit.delta_method(lambda b: -b["death:Intercept"] / b["death:age"])
        >>> even_odds_at[["estimate", "se"]].round(1).iloc[0].tolist()
        [71.5, 4.9]
        """
        return functions.delta_method(self._fit, self._estimates, function, alpha)

    def ratios(self, names: str | Sequence[str] | None = None, *, alpha: float = 0.05) -> pd.DataFrame:
        """Give odds ratios and rate ratios, which are exp() of the coefficients on logit and log links.

        Parameters
        ----------
        names : str or list of str, optional
            The coefficients. By default all on such links are taken, except the intercepts.
        alpha : float
            One minus the level of the intervals.

        Returns
        -------
        DataFrame
            It has a row for each coefficient, and the columns ratio, lower, upper, pvalue and kind.

        Examples
        --------
        >>> fit = vs.gee("death ~ age", "binomial", vs.datasets.simulate_burns(300, seed=1))
        >>> fit.ratios().loc["death:age", "kind"]
        'odds ratio'
        """
        return functions.ratios(self._fit, self.tidy(alpha=alpha), names)

    def predict(
        self, new_data: Table | None = None, *, scale: str = "response", interval: bool = False, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Give fitted values, for the rows of the fit or for new ones.

        Parameters
        ----------
        new_data : table, optional
            The covariates of the new rows. By default the rows of the fit are used.
        scale : {"response", "link", "marginal", "dependence", "joint"}
            "response" gives means, and "link" gives linear predictors. For a joint binary fit, "marginal" gives each
            response's own probability. For `mcee` and `copula`, "dependence" gives the dispersions and correlations.
            For `copula`, "joint" gives the probabilities of pairs of outcomes.
        interval : bool
            Whether to add standard errors and intervals.
        alpha : float
            One minus the level of the intervals.

        Returns
        -------
        DataFrame
            It is indexed like the data. With `interval`, the columns have two levels, and the first is
            estimate, se, lower or upper.

        Examples
        --------
        >>> fit = vs.gee("death ~ age", "binomial", vs.datasets.simulate_burns(300, seed=1))
        >>> fit.predict({"age": [20, 70]})["death"].round(2).tolist()
        [0.05, 0.48]
        """
        check_probability("alpha", alpha)
        table = None if new_data is None else as_frame(new_data)
        return prediction.predict(scale_of(self._fit, scale), self._estimates, table, alpha if interval else None)

    def marginal_effects(
        self,
        variables: str | Sequence[str] | None = None,
        *,
        data: Table | None = None,
        by: str | Sequence[str] | None = None,
        at: Mapping[str, object] | None = None,
        weights: RowValues | None = None,
        scale: str | None = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Give average marginal effects: the mean slope of a number, or the mean change from a factor's first level.

        A number that enters through a step, as in ``age >= 65``, has the slope of its smooth part and the
        step's contrast.

        Parameters
        ----------
        variables : str or list of str, optional
            The covariates whose effects are wanted. By default all are taken.
        data : table, optional
            The rows to average over, each counting once. By default the fitted rows, with their weights and trials.
        by : str or list of str, optional
            Columns whose groups are averaged separately.
        at : dict, optional
            Covariates to set in every row first: to one value, or to each of a list in turn.
        weights : str or array, optional
            How much each row counts, in place of the default.
        scale : {"response", "link", "marginal", "dependence", "joint"}, optional
            As for `predict`. The default is "marginal" for a joint binary fit, and "response" for any other.
        alpha : float
            One minus the level of the intervals.

        Returns
        -------
        DataFrame
            It has the columns of `tidy()`. It is indexed by variable and response, and then by the columns of `by`
            and the lists in `at`.

        Examples
        --------
        >>> fit = vs.gee("death ~ age", "binomial", vs.datasets.simulate_burns(300, seed=1))
        >>> fit.marginal_effects("age", at={"age": [20, 60]}).index.tolist()
        [('age', 'death', 20), ('age', 'death', 60)]
        """
        chosen, table = scale_of(self._fit, scale or default_scale(self._fit)), None if data is None else as_frame(data)
        return effects.average_effects(chosen, self._estimates, variables, table, by, at, weights, alpha)

    def residuals(self, kind: str = "response") -> pd.DataFrame:
        """Give the responses less their fitted means, as they are or standardized.

        Parameters
        ----------
        kind : {"response", "pearson"}
            "response" gives y - mu. "pearson" gives sqrt(weight) (y - mu) / sqrt(V(mu)), as R's glm does: the weight
            includes the row's trials, and the variance function V leaves out any dispersion. A joint binary fit has
            these for each response. Any other VGAM family has VGAM's Pearson residual for each linear predictor.

        Returns
        -------
        DataFrame
            It is indexed like the data, with NaN for what was not used.
        """
        check_choice("kind", kind, ["response", "pearson"])
        names, values = self._fit.model.residuals(kind, self._fit.eta, self._fit.weights)
        return self._fit.rows.spread(values.T, list(names))

    def leverage(self, *, by: str = "row") -> pd.Series:
        """Give each unit's leverage, which is the trace of its block of the hat matrix (Preisser and Qaqish 1996).

        Parameters
        ----------
        by : {"row", "cluster"}
            Whether the units are rows or clusters. Where a subject has several rows, "row" means a subject.

        Returns
        -------
        Series
            The leverages of all the units add up to the number of coefficients.
        """
        return influence.leverage(self._fit, self._estimates, by)

    def dfbeta(self, *, by: str = "row") -> pd.DataFrame:
        """Give the estimates less their values without each unit, as one Newton step approximates those.

        Parameters
        ----------
        by : {"row", "cluster"}
            Whether the units are rows or clusters. Where a subject has several rows, "row" means a subject.

        Returns
        -------
        DataFrame
            It has a row for each unit, and a column for each coefficient.
        """
        return influence.dfbeta(self._fit, self._estimates, by)

    def cooks_distance(self, *, by: str = "row") -> pd.Series:
        """Give the distance of Cook (1977) for each unit.

        It is the squared length of `dfbeta` under the model-based covariance, over the number of coefficients.

        Parameters
        ----------
        by : {"row", "cluster"}
            Whether the units are rows or clusters. Where a subject has several rows, "row" means a subject.

        Returns
        -------
        Series
            It has a value for each unit.
        """
        return influence.cooks_distance(self._fit, self._estimates, by)

    def __repr__(self) -> str:
        sizes = f"{len(self._fit.names)} coefficients, {self.nobs} units"
        return f"<{self._fit.about.title}: {sizes}, {self.cov_type}; see summary()>"

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    @property
    def _vgam_se(self) -> Array | None:
        return None

    @classmethod
    def _of(cls, fit: Fit, options: CovarianceOptions) -> Self:
        """Make the results of a new fit, and issue its warnings."""
        resampling = Resampling()
        clusters = clusters_of(fit, options.cluster, options.strata, options.fpc)
        estimates, found = estimate(fit, clusters, options.cov_type, options.df, resampling)
        results = cls(fit, estimates, found, resampling)
        issue(results.warnings)
        return results

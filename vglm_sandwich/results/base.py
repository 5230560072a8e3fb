"""The results of any fit."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..aliases import ClusterIds, Hypothesis, RowValues, Table
from ..errors import FitWarning, InputError, check_choice, check_probability, issue, merged
from ..estimates import effects, functions, influence, prediction, testing
from ..estimates.covariance import CovarianceOptions, contrast_table, estimate, estimate_table, units_named
from ..estimates.scales import SCALES, Scale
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
    def __repr__(self) -> str:
        return "<as before>"


SAME: Any = _Same()


def changed(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not SAME}


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """Coefficients with their covariance, and all that follows from them. Immutable."""

    _fit: Fit
    _estimates: Inference
    _cov_warnings: tuple[FitWarning, ...]
    _resampling: Resampling

    @property
    def params(self) -> pd.Series:
        """The estimates, by name."""
        return self._series(self._estimates.params, "params")

    @property
    def bse(self) -> pd.Series:
        """Their standard errors, under `cov_type`."""
        return self._series(np.sqrt(self._estimates.cov.diagonal()), "bse")

    @property
    def tvalues(self) -> pd.Series:
        """`params` over `bse`."""
        return (self.params / self.bse).rename("tvalues")

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided, for each coefficient being zero."""
        return self.tidy()["pvalue"].rename("pvalues")

    @property
    def nobs(self) -> int:
        """Rows used, or individuals where they are the unit."""
        return self._fit.record.n_units

    @property
    def n_clusters(self) -> int | None:
        """Clusters or subjects in the fit; the fewer for two-way clusters, and None for none."""
        clusters = self._estimates.clusters
        return None if clusters is None or clusters.noun == "row" else clusters.count

    @property
    def df_resid(self) -> float:
        """The degrees of freedom of tests, unless they are Satterthwaite's: then see `tidy()`."""
        return self._estimates.df_resid

    @property
    def converged(self) -> bool:
        """Whether the fitting algorithm met its criterion."""
        return self._fit.about.converged

    @property
    def engine(self) -> str:
        """What fitted the model."""
        return self._fit.about.engine

    @property
    def cov_type(self) -> str:
        """The kind of covariance, such as "HC0"."""
        return self._estimates.covariance.cov_type

    @property
    def failed_refits(self) -> int:
        """Bootstrap resamples that could not be fitted."""
        return self._estimates.covariance.failed_refits

    @property
    def warnings(self) -> tuple[FitWarning, ...]:
        """The warnings about the fit and about its covariance. Each has a `code`, a `cause` and a `remedy`."""
        return merged([*(one for one in self._fit.about.warnings if one.cov_types is None), *self._cov_warnings])

    @property
    def dropped(self) -> pd.Series:
        """The rows left out, and why."""
        return self._fit.rows.reasons()

    @property
    def scores(self) -> pd.DataFrame:
        """Each independent unit's term of the estimating equation, units x coefficients.

        The units are the clusters, if there is one way of clustering, and otherwise the subjects, the
        individuals or the rows used. With B for `bread`, HC0 is B^-1 (scores' scores) B^-1, unless there are
        two-way clusters, strata or an fpc.
        """
        return influence.scores(self._fit, self._estimates)

    @property
    def bread(self) -> pd.DataFrame:
        """Minus the derivative of the summed scores: the inverse of the model-based covariance."""
        return influence.bread(self._fit)

    def cov_params(self) -> pd.DataFrame:
        """The covariance of the estimates.

        Returns
        -------
        DataFrame
            Coefficients by coefficients.
        """
        return pd.DataFrame(self._estimates.cov, index=self._fit.names, columns=self._fit.names, copy=True)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Wald intervals.

        Parameters
        ----------
        alpha : float
            One minus the level of the intervals.

        Returns
        -------
        DataFrame
            A row for each coefficient: lower, upper.
        """
        return self.tidy(alpha=alpha)[["lower", "upper"]]

    def tidy(self, *, alpha: float = 0.05, labels: bool = False) -> pd.DataFrame:
        """The estimates with their tests and intervals.

        Parameters
        ----------
        alpha : float
            One minus the level of the intervals.
        labels : bool
            Whether to start with the columns "predictor" and "term", in the words of `summary()`.

        Returns
        -------
        DataFrame
            A row for each coefficient: estimate, se, statistic, df, pvalue, lower, upper.

        Examples
        --------
        >>> fit = vs.gee("death ~ age", "binomial", vs.datasets.simulate_burns(300, seed=1))
        >>> fit.tidy().loc["death:age", ["estimate", "se"]].round(3).tolist()
        [0.055, 0.009]
        """
        estimates = self._estimates
        with units_named(self._fit, estimates.clusters):
            df = estimates.coefficient_df
        table = estimate_table(estimates.params, self.bse.to_numpy(), df, alpha, self._fit.names)
        return with_labels(self._fit, table) if labels else table

    def summary(self, *, alpha: float = 0.05) -> Summary:
        """The fit for reading, with its warnings, and advice on coefficients that little information supports.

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
        return summarize(self._fit, self._estimates, self.tidy(alpha=alpha), self._other_errors(), self.warnings, alpha)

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
        """The same fit under another covariance. What is not given stays as it is.

        Parameters
        ----------
        cov_type : str
            "HC0", "model", "HC1", "KC", "MD", "FG", "jackknife" or "bootstrap".
        cluster : str, array_like, list or None
            A column, or an id for each row. "a:b" joins two columns into one id; ["a", "b"] is two-way.
        strata : str, array_like or None
            The strata of a survey. Rows left out of the fit stay in its design.
        fpc : str, number, array_like or None
            Each stratum's number of clusters in the population, or the fraction sampled.
        df : None, number or "satterthwaite"
            The degrees of freedom of tests.
        n_boot, seed : int
            For "bootstrap".
        n_jobs : int or None
            Workers, for "jackknife" and "bootstrap".

        Returns
        -------
        Results
            Of the same class.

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
        """The F test of linear restrictions. It warns if too little information stands behind them.

        Parameters
        ----------
        hypothesis : str, list of str or array_like
            Linear equations in the coefficients' names, such as "a = b, c = 0", or a matrix M.
        delta : array_like, optional
            With a matrix, the right side of M beta = delta. Zero by default.

        Returns
        -------
        HypothesisTest
            With `statistic`, `pvalue`, `df_num` and `df_denom`.

        Examples
        --------
        >>> fit = vs.gee("itch_left ~ sorbinil_left", "gaussian", vs.datasets.sorbinil())
        >>> fit.wald_test("itch_left:sorbinil_left = 0").df_denom
        39
        """
        return testing.wald_test(self._fit, self._estimates, *read_hypothesis(hypothesis, delta, self._fit.names))

    def score_test(self, hypothesis: Hypothesis, delta: ArrayLike | None = None) -> HypothesisTest:
        """The generalized score test: it refits under the hypothesis, and takes no small-sample correction.

        Parameters
        ----------
        hypothesis : str, list of str or array_like
            Linear equations in the coefficients' names, such as "a = b, c = 0", or a matrix M.
        delta : array_like, optional
            With a matrix, the right side of M beta = delta. Zero by default.

        Returns
        -------
        HypothesisTest
            With infinite `df_denom`, unless there are `strata` or an `fpc`.
        """
        return testing.score_test(self._fit, self._estimates, *read_hypothesis(hypothesis, delta, self._fit.names))

    def bootstrap_test(
        self, hypothesis: Hypothesis, delta: ArrayLike | None = None, *, n_boot: int = 9999, seed: int = 0
    ) -> BootstrapTest:
        """The restricted wild score bootstrap test, which holds its level with few or unequal units.

        It fits once under the hypothesis, and flips the signs of the clusters' scores, or of the rows'
        without clusters. `cov_type` and `df` play no part.

        Parameters
        ----------
        hypothesis : str, list of str or array_like
            Linear equations in the coefficients' names, such as "a = b, c = 0", or a matrix M.
        delta : array_like, optional
            With a matrix, the right side of M beta = delta. Zero by default.
        n_boot : int
            The number of draws. Where there are no more patterns of signs than that, each is used once.
        seed : int
            For the signs.

        Returns
        -------
        BootstrapTest
            With `statistic` and `pvalue`.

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
        """The values around the estimate that `bootstrap_test` does not reject.

        Parameters
        ----------
        names : str or list of str
            A coefficient, a combination such as "a - b", or several.
        alpha : float
            One minus the level of the intervals.
        n_boot : int
            The number of draws. Where there are no more patterns of signs than that, each is used once.
        seed : int
            For the signs.

        Returns
        -------
        Series or DataFrame
            `lower` and `upper`; for a list, a row of them each. An end that the test never reaches is
            infinite, with a warning.
        """
        listed = [names] if isinstance(names, str) else names
        table = testing.bootstrap_intervals(self._fit, self._estimates, listed, alpha, n_boot, seed)
        return table.iloc[0] if isinstance(names, str) else table

    def term_tests(self) -> pd.DataFrame:
        """For each term of the formulas, the Wald test that it matters in no component.

        Returns
        -------
        DataFrame
            A row for each term: statistic, df_num, df_denom, pvalue.
        """
        return testing.term_tests(self._fit, self._estimates)

    def confidence_region(self, names: str | Sequence[str], level: float = 0.95) -> ConfidenceRegion:
        """The ellipsoid of values that `wald_test` does not reject.

        Parameters
        ----------
        names : str or list of str
            The coefficients.
        level : float
            Its coverage.

        Returns
        -------
        ConfidenceRegion
            With `center`, `contains()` and `boundary()`.
        """
        return testing.confidence_region(self._fit, self._estimates, names, level)

    def simultaneous(self, names: str | Sequence[str] | None = None, *, alpha: float = 0.05) -> pd.DataFrame:
        """Intervals and p-values that hold for several coefficients at once (max-t).

        Parameters
        ----------
        names : str or list of str, optional
            The coefficients; all by default.
        alpha : float
            One minus the level of the intervals.

        Returns
        -------
        DataFrame
            As `tidy()`.
        """
        return testing.simultaneous(self.tidy(alpha=alpha), self._estimates.cov, names, alpha)

    def delta_method(
        self, function: Callable[[pd.Series], ArrayLike | Mapping[str, float]], *, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Standard errors, tests and intervals for a smooth function of the coefficients.

        Parameters
        ----------
        function : callable
            From a Series like `params` to a number, or to several. A dict or Series names them.
        alpha : float
            One minus the level of the intervals.

        Returns
        -------
        DataFrame
            As `tidy()`, with a row for each value.

        Examples
        --------
        >>> fit = vs.gee("death ~ age", "binomial", vs.datasets.simulate_burns(300, seed=1))
        >>> even_odds_at = fit.delta_method(lambda b: -b["death:Intercept"] / b["death:age"])
        >>> even_odds_at[["estimate", "se"]].round(1).iloc[0].tolist()
        [71.5, 4.9]
        """
        values, slopes = functions.linearized(self._fit, self._estimates, function)
        return contrast_table(self._fit, self._estimates, values.to_numpy(), slopes, alpha, values.index)

    def ratios(self, names: str | Sequence[str] | None = None, *, alpha: float = 0.05) -> pd.DataFrame:
        """Odds and rate ratios: exp() of the coefficients on logit and log links.

        Parameters
        ----------
        names : str or list of str, optional
            The coefficients; by default all such but the intercepts.
        alpha : float
            One minus the level of the intervals.

        Returns
        -------
        DataFrame
            A row for each: ratio, lower, upper, pvalue, kind.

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
        """Fitted values, for the rows of the fit or for new ones.

        Parameters
        ----------
        new_data : table, optional
            The covariates.
        scale : {"response", "link", "marginal", "dependence", "joint"}
            Means or linear predictors. For joint binary fits, each response's own probability. For `mcee` and
            `copula`, the dispersions and correlations. For `copula`, the probabilities of pairs of outcomes.
        interval : bool
            Whether to add standard errors and intervals.
        alpha : float
            One minus the level of the intervals.

        Returns
        -------
        DataFrame
            Indexed like the data. With `interval`, the columns have two levels, and the first is
            estimate, se, lower or upper.

        Examples
        --------
        >>> fit = vs.gee("death ~ age", "binomial", vs.datasets.simulate_burns(300, seed=1))
        >>> fit.predict({"age": [20, 70]})["death"].round(2).tolist()
        [0.05, 0.48]
        """
        check_probability("alpha", alpha)
        table = None if new_data is None else as_frame(new_data)
        with units_named(self._fit, self._estimates.clusters):
            return prediction.predict(
                self._fit, self._estimates, table, self._scale(scale), alpha if interval else None
            )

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
        """Average marginal effects: mean slopes of numbers, and mean changes from a factor's first level.

        A number that enters through a step, as in ``age >= 65``, has the slope of its smooth part and the
        step's contrast.

        Parameters
        ----------
        variables : str or list of str, optional
            Covariates. All of them by default.
        data : table, optional
            The rows to average over, each counting once. By default the fitted rows, with their weights and trials.
        by : str or list of str, optional
            Columns whose groups are averaged separately.
        at : dict, optional
            Covariates to set in every row first: to one value, or to each of a list in turn.
        weights : str or array, optional
            How much each row counts, in place of the default.
        scale : {"response", "link", "marginal", "dependence", "joint"}, optional
            As for `predict`. "marginal" for joint binary fits, and "response" otherwise.
        alpha : float
            One minus the level of the intervals.

        Returns
        -------
        pandas.DataFrame
            As `tidy`, indexed by variable and response, then by the columns of `by` and the lists in `at`.

        Examples
        --------
        >>> fit = vs.gee("death ~ age", "binomial", vs.datasets.simulate_burns(300, seed=1))
        >>> fit.marginal_effects("age", at={"age": [20, 60]}).index.tolist()
        [('age', 'death', 20), ('age', 'death', 60)]
        """
        values, gradients, index = effects.average_effects(
            self._fit,
            self._estimates.params,
            self._scale(scale or self._natural_scale),
            variables=variables,
            table=None if data is None else as_frame(data),
            by=by,
            at=at,
            weights=weights,
        )
        return contrast_table(self._fit, self._estimates, values, gradients, alpha, index)

    def residuals(self, kind: str = "response") -> pd.DataFrame:
        """Responses less their fitted means.

        Parameters
        ----------
        kind : {"response", "pearson"}
            As they are, or as R's ``residuals(type="pearson")`` has them: times the root of the row's weight and
            trials, over the root of the variance function. A dispersion is left out, as in glm. Where a VGAM family has
            other parameters besides a mean, there is VGAM's residual for each linear predictor.

        Returns
        -------
        DataFrame
            Indexed like the data, with NaN for what was not used.
        """
        check_choice("kind", kind, ["response", "pearson"])
        names, values = self._fit.model.residuals(kind, self._fit.eta, self._fit.weights)
        return self._fit.rows.spread(values.T, list(names))

    def leverage(self, *, by: str = "row") -> pd.Series:
        """The trace of each unit's block of the hat matrix.

        Parameters
        ----------
        by : {"row", "cluster"}
            What is left out or summed. Where a subject has several rows, "row" means subject.

        Returns
        -------
        Series
            Over all units they add up to the number of coefficients.
        """
        return influence.leverage(self._fit, self._estimates, by)

    def dfbeta(self, *, by: str = "row") -> pd.DataFrame:
        """The estimates less their one-step values without each unit.

        Parameters
        ----------
        by : {"row", "cluster"}
            What is left out or summed. Where a subject has several rows, "row" means subject.

        Returns
        -------
        DataFrame
            Units by coefficients.
        """
        return influence.dfbeta(self._fit, self._estimates, by)

    def cooks_distance(self, *, by: str = "row") -> pd.Series:
        """The squared length of `dfbeta` under the model-based covariance, over the number of coefficients.

        Parameters
        ----------
        by : {"row", "cluster"}
            What is left out or summed. Where a subject has several rows, "row" means subject.

        Returns
        -------
        Series
            One for each unit.
        """
        return influence.cooks_distance(self._fit, self._estimates, by)

    def __repr__(self) -> str:
        about = self._fit.about
        return (
            f"<{about.title}: {len(self._fit.names)} coefficients, {self.nobs} units, {self.cov_type}; see summary()>"
        )

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    @property
    def _natural_scale(self) -> str:
        return "response"

    @property
    def _scales(self) -> tuple[str, ...]:
        return ("response", "link")

    def _scale(self, scale: str) -> Scale:
        check_choice("scale", scale, self._scales)
        return SCALES[scale](self._fit)

    def _other_errors(self) -> dict[str, Array]:
        if self._fit.record.no_model_covariance:
            return {}
        return {"model SE": np.linalg.norm(self._estimates.loadings, axis=1)}

    def _series(self, values: Array, name: str) -> pd.Series:
        return labelled(values, self._fit.names, name)

    @classmethod
    def _of(cls, fit: Fit, sandwich: CovarianceOptions) -> Self:
        resampling = Resampling()
        clusters = clusters_of(fit, sandwich.cluster, sandwich.strata, sandwich.fpc)
        estimates, found = estimate(fit, clusters, sandwich.cov_type, sandwich.df, resampling)
        results = cls(fit, estimates, found, resampling)
        issue(results.warnings)
        return results

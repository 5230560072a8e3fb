import numpy as np
import pytest
from scipy.special import expit

import vglm_sandwich as vs

from .support.checks import close, run_python


@pytest.mark.parametrize(
    ("command", "phrases"),
    [
        pytest.param("hunua.py", ["0.170192", "0.21619", "0.17025", "conditional"], marks=pytest.mark.r),
        pytest.param("saved_model.py", ["18282 individuals", "no discrepancy"], marks=pytest.mark.r),
        ("sorbinil.py", ["F(2, 37) = 0.7320", "0.1618", "-0.44405", "1.86"]),
        ("burns.py", ["SIMULATED"]),
        ("parallel_lines.py 2", ["| 40 | 10 | 5 |"]),
        ("simulations.py --runs 8 --n-jobs 1", ["| 12 | odds_ratio | 5% |", "error of its inverse", "| many | all 20"]),
    ],
)
def test_example(command, phrases):
    printed = run_python(*f"examples/{command}".split())
    assert [phrase for phrase in phrases if phrase not in printed] == []


def test_burns_from_a_file(outside_data, tmp_path):
    printed = run_python("examples/burns.py", outside_data / "burns.csv", "--figure", tmp_path / "regions.png")
    assert "0.4829" in printed and "SIMULATED" not in printed and (tmp_path / "regions.png").exists()


def test_the_burn_generator_has_the_papers_moments():
    burns = vs.datasets.simulate_burns(200_000, ages=[60], seed=0)
    risk = expit(-4.0521 + 0.0527 * 60)
    close(burns[["severity", "death"]].mean(), [6.6980 + 0.0039 * 60, risk], 0.01)
    variance = risk * (1 - risk)
    close(burns[["severity", "death"]].cov(), [[1.26**2 + 25 * variance, 5 * variance], [5 * variance, variance]], 0.01)


def test_the_sorbinil_generator_has_the_trials_design_and_the_papers_moments():
    arms = ["sorbinil_left", "sorbinil_right"]
    assert vs.datasets.simulate_sorbinil()[arms].value_counts().equals(vs.datasets.sorbinil()[arms].value_counts())
    treated = vs.datasets.simulate_sorbinil(1_000_000, seed=0).query("sorbinil_left == sorbinil_right == 1")
    nodes, weights = np.polynomial.hermite_e.hermegauss(30)
    means = 4 * expit(0.303 - 0.444 + 0.2 * 2**0.5 * nodes)
    close(treated["itch_left"].mean(), np.average(means, weights=weights), 0.003)
    close(treated["itch_left"].cov(treated["itch_right"]), np.cov(means, aweights=weights, ddof=0), 0.05)

"""Blood pressure and headaches over a simulated trial's visits: two responses, one model, AR(1) over the weeks."""

import argparse

import numpy as np
import pandas as pd
from scipy import special

import vglm_sandwich as vs

WEEKS = np.array([0, 1, 2, 4, 6, 8])
MODEL = (["bp ~ week + week:treated", "headache ~ week + week:treated"], ["gaussian", "binomial"])
SERIAL = {"ar1": 0.85 ** np.abs(WEEKS - WEEKS[:, None]), "exchangeable": 0.7 + 0.3 * np.eye(len(WEEKS))}
EFFECTS = pd.Series({"bp:week:treated": -1.0, "headache:week:treated": -0.15})


def trial(subjects, truth="ar1", seed=0):
    """Correlated normal noise behind both responses. 15% of visits are missed, and 10% of the other pressures."""
    rng = np.random.default_rng(seed)
    root = np.linalg.cholesky(np.kron(SERIAL[truth], [[1, 0.5], [0.5, 1]]))
    noise = (rng.normal(size=(subjects, len(root))) @ root.T).reshape(-1, 2)
    data = pd.DataFrame({"id": np.repeat(np.arange(subjects), len(WEEKS)), "week": np.tile(WEEKS, subjects)})
    data["treated"] = data["id"] % 2
    dose = data["week"] * data["treated"]
    data["bp"] = (150 - 0.3 * data["week"] + EFFECTS.iloc[0] * dose + 10 * noise[:, 0]).mask(
        rng.random(len(data)) < 0.1
    )
    data["headache"] = special.ndtr(-noise[:, 1]) < special.expit(-0.2 + EFFECTS.iloc[1] * dose)
    return data[rng.random(len(data)) > 0.15]


def draw(fit, data, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.6), layout="constrained")
    labels = {"bp": "Mean blood pressure (mmHg)", "headache": "Probability of a headache"}
    for axes, (name, label) in zip(figure.subplots(1, 2), labels.items(), strict=True):
        for treated, arm in enumerate(["placebo", "treated"]):
            weeks, color = np.linspace(0, WEEKS[-1]), f"C{treated}"
            means = fit.predict(pd.DataFrame({"week": weeks, "treated": treated}), interval=True)
            axes.fill_between(weeks, means["lower"][name], means["upper"][name], color=color, alpha=0.2, linewidth=0)
            axes.plot(weeks, means["estimate"][name], color=color, label=arm)
            axes.plot(data[data["treated"] == treated].groupby("week")[name].mean(), "o", color=color)
        axes.set(xlabel="Week", ylabel=label, xticks=WEEKS)
    axes.legend(frameon=False)
    figure.suptitle("Fitted means with 95% intervals, and each visit's observed means (simulated trial)")
    figure.savefig(path, dpi=150)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--figure", help="save the fitted means here, as in visits.png")
    arguments = parser.parse_args()

    data = trial(300)
    fit = vs.gee(*MODEL, data, corr="unstructured", subject="id", time="week", serial="ar1")
    print("These data are SIMULATED.", fit.summary(), fit.serial_correlation.round(2), sep="\n\n")
    print("\nDoes treatment change either response?", fit.wald_test([f"{name} = 0" for name in EFFECTS.index]))
    if arguments.figure:
        draw(fit, data, arguments.figure)

"""Huang's burn and sorbinil models as a GEE, as mean-covariance equations and as a copula, side by side."""

import argparse

import pandas as pd

import vglm_sandwich as vs

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("csv", nargs="?", help="Fan and Gijbels' burn data, with columns age, area and death (0 or 1)")
arguments = parser.parse_args()


def side_by_side(formulas, family, data):
    fits = {
        "GEE": vs.gee(formulas, family, data, corr="unstructured"),
        "MCEE": vs.mcee(formulas, family, data),
        "copula": vs.copula(formulas, family, data),
    }
    means, columns = fits["GEE"].params.index, {}
    for name, fit in fits.items():
        table = pd.concat([fit.tidy().loc[means], fit.dependence()])
        columns[name] = table["estimate"].map("{:.4f}".format) + table["se"].map(" ({:.4f})".format)
    print(pd.DataFrame(columns).to_string(), end="\n\n")


if arguments.csv is None:
    print("Burns. No file was given, so these 981 cases are SIMULATED.\n")
    burns, severity = vs.datasets.simulate_burns(981, gamma=1.5, seed=1), "severity"
else:
    print("Burns\n")
    burns, severity = vs.read_table(arguments.csv, columns=["age", "area", "death"]), "log(area + 1)"
side_by_side({"severity": f"{severity} ~ age", "death": "death ~ age"}, ["gaussian", "binomial"], burns)

print("Sorbinil\n")
eyes = {side: f"I(itch_{side} / 4) ~ sorbinil_{side}" for side in ("left", "right")}
side_by_side(eyes, vs.Family("binomial", trials=8), vs.datasets.sorbinil())

print("Sandwich standard errors are in brackets. The copula's rho is that of latent normals, not of the responses.")

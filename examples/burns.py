"""Burn severity (continuous) and death (binary) against age, in one model."""

import argparse

import vglm_sandwich as vs

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("csv", nargs="?", help="Fan and Gijbels' burn data, with columns age, area and death (0 or 1)")
parser.add_argument("--figure", help="save the confidence regions here, as in regions.png")
arguments = parser.parse_args()

if arguments.csv is None:
    print("No file was given, so these 981 cases are SIMULATED from Huang's model.\n")
    burns, severity = vs.datasets.simulate_burns(981, seed=1), "severity"
else:
    burns, severity = vs.read_table(arguments.csv, columns=["age", "area", "death"]), "log(area + 1)"

formulas = {"severity": f"{severity} ~ age", "death": "death ~ age"}
fits = {corr: vs.gee(formulas, ["gaussian", "binomial"], burns, corr=corr) for corr in ("independence", "unstructured")}
for fit in fits.values():
    print(fit.summary(), end="\n\n")

slopes, fit = ["severity:age", "death:age"], fits["independence"]
correlation = fit.cov_params().loc[slopes[0], slopes[1]] / fit.bse[slopes].prod()
print(f"Under working independence the two slopes have a sandwich correlation of {correlation:.4f}, not 0.")
print(fit.wald_test("severity:age = 0, death:age = 0"))
if arguments.figure:
    vs.plot.regions(fit, slopes).figure.savefig(arguments.figure, dpi=150)

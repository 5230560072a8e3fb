"""Three plant species against altitude in the Hunua Ranges: Huang's table, and two coherent ones."""

import pandas as pd

import vglm_sandwich as vs

fit = vs.vglm("cbind(cyadea, beitaw, kniexc) ~ altitude", "loglinb3", data=vs.datasets.hunua())

conditional = [f"{term}:{k}" for k in (1, 2, 3) for term in ("(Intercept)", "altitude")]
vgam = fit.crosscheck().table.loc[conditional]
paper = pd.DataFrame(
    {
        "conditional estimate": vgam["estimate"].to_numpy(),
        "VGAM's SE": vgam["VGAM SE"].to_numpy(),
        "marginal plug-in SE": fit.plugin().bse,
    }
)
paper["ratio ('adjusted z')"] = paper["conditional estimate"] / paper["marginal plug-in SE"]

print("1. Huang's table, which mixes two models. It is here to be recognised, not to be reported.\n")
print(paper.to_string(float_format="{:.6f}".format))
print("\n\n2. The conditional model, with its own sandwich.\n")
print(fit.summary())
print("\n\n3. The marginal model, with its own estimates.\n")
print(fit.marginal().summary())
print(
    """
loglinb3's coefficients are conditional: the log odds of one species where the other two are fixed.
Huang's plug-in is the sandwich of the marginal logits: each species alone. Table 1 divides the
first by the second, so its ratio tests neither. Report table 2 for the effect of altitude given the
other species, and table 3 for its effect on each species. In table 2, "VGAM SE" and "model SE" should
be equal; where they are not, VGAM's information for this family is at fault: see fit.crosscheck()."""
)

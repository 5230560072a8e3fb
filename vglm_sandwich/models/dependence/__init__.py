"""This is what mcee and the copula share. Both give the variances and correlations linear predictors of their own."""

"""What mcee and the copula share: both give the variances and the correlations linear predictors of their own."""

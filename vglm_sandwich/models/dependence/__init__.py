"""Models for means and dependence together: the steps that the copula and mcee share."""

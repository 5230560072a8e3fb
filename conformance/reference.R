# Sandwich covariances for harvested fits, by three routes that share no code with the library
# and never call a family's score.
#
#   Rscript reference.R rows|groups|refits GROUPS FIT.rds ...
#
# The last two are clustered by groups of rows. Each fit leaves FIT.ROUTE.csv, empty where the route does not apply.

suppressPackageStartupMessages(library(VGAM))

group_of_rows <- function(fit, groups) (seq_len(nrow(fit@predictors)) - 1) %% groups + 1

# The log-likelihood at the fit's predictors plus `move`. Least-squares families have only a deviance.
objective <- function(fit, move, ...) {
  eta <- fit@predictors + move
  weights <- if (length(fit@prior.weights)) drop(fit@prior.weights) else rep(1, nrow(eta))
  if (fit@family@vfamily[1] == "SURff") {
    # Generalised least squares, with the covariance that the fit stored.
    by_row <- -weights * rowSums(((fit@y - eta) %*% solve(fit@extra$Sigma.mat)) * (fit@y - eta)) / 2
    return(if (isFALSE(list(...)$summation)) by_row else sum(by_row))
  }
  has_loglik <- length(body(fit@family@loglikelihood)) > 1
  value <- (if (has_loglik) fit@family@loglikelihood else fit@family@deviance)(
    mu = fit@family@linkinv(eta, extra = fit@extra), y = fit@y, w = weights, eta = eta, extra = fit@extra, ...)
  if (has_loglik) value else -value / 2
}

# `by_unit(move)` gives each unit's log-likelihood. Steps are `size` standard errors long.
by_differences <- function(fit, size, by_unit, total = by_unit) {
  vlm <- model.matrix(fit, type = "vlm")
  dispersion <- if (isTRUE(fit@misc[["dispersion"]] > 0)) fit@misc$dispersion else 1
  steps <- size * sqrt(dispersion) * solve(fit@R)
  moves <- lapply(seq_len(ncol(vlm)), function(j) matrix(vlm %*% steps[, j], nrow(fit@predictors), byrow = TRUE))
  scores <- sapply(moves, function(move) (by_unit(move) - by_unit(-move)) / 2)
  curvature <- function(move) sum(total(move) + total(-move))
  hessian <- matrix(0, ncol(vlm), ncol(vlm))
  for (j in seq_along(moves)) for (k in 1:j) {
    hessian[j, k] <- hessian[k, j] <- (curvature(moves[[j]] + moves[[k]]) - curvature(moves[[j]] - moves[[k]])) / 4
  }
  tcrossprod(steps %*% solve(hessian, t(scores)))
}

from_rows <- function(fit, ...) by_differences(fit, 0.01, function(move) {
  value <- objective(fit, move, summation = FALSE)
  stopifnot(length(value) %% nrow(move) == 0)
  rowSums(matrix(value, nrow(move)))
})

# Needs only the total: a group's share of it is what changes when that group alone is moved.
from_groups <- function(fit, groups, ...) {
  group <- group_of_rows(fit, groups)
  by_group <- function(move) sapply(seq_len(groups), function(g) objective(fit, move * (group == g)))
  by_differences(fit, 0.001, by_group, function(move) objective(fit, move))
}

# The estimate's derivative in the weight of each group of rows. Its outer products sum to the clustered sandwich.
from_refits <- function(fit, groups, workspace) {
  load(workspace, globalenv())
  group <- group_of_rows(fit, groups)
  refit <- function(factor) {
    assign(".factor", factor, globalenv())
    call <- fit@call
    call$weights <- if (is.null(call$weights)) quote(.factor) else bquote(.(call$weights) * .factor)
    call[c("epsilon", "maxit", "trace", "criterion")] <- list(1e-11, 300, FALSE, "coefficients")
    call[c("etastart", "mustart", "coefstart")] <- list(NULL, NULL, coef(fit))
    coef(eval(call, globalenv()))
  }
  # The example may have changed its data since the fit.
  stopifnot(abs(fit@R %*% (refit(rep(1, length(group))) - coef(fit))) < 0.05)
  slopes <- sapply(seq_len(groups), function(g) (refit(1 + 0.01 * (group == g)) - refit(1 - 0.01 * (group == g))) / 0.02)
  tcrossprod(matrix(slopes, ncol = groups))
}

local({
  arguments <- commandArgs(trailingOnly = TRUE)
  route <- list(rows = from_rows, groups = from_groups, refits = from_refits)[[arguments[1]]]
  reference <- function(path, saved) {
    setTimeLimit(cpu = 300)
    workspace <- paste0(sub("--[^/]*$", "", path), ".RData")
    covariance <- suppressWarnings(route(readRDS(path), as.integer(arguments[2]), workspace))
    stopifnot(is.finite(covariance))
    write(sprintf("%.17g", covariance), saved, ncolumns = ncol(covariance), sep = ",")
  }
  for (path in arguments[-(1:2)]) {
    saved <- sub("rds$", paste0(arguments[1], ".csv"), path)
    parallel::mccollect(parallel::mcparallel(reference(path, saved), silent = TRUE))
    if (!file.exists(saved)) file.create(saved)
  }
})

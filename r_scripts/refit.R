# Solve a fit's own score equations again, with its units counted otherwise or its coefficients restricted.
# Unlike a new call of vglm, this needs no data, takes counts of zero, and keeps every knot and level.

# A step this short, in standard errors, ends the iteration. The last step must be at least as short as the second.
converged_step <- 1e-9
acceptable_step <- 1e-5
# The information is singular if an eigenvalue has fallen to this share of what it is in the fit.
singular_information <- 1e-8
# The information is computed anew when a step leaves more than this share of the score.
slow_progress <- 0.2

# Runs Newton's method from `start`. `designs` holds an n x p matrix for each predictor, scaled so that the
# fit's information is the identity. Gives the move in those coordinates, or NAs.
solve_scores <- function(score_of, start, designs, steps, is_valid) {
  p <- ncol(designs[[1]])
  predictors <- seq_along(designs)
  eta_at <- function(move) start + vapply(designs, function(x) drop(x %*% move), start[, 1])
  total_at <- function(move) {
    eta <- eta_at(move)
    score <- if (is_valid(eta)) attempt(score_of(eta))
    if (is.null(score)) return(NA)
    drop(Reduce(`+`, lapply(predictors, function(j) crossprod(designs[[j]], score[, j]))))
  }
  information_at <- function(move) {
    slope <- differentiate(score_of, eta_at(move), steps)$slope
    -Reduce(`+`, lapply(predictors, function(j) {
      crossprod(designs[[j]], Reduce(`+`, lapply(predictors, function(k) slope[, j, k] * designs[[k]])))
    }))
  }
  size <- function(x) if (all(is.finite(x))) sqrt(sum(x^2)) else Inf
  failed <- rep(NA_real_, p)
  move <- numeric(p)
  if (p == 0) return(move)
  total <- total_at(move)
  if (size(total) == Inf) return(failed)
  information <- diag(p)
  is_fresh <- FALSE
  for (iteration in 1:100) {
    step <- solve(information, total)
    if (size(step) < converged_step) break
    for (halving in 0:20) {
      trial <- total_at(move + step / 2^halving)
      if (size(trial) < size(total)) break
    }
    progress <- size(trial) / size(total)
    if (progress < 1) {
      move <- move + step / 2^halving
      total <- trial
    } else if (is_fresh) {
      break
    }
    is_fresh <- progress > slow_progress
    if (is_fresh) {
      update <- attempt(information_at(move))
      if (is.null(update) || !all(is.finite(update))) return(failed)
      values <- eigen(update + t(update), symmetric = TRUE, only.values = TRUE)$values / 2
      if (min(abs(values)) < singular_information) return(failed)
      if (min(values) > 0) information <- update
    }
  }
  # A coefficient that no remaining unit informs would otherwise pass for converged.
  if (size(step) > acceptable_step || min(svd(information_at(move), 0, 0)$d) < singular_information) failed else move
}

# `multiplicities` has a column for each refit and a row for each kind of unit.
refit_task <- function(packed, unit, start, designs, steps, multiplicities, with_terms) {
  fit <- unpack(packed)
  family <- family_functions(fit)
  units <- split_into_units(fit, family, unit)
  is_valid <- function(eta) !isFALSE(attempt(fit@family@validparams(eta, y = family$y, extra = family$extra)))
  moves <- lapply(seq_len(ncol(multiplicities)), function(refit) {
    times <- multiplicities[, refit]
    score_of <- function(eta) {
      score <- units$score(eta) * times
      score[times == 0, ] <- 0
      by_row <- eta * 0
      by_row[unique(units$rows), ] <- rowsum(score, units$rows)
      by_row
    }
    move <- attempt(solve_scores(score_of, start, designs, steps, is_valid))
    if (is.null(move)) rep(NA_real_, ncol(designs[[1]])) else move
  })
  reply <- list(moves = matrix(unlist(moves), ncol = length(moves)))
  if (with_terms && !anyNA(moves[[1]])) {
    eta <- start + vapply(designs, function(x) drop(x %*% moves[[1]]), start[, 1])
    reply$score <- units$score(eta)
    reply$score_slope <- differentiate(units$score, eta, steps, units$rows)$slope
    fit@weights <- matrix(0, 0, 0)
    reply$expected <- attempt(family_functions(fit)$information(eta))
  }
  reply
}

# For each move (n x M) of the predictors, gives the log-likelihood's slope along it, one move ahead and one behind.
slopes_task <- function(packed, moves) {
  family <- family_functions(unpack(packed))
  slope_at <- function(side, move) c(attempt(sum(move * family$score(family$eta + side * move))), NA_real_)[1]
  vapply(moves, function(move) c(slope_at(1, move), slope_at(-1, move)), numeric(2))
}

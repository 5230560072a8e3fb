# Find the individuals behind a row. What a row holds is read from how the family treats it, never from its name.

is_whole <- function(x) isTRUE(all(abs(x - round(x)) < rounding_error, na.rm = TRUE))

# Gives the weights once the family has read the response `y`, or NULL if it does not take that response.
# With `start`, it need not find starting values for made-up data.
weights_after_reading <- function(family, y, start = NULL) {
  family@initialize <- c(family@initialize, expression(stop(errorCondition("", w = w, class = "initialized"))))
  probe <- quote(vglm(y ~ 1, family, etastart = start, smart = FALSE))
  given <- list(y = y, family = family, start = start)
  attempt(tryCatch(eval(probe, given, model_scope()), initialized = function(seen) seen$w))
}

# Says whether the family reads `width` columns as counts of outcomes: it then moves their total into the weights.
takes_counts <- function(family, width) {
  y <- outer(1:12, seq_len(width), function(i, j) 2 + (i * j + i %/% 3) %% 5)
  colnames(y) <- if (is_whole(log2(width))) apply(cell_bits(log2(width)), 1, paste, collapse = "")
  isTRUE(all.equal(as.numeric(weights_after_reading(family, y)), rowSums(y)))
}

rows_without_counts <- function(response, family) {
  if (!is.matrix(response) || !is.numeric(response) || ncol(response) < 2) return(integer())
  empty <- which(rowSums(unclass(response) != 0) == 0)
  if (length(empty) && takes_counts(family, ncol(response))) empty else integer()
}

# Lists the ways in which y might sum up individuals with different outcomes.
# Each has `outcomes`, the y of one individual in each cell, and `shares` (n x cells) of a row's weight.
cell_layouts <- function(y) {
  if (!is.numeric(y) || anyNA(y) || any(y < 0)) return(list())
  y <- matrix(as.numeric(y), nrow(y)); width <- ncol(y)
  layouts <- list()
  # There may be a column for each outcome, with its share or its count.
  if (width > 1 && (if (is_whole(y)) any(rowSums(y) > 1) else all(abs(rowSums(y) - 1) < rounding_error))) {
    layouts$columns <- list(outcomes = diag(width), shares = y)
  }
  # The columns may be the successes, then the successes among those, and so on.
  if (!is_whole(y) && all(y <= 1)) {
    reached <- do.call(cbind, Reduce(`*`, asplit(y, 2), rep(1, nrow(y)), accumulate = TRUE))
    outcomes <- 1 * outer(0:width, seq_len(width), ">=")
    layouts$stages <- list(outcomes = outcomes, shares = reached - cbind(reached[, -1, drop = FALSE], 0),
                           labels = apply(outcomes, 1, paste, collapse = ""))
  }
  layouts
}

# Replaces every row of the response by one of `outcomes`.
with_outcomes <- function(y, outcomes, cells) {
  y[] <- outcomes[rep_len(cells, nrow(y)), ]
  y
}

# The probabilities of all outcomes add up to 1 within this, even in a family that approximates them.
probability_error <- 1e-3

# An exponential score is linear in y too, but 0 and 1 are not all that its y can be.
# Without a log-likelihood by row to add up, the family must at least take those outcomes.
has_other_outcomes <- function(fit, family, outcomes) {
  total <- attempt(Reduce(`+`, lapply(seq_len(nrow(outcomes)), function(cell) {
    exp(family$of_one(family$loglik, family$eta, with_outcomes(family$y, outcomes, cell)))
  })))
  if (is.null(total)) {
    y <- with_outcomes(family$y, outcomes, seq_len(nrow(outcomes)))
    return(is.null(weights_after_reading(fit@family, y, family$eta)))
  }
  isTRUE(stats::median(abs(total - 1)) > probability_error)
}

cell_units <- function(family, layout, weight) {
  counts <- t(weight * layout$shares)
  place <- which(counts > rounding_error, arr.ind = TRUE)
  rows <- unname(place[, 2]); cells <- unname(place[, 1])
  score <- function(eta) {
    score <- matrix(0, length(rows), ncol(eta))
    for (cell in unique(cells)) {
      of_cell <- family$of_one(family$score, eta, with_outcomes(family$y, layout$outcomes, cell))
      score[cells == cell, ] <- of_cell[rows[cells == cell], ]
    }
    score
  }
  list(rows = rows, cells = cells, labels = layout$labels, counts = counts[place], score = score)
}

identical_units <- function(family, weight) {
  rows <- which(weight > 0)
  list(rows = rows, counts = round(weight)[rows],
       score = function(eta) family$of_one(family$score, eta, family$y)[rows, , drop = FALSE])
}

# Says whether the units' scores add up to those of their rows. They are zero at the estimate of a saturated fit, so
# a point beside the estimate is tried too.
adds_up <- function(units, family) {
  eta <- family$eta
  all(vapply(list(eta, eta + 1e-3 * abs(eta) * (col(eta) %% 2 - 0.5)), function(eta) {
    own <- attempt(family$score(eta)[unique(units$rows), , drop = FALSE])
    if (is.null(own) || !all(is.finite(own))) return(!identical(eta, family$eta))
    each <- attempt(units$score(eta) * units$counts)
    !is.null(each) && nearly_equal(rowsum(each, units$rows), own, size = rbind(own, each))
  }, NA))
}

# Gives the units behind the rows. `rows` and `counts` say where each kind of unit is and how many there are,
# and score(eta) gives the score of one of each.
split_into_units <- function(fit, family, unit) {
  by_row <- list(rows = seq_len(nrow(family$eta)), score = family$score)
  if (!identical(unit, "individual")) return(by_row)
  cannot <- function(...) refuse("input", "unit='individual' is not possible here: ", ..., ". Use unit='row'.")
  weight <- family$weights[, 1]
  if (any(family$weights != weight)) cannot("the responses of a row have different weights")
  if (!is_whole(weight)) cannot("the weights are not whole numbers")
  is_weighted <- any(weight != 1)
  for (layout in if (is_weighted || is_whole(family$y)) cell_layouts(family$y)) {
    units <- cell_units(family, layout, weight)
    if (!adds_up(units, family) || has_other_outcomes(fit, family, layout$outcomes)) next
    if (!is_whole(units$counts)) cannot("the proportions times their weights are not whole numbers of individuals")
    units$counts <- round(units$counts)
    return(units)
  }
  if (!is_weighted) return(by_row)
  units <- identical_units(family, weight)
  if (!adds_up(units, family)) {
    cannot("under ", fit@family@vfamily[1], " the individuals of a row are not independent, or weights do not count them")
  }
  units
}

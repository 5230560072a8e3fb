# Evaluate a fit's design and mean function on new rows.

# `reading` is what learn_task found. `stand_ins` names, for some columns, the column that `step_functions` read instead.
design_task <- function(packed, reading, table, step_functions, stand_ins) {
  fit <- unpack(packed)
  reading <- unserialize(reading)
  variables <- reading$variables
  data <- as_table(table)
  n <- nrow(data)
  # Two rows are needed, since poly(x, z) takes a single z for its degree.
  if (n == 1) data <- data[c(1, 1), , drop = FALSE]
  for (variable in variables) check_has_values(fit, variable, data)
  data <- as_fitted_columns(fit, reading, data, stand_ins)
  check_stand_alone(fit, variables, data)
  for (j in seq_along(variables)) variables[[j]]$code <- held_at_steps(variables[[j]]$code, stand_ins, step_functions)
  moved <- with_rows(fit, data, variables)
  M <- ncol(fit@predictors)
  arrays <- c(design_arrays(moved), list(offset = offset_matrix(moved@offset, nrow(data), M)))
  if (n == 1) arrays[] <- lapply(arrays, function(array) if (length(array)) at_rows(array, seq_len(nrow(array) / 2)))
  arrays
}

check_has_values <- function(fit, variable, data) {
  if (!is.null(variable$problem)) refuse("input", variable$problem)
  if (variable$part == "offset" && !all(columns_needed(fit, variable) %in% names(data))) {
    refuse("input", "The fit's offset was given as values, so new rows have none. Refit with ",
           "the offset as a column, or as offset(...) in the formula.")
  }
}

# Puts the stand-ins into the steps of the code, so that a step such as age >= 65 stays put while a slope is taken.
held_at_steps <- function(code, stand_ins, step_functions, is_inside = FALSE) {
  if (is.name(code) && is_inside && as.character(code) %in% names(stand_ins)) return(as.name(stand_ins[[as.character(code)]]))
  if (!is.call(code)) return(code)
  is_inside <- is_inside || called(code) %in% step_functions
  for (j in seq_along(code)[-1]) {
    is_code <- is.call(code[[j]]) || (is.name(code[[j]]) && nzchar(code[[j]]))
    if (is_code) code[[j]] <- held_at_steps(code[[j]], stand_ins, step_functions, is_inside)
  }
  code
}

# Gives the fitted values (n x Q) at the predictors `eta`, and their slopes (n x Q x M).
response_task <- function(packed, eta, steps) {
  fit <- unpack(packed)
  n <- nrow(fit@predictors)
  mean_of <- mean_function(fit)
  # Some families store a constant, such as a location, once for each row.
  is_constant <- function(value) is.numeric(value) && NROW(value) == n && all(t(value) == c(at_rows(value, 1)))
  constants <- names(Filter(function(value) isTRUE(is_constant(value)), fit@extra))
  # Two rows are needed, since some families drop a one-row matrix to a vector.
  rows <- rep_len(seq_len(nrow(eta)), max(2, nrow(eta)))
  values <- function(eta) {
    extra <- fit@extra
    extra[constants] <- lapply(extra[constants], at_rows, rep(1, nrow(eta)))
    value <- as.matrix(suppressWarnings(mean_of(eta, extra = extra)))
    if (nrow(value) != nrow(eta)) stop("the fitted values have the wrong number of rows")
    unname(value + 0)
  }
  own <- unname(fit@predictors)
  is_own <- nrow(eta) == n && isTRUE(all.equal(eta, own, tolerance = arithmetic_error))
  # A row's value must not depend on its position. The new predictors are tried too, since a censoring limit shows
  # only where a mean passes it.
  ignores_position <- function(eta) {
    isTRUE(attempt(all.equal(values(eta[n:2, , drop = FALSE]), values(eta)[n:2, , drop = FALSE])))
  }
  extremes <- c(apply(eta, 2, which.min), apply(eta, 2, which.max))
  if (!is_own && !(ignores_position(own) && ignores_position(eta[sort(rep_len(extremes, n)), , drop = FALSE]))) {
    refuse("fit", "The fitted values of this ", fit@family@vfamily[1], " fit depend on values stored for ",
           "each of its rows, so it cannot predict new ones. Use scale='link'.")
  }
  wanted <- seq_len(nrow(eta))
  eta <- eta[rows, , drop = FALSE]
  slope <- differentiate(values, eta, matrix(steps, nrow(eta), ncol(eta), byrow = TRUE))$slope
  list(values = values(eta)[wanted, , drop = FALSE], slope = slope[wanted, , , drop = FALSE])
}

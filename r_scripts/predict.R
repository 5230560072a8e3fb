# A fit's design and mean function, on new rows.

design_task <- function(packed, table) {
  fit <- unpack(packed)
  data <- as_table(table)
  n <- nrow(data); M <- ncol(fit@predictors)
  moved <- with_rows(fit, data)
  offset <- offset_matrix(moved@offset, n, M)
  if (!is.null(fit@call$offset)) {
    given <- if (all(all.vars(fit@call$offset) %in% names(data))) eval(fit@call$offset, data, model_scope())
    if (NROW(given) != n) {
      refuse("input", "The fit's offset was given as values, so new rows have none. Refit with ",
             "the offset as a column, or as offset(...) in the formula.")
    }
    offset <- matrix(as.numeric(given), n, M) + if (is.null(offset)) 0 else offset
  }
  c(design_arrays(moved), list(offset = offset))
}

response_task <- function(packed, eta, steps) {
  fit <- unpack(packed)
  n <- nrow(fit@predictors)
  mean_of <- mean_function(fit)
  # Two rows at least: some families drop a one-row matrix to a vector.
  rows <- rep_len(seq_len(nrow(eta)), max(2, nrow(eta)))
  values <- function(eta) {
    value <- as.matrix(mean_of(eta, extra = fit@extra))
    if (nrow(value) != nrow(eta)) stop("the fitted values have the wrong number of rows")
    unname(value + 0)
  }
  own <- unname(fit@predictors)
  is_own <- nrow(eta) == n && isTRUE(all.equal(eta, own, tolerance = 1e-8))
  if (!is_own && !isTRUE(attempt(all.equal(values(own[n:2, , drop = FALSE]), values(own)[n:2, , drop = FALSE])))) {
    refuse("fit", "The fitted values of this ", fit@family@vfamily[1], " fit depend on values stored for ",
           "each of its rows, so it cannot predict new ones. Use scale='link'.")
  }
  wanted <- seq_len(nrow(eta))
  eta <- eta[rows, , drop = FALSE]
  slope <- suppressWarnings(differentiate(values, eta, matrix(steps, nrow(eta), ncol(eta), byrow = TRUE))$slope)
  list(values = values(eta)[wanted, , drop = FALSE], slope = slope[wanted, , , drop = FALSE])
}

# Check that some rows of a table are those that a fit used, against everything that the fit holds.

# Says whether two columns agree as well as they would after one was written with five digits.
is_near <- function(found, held) {
  found <- as.numeric(found); held <- as.numeric(held)
  spread <- if (length(held) > 1) stats::sd(held) else 0
  # The slack is a thousandth of the spread, plus a value's fifth digit where that is small beside the spread.
  slack <- 1e-3 * spread + pmin(1e-4 * abs(held), if (isTRUE(spread > 0)) 1e-2 * spread else Inf) + 1e-12
  length(found) == length(held) && isTRUE(all(abs(found - held) <= slack))
}

are_near <- function(found, held) {
  found <- as.matrix(found); held <- as.matrix(held)
  identical(dim(found), dim(held)) && all(vapply(seq_len(ncol(held)), function(j) is_near(found[, j], held[, j]), NA))
}

# Tries to reproduce the fit from `data`, which are the rows that R saw (for certain, if `is_whole`). `used` are the
# fit's rows among them. The result, a "trial", says which variables are reproduced, differ or cannot be checked.
# Its `suspects` are the columns that might reproduce more if they were read as another kind.
trial_of <- function(fit, data, used, is_whole, is_own_table) {
  scope <- scope_of(fit)
  typed <- variables_of(fit)
  variables <- lapply(typed, function(variable) {
    variable$code <- frozen(variable$code, data, scope)
    variable
  })
  each <- function(test) vapply(typed, test, NA)
  values <- suppressWarnings(values_of(fit, variables, data))
  is_given <- each(function(variable) all(columns_needed(fit, variable) %in% names(data)))
  is_smart <- each(function(variable) has_smart_function(variable$code, scope))
  is_given[is_smart] <- all(is_given[is_smart])
  is_evaluated <- is_given & !vapply(values, is_failure, NA)
  values <- lapply(seq_along(values), function(j) {
    if (is_evaluated[j]) attempt(as_fitted(at_rows(values[[j]], used), typed[[j]]))
  })
  is_read <- !vapply(values, is.null, NA)
  checks <- design_checks(fit, variables, values, is_read)
  among <- function(checks) seq_along(typed) %in% unlist(lapply(checks, `[[`, "variables"))
  passed <- Filter(function(check) check$agrees, checks)
  is_wrong <- is_evaluated & !is_read
  for (check in Filter(function(check) !check$agrees, checks)) {
    unproven <- setdiff(check$variables, which(among(passed)))
    is_wrong[if (length(unproven)) unproven else check$variables] <- TRUE
  }
  excuses <- character(length(typed))
  for (j in which(is_wrong)) excuses[j] <- excuse_for(fit, typed, j, data, used, is_whole)
  # A variable that enters no term, as in y ~ . - id, has nothing to disagree with.
  is_idle <- is_read & !seq_along(typed) %in% unlist(attr(checks, "needed"))
  is_reproduced <- (among(passed) | is_idle) & !is_wrong
  outcome <- if (is_own_table) logical() else response_checks(fit, data, used, scope)
  labels <- vapply(typed, `[[`, "", "label")
  is_open <- is_given & !is_reproduced & each(function(variable) is.call(variable$code) || variable$class == "other")
  unchecked <- c(labels[!is_reproduced], names(which(is.na(outcome))))
  list(
    variables = with_form2_levels(variables, values), data = data, is_reproduced = is_reproduced,
    is_contradicted = excuses == "value",
    differing = unique(c(labels[is_wrong & excuses == ""], names(which(!outcome)))),
    unchecked = unique(unchecked),
    suspects = intersect(unlist(lapply(typed[is_open], function(variable) names_in(variable$code))), names(data)),
    is_identified = !length(unchecked) || is_own_table ||
      tell_rows_apart(c(lapply(passed, `[[`, "held"), if (isTRUE(outcome[1])) list(fit@y)))
  )
}

tell_rows_apart <- function(columns) length(columns) > 0 && !anyDuplicated(do.call(cbind, columns))

# vglm keeps no levels for form2.
with_form2_levels <- function(variables, values) {
  Map(function(variable, value) {
    if (!length(variable$levels) && (is.factor(value) || is.character(value))) variable$levels <- levels(factor(value))
    variable
  }, variables, values)
}

# For each term whose variables could be read, gives those variables, the columns that the fit holds, and whether
# they agree.
design_checks <- function(fit, variables, values, is_read) {
  n <- nrow(fit@predictors)
  values[!is_read] <- lapply(variables[!is_read], placeholder, n)
  values <- structure(Map(as_fitted, values, with_form2_levels(variables, values)), n = n)
  checks <- list()
  needed <- list()
  add <- function(involved, found, held) {
    needed <<- c(needed, list(involved))
    if (!all(is_read[involved]) || is.null(held)) return()
    checks <<- c(checks, list(list(variables = involved, held = held, agrees = isTRUE(attempt(are_near(found, held))))))
  }
  if (!length(fit@x)) {
    add(seq_along(variables), attempt(predictors_of(with_values(fit, variables, values))), fit@predictors)
    return(structure(checks, needed = needed))
  }
  parts <- vapply(variables, `[[`, "", "part")
  for (part in names(terms_of(fit))) {
    held <- if (part == "formula") fit@x else fit@Xm2
    x <- attempt(matrix_for(fit, part, variables, values))
    factors <- attr(stats::delete.response(terms_of(fit)[[part]]), "factors")
    for (term in seq_along(colnames(factors))) {
      columns <- attr(held, "assign")[[colnames(factors)[term]]]
      add(which(parts == part)[factors[, term] > 0], x[, attr(x, "assign") == term, drop = FALSE],
          if (length(columns) && max(columns) <= ncol(held)) held[, columns, drop = FALSE])
    }
  }
  offsets <- which(vapply(variables, is_offset, NA))
  if (length(offsets)) add(offsets, total_offset(fit, variables, values), matrix(fit@offset, n, ncol(fit@predictors)))
  structure(checks, needed = needed)
}

placeholder <- function(variable, n) {
  if (length(variable$levels)) return(rep(variable$levels[1], n))
  if (variable$class %in% c("logical", "factor", "ordered", "character")) rep_len(c(FALSE, TRUE), n) else numeric(n)
}

# Says why a variable may differ from the fit's although the rows are right: "rows" and "levels" where the table
# cannot show what R saw, "value" where it is read otherwise than it was, and "" for no reason.
excuse_for <- function(fit, variables, j, data, used, is_whole) {
  variable <- variables[[j]]
  scope <- scope_of(fit)
  columns <- intersect(names_in(variable$code), names(data))
  if (any(!setdiff(names_in(variable$code), columns) %in% names(baseenv()))) return("value")
  if (any(vapply(data[columns], inherits, NA, "POSIXct"))) {
    held <- if (is.name(variable$code)) column_held(fit, variable$typed)
    shift <- if (length(held)) as.numeric(data[[columns]][used]) - held else 0
    # No time zone is more than 15 hours from UTC.
    if (isTRUE(all(abs(shift) <= 15 * 3600))) return("value")
  }
  if (is.name(variable$code)) return("")
  if (any(vapply(columns, reads_level_order, NA, code = variable$code, data = data, scope = scope))) return("levels")
  looks_around <- summarises_rows(variable$code, data, scope) || !stand_alone(fit, variables, data)[j]
  if (looks_around && !is_whole) "rows" else ""
}

# Says whether the response agrees with the fit's, and the weights if there are any. NA means not in the table.
response_checks <- function(fit, data, used, scope) {
  value_of <- function(code) {
    code <- by_column_name(code, fit)
    names <- names_in(code)
    is_given <- any(names %in% names(data)) && all(setdiff(names, constants_of(fit, names)) %in% names(data))
    value <- if (is_given) attempt(eval(code, data, scope))
    if (NROW(value) == nrow(data)) at_rows(value, used)
  }
  left <- fit@terms$terms[[2]]
  response <- value_of(left)
  weights <- if (is.null(fit@call$weights)) 1 else value_of(fit@call$weights)
  held <- if (length(fit@prior.weights)) fit@prior.weights else matrix(1, length(used))
  delayedAssign("own", as_the_family_has_them(fit, response, weights))
  outcome <- if (is.null(response)) NA else same_response(response, fit@y) || isTRUE(attempt(are_near(own$y, fit@y)))
  if (isFALSE(outcome) && summarises_rows(left, data, scope)) outcome <- NA
  names(outcome) <- label_of(left)
  if (!isTRUE(outcome)) return(outcome)
  totals <- if (is.matrix(response) && is.numeric(response)) rowSums(response) else 1
  # A constant factor, as in w / mean(w), does not tell one row from another.
  in_proportion <- function(found) isTRUE(attempt({
    found <- matrix(found, nrow(held), ncol(held))
    are_near(found * mean(held) / mean(found), held)
  }))
  agree <- NA
  if (length(weights)) agree <- in_proportion(weights) || in_proportion(weights * totals) || in_proportion(own$w)
  # A family may make weights of its own, so only those that were given or counted can be held against the table.
  if (is.null(fit@call$weights) && length(totals) == 1) outcome else c(outcome, "the weights" = agree)
}

# A family keeps a response as it is, as proportions, or as indicators of its categories.
same_response <- function(response, held) {
  if (anyNA(response)) return(FALSE)
  if (is.numeric(response) || is.logical(response)) {
    numbers <- as.matrix(unclass(response)) + 0
    counted <- numbers[, colSums(numbers != 0) > 0, drop = FALSE]
    shares <- if (ncol(numbers) > 1) list(counted / rowSums(counted), numbers[, 1] / rowSums(numbers))
    if (any(vapply(c(list(numbers), shares), are_near, NA, held))) return(TRUE)
    if (ncol(numbers) == ncol(held)) return(FALSE)
  }
  if (!all(held %in% 0:1)) return(FALSE)
  labels <- do.call(paste0, as.data.frame(if (is.matrix(response)) unclass(response) + 0 else as.character(response)))
  cells <- drop(held %*% seq_len(ncol(held)))
  if (ncol(held) > 1 && all(labels %in% colnames(held))) return(identical(labels, colnames(held)[cells]))
  pairs <- sum(!duplicated(paste(labels, cells)))
  pairs == length(unique(labels)) && (pairs == length(unique(cells)) || (ncol(held) == 1 && pairs < length(labels) / 2))
}

# Gives the response and the weights after the family's own preparation, for families that keep them in another way.
as_the_family_has_them <- function(fit, response, weights) attempt({
  given <- list(y = response, w = if (length(weights) > 1) weights else rep(1, NROW(response)), extra = fit@extra,
                etastart = fit@predictors, mustart = NULL, coefstart = NULL, constraints = NULL)
  state <- list2env(given, parent = slot_scope(fit))
  eval(fit@family@initialize, state)
  mget(c("y", "w"), state)
})

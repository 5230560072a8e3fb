# Give a fit's design matrices, either as stored or built anew for other rows.

uses_xij <- function(fit) length(fit@control$xij) > 0 && length(fit@misc$form2) > 0

has_intercept <- function(fit) attr(fit@terms$terms, "intercept") == 1

vlm_matrix <- function(fit) VGAM::model.matrixvlm(fit, type = "vlm")

# The matrix x is enough, unless xij gives each linear predictor covariates of its own.
design_arrays <- function(fit) {
  if (uses_xij(fit)) list(vlm = unname(vlm_matrix(fit))) else list(x = unname(fit@x))
}

offset_matrix <- function(offset, n, M) {
  if (length(offset) && any(offset != 0 | is.na(offset))) matrix(as.numeric(offset), n, M)
}

# Gives the column of x that a piece of code has as a term of its own, or NULL if it has not exactly one.
column_held <- function(fit, code) {
  place <- fit@assign[[deparse1(code, backtick = TRUE)]]
  if (length(place) == 1 && length(fit@x)) fit@x[, place]
}

# Gives the environment in which a fit's variables find their functions.
scope_of <- function(fit) {
  home <- environment(fit@terms$terms)
  functions <- c(word_comparisons, attr(fit, "operators"), .as_levels = as_levels)
  list2env(functions, parent = if (is.null(home)) globalenv() else home)
}

# Gives each variable's value in `data`, or else its error. VGAM's smart functions need them together, and in order.
values_of <- function(fit, variables, data) {
  if (VGAM::is.smart(fit) && length(fit@smart.prediction)) {
    VGAM::setup.smart("read", smart.prediction = fit@smart.prediction)
    on.exit(VGAM::wrapup.smart())
  }
  scope <- scope_of(fit)
  lapply(variables, function(variable) tryCatch(error = identity, {
    value <- eval(variable$code, data, scope)
    if (NROW(value) != nrow(data)) refuse("input", variable$label, " does not give one value for each row of the data.")
    value
  }))
}

is_failure <- function(value) inherits(value, "error")

at_rows <- function(value, rows) if (length(dim(value)) == 2) value[rows, , drop = FALSE] else value[rows]

# Builds the model matrix of the formula or of form2, with the contrasts of the fit.
matrix_for <- function(fit, part, variables, values) {
  terms <- stats::delete.response(terms_of(fit)[[part]])
  own <- vapply(variables, `[[`, "", "part") == part
  frame <- structure(values[own], names = vapply(variables[own], `[[`, "", "label"), terms = terms,
                     class = "data.frame", row.names = c(NA, -attr(values, "n")))
  contrasts <- if (part == "formula") fit@contrasts else attr(fit@Xm2, "contrasts")
  contrasts <- contrasts[names(contrasts) %in% names(frame)]
  stats::model.matrix(terms, frame, contrasts.arg = if (length(contrasts)) contrasts)
}

is_offset <- function(variable) {
  variable$part == "offset" || (variable$part == "formula" && called(variable$typed) == "offset")
}

total_offset <- function(fit, variables, values) {
  widen <- function(value) matrix(as.numeric(value), attr(values, "n"), ncol(fit@predictors))
  Reduce(`+`, lapply(values[vapply(variables, is_offset, NA)], widen), widen(0))
}

# Gives the fit with its x, Xm2 and offset slots made from the values of its variables.
with_values <- function(fit, variables, values) {
  by_term <- function(part) {
    x <- matrix_for(fit, part, variables, values)
    labels <- c("(Intercept)", attr(terms_of(fit)[[part]], "term.labels"))[attr(x, "assign") + 1]
    attr(x, "assign") <- split(seq_len(ncol(x)), factor(labels, unique(labels)))
    x
  }
  fit@x <- by_term("formula")
  fit@offset <- total_offset(fit, variables, values)
  if (uses_xij(fit)) fit@Xm2 <- by_term("form2")
  fit
}

# Gives the fit with its x, Xm2 and offset slots describing `data`.
with_rows <- function(fit, data, variables) {
  values <- Map(function(value, variable) if (is_failure(value)) stop(value) else as_fitted(value, variable),
                values_of(fit, variables, data), variables)
  moved <- with_values(fit, variables, structure(values, n = nrow(data)))
  if (!identical(colnames(moved@x), fit@misc$colnames.x)) {
    refuse("input", "These data give other design columns than the fit has: ",
           toString(setdiff(colnames(moved@x), fit@misc$colnames.x)), ".")
  }
  if (length(fit@Xm2) && !identical(colnames(moved@Xm2), colnames(fit@Xm2))) {
    refuse("input", "These data give other form2 columns than the fit has. Give its factors all their levels.")
  }
  moved
}

predictors_of <- function(fit) {
  matrix(vlm_matrix(fit) %*% fit@coefficients, nrow(fit@x), byrow = TRUE) + fit@offset
}

# Rebuilds the design of the rows `used`. Gives NULL unless it has the fit's predictors, since the data may have changed.
design_from_data <- function(fit, data, used) attempt({
  variables <- variables_of(fit)
  values <- Map(as_fitted, lapply(values_of(fit, variables, data), at_rows, used), variables)
  rebuilt <- with_values(fit, variables, structure(values, n = length(used)))
  if (isTRUE(all.equal(c(predictors_of(rebuilt)), c(fit@predictors), tolerance = term_error))) rebuilt
})

# Restores x for a fit that was saved with x.arg=FALSE, if its model frame or its data allow that.
with_rebuilt_design <- function(fit, data, used) {
  rebuilt <- if (length(fit@model)) design_from_data(fit, fit@model, seq_len(nrow(fit@model)))
  if (is.null(rebuilt) && length(data) && length(used)) rebuilt <- design_from_data(fit, data, used)
  if (!is.null(rebuilt)) {
    fit@x <- rebuilt@x
    fit@Xm2 <- rebuilt@Xm2
  }
  fit
}

# Gives the design times the roots of the working weights, from the stored QR. This is the last resort.
weighted_design <- function(fit) {
  if (!length(fit@qr$qr)) {
    refuse("input", "The fit was saved with x.arg=FALSE and qr.arg=FALSE and without its data, so its ",
           "design is lost. Refit with x.arg=TRUE, or save the data in the same .RData file.")
  }
  unname(qr.X(structure(fit@qr, class = "qr")))
}

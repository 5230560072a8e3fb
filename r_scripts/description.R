# Describe what a fit models, and which parts of its call vglm ignored.

# Gives the arguments of cbind() on the left of the formula, or else the whole left side.
response_labels <- function(fit) {
  left <- fit@terms$terms[[2]]
  label <- function(code) if (is.name(code)) as.character(code) else deparse1(code)
  if (!is.call(left) || !identical(left[[1]], quote(cbind))) return(label(left))
  parts <- as.list(left)[-1]
  labels <- vapply(parts, label, "", USE.NAMES = FALSE)
  if (is.null(names(parts))) labels else ifelse(nzchar(names(parts)), names(parts), labels)
}

# Gives the response's class as model.frame saw it, and the levels of a factor that the family made 0 and 1.
describe_response <- function(fit, data) {
  terms <- fit@terms$terms
  class <- c(attr(terms, "dataClasses"), "other")[[1]]
  levels <- if (class %in% c("factor", "ordered") && ncol(fit@y) == 1) attempt({
    values <- droplevels(if (length(fit@model)) fit@model[[1]] else eval(terms[[2]], data, environment(terms)))
    if (identical(as.numeric(values != levels(values)[1]), as.numeric(fit@y))) levels(values)
  })
  list(class = class, levels = levels)
}

# Gives the call's weights, before a family multiplied them by each row's total count.
given_weights <- function(fit, weights) {
  if (is.null(fit@call$weights)) return(NULL)
  original <- fit@extra[["orig.w"]]
  if (is.numeric(original) && NROW(original) == nrow(weights)) unname(as.matrix(original)) + 0 else weights + 0
}

# Gives the range of the fitted values. It starts at 0 if the family gives y = -1 no likelihood, and ends at 1 if y = 2
# has none either. Fitted probabilities of several outcomes need no range.
fitted_range <- function(fit, family) {
  seen <- attempt(range(family$y, fit@fitted.values, na.rm = TRUE))
  is_impossible <- function(value) {
    isTRUE(attempt(!any(is.finite(family$of_one(family$loglik, family$eta, family$y * 0 + value)))))
  }
  is_shares <- ncol(fit@fitted.values) > 1 && isTRUE(all(abs(rowSums(fit@fitted.values) - 1) < rounding_error))
  if (is_shares || !isTRUE(seen[1] >= 0) || !is_impossible(-1)) return(NULL)
  c(0, if (seen[2] <= 1 && is_impossible(2)) 1 else Inf)
}

# Gives the lower and the upper censoring limit of each of the Q responses in each row (n x 2Q), for a fit such as
# tobit's. The Q lower limits come first.
censoring_limits <- function(fit) {
  sides <- cbind(fit@extra[["censoredL"]], fit@extra[["censoredU"]])
  limits <- list(fit@misc[["Lower"]], fit@misc[["Upper"]])
  n <- nrow(fit@y)
  if (is.logical(sides) && length(sides) == 2 * length(fit@y) && all(lengths(limits) %in% c(1, n, length(fit@y)))) {
    matrix(vapply(limits, rep_len, numeric(length(fit@y)), length(fit@y)), n)
  }
}

# Lists the terms that only vgam smooths.
smoother_terms <- function(fit) {
  variables <- as.list(attr(fit@terms$terms, "variables"))[-1]
  is_smoother <- function(code) is.call(code) && sub("^VGAM::", "", deparse1(code[[1]])) %in% c("s", "sm.os", "sm.ps")
  vapply(Filter(is_smoother, variables), deparse1, "")
}

# Lists the names that match nothing, in formulas such as parallel= and in zero=. The family builds its constraints
# again, with stand-ins for VGAM's helpers that note what they are asked for. VGAM itself matches zero= against the
# predictors' names, so the same is done here.
unmatched_constraints <- function(fit) {
  unmatched <- list(terms = character(), predictors = character())
  note_zero <- function(zero, predictors) {
    if (!is.character(zero)) return()
    lost <- Filter(function(name) !is.na(name) && !any(grepl(name, predictors, fixed = TRUE)), zero)
    unmatched$predictors <<- union(unmatched$predictors, lost)
  }
  scope <- list2env(list(
    constraints = fit@constraints, extra = fit@extra, y = fit@y, negzero.expression.VGAM = expression(),
    cm.VGAM = function(cm, x, bool, constraints, ...) {
      named <- if (inherits(bool, "formula")) attr(stats::terms(bool), "term.labels")
      unmatched$terms <<- union(unmatched$terms, setdiff(named, names(fit@assign)))
      constraints
    },
    cm.zero.VGAM = function(constraints, x, zero = NULL, ...) {
      note_zero(zero, sub("^[^(]*\\(", "", colnames(fit@predictors)))
      constraints
    }
  ), parent = slot_scope(fit))
  attempt(eval(fit@family@constraints, scope))
  note_zero(scope$dotzero, colnames(fit@predictors))
  unmatched
}

# Lists the predictors that have covariates although zero= names them. Some families take zero= and do nothing.
ignored_zero <- function(fit) {
  zero <- attempt(fit@family@infos()[["zero"]])
  if (length(all.vars(fit@family@constraints)) || !length(zero)) return(character())
  names <- colnames(fit@predictors)
  is_named <- if (is.numeric(zero)) seq_along(names) %in% zero else {
    Reduce(`|`, lapply(setdiff(zero, c("", NA)), grepl, names, fixed = TRUE), FALSE)
  }
  slopes <- do.call(cbind, fit@constraints[seq_along(fit@constraints) > has_intercept(fit)])
  if (is.null(slopes)) character() else as.character(names[is_named & rowSums(slopes != 0) > 0])
}

# Gives the numbers that logLik, AIC and BIC use.
describe_likelihood <- function(fit) {
  value <- fit@criterion[["loglikelihood"]]
  if (!is.numeric(value) || length(value) != 1) return(NULL)
  dispersions <- if (isTRUE(fit@misc[["estimated.dispersion"]])) length(fit@misc[["dispersion"]]) else 0
  list(value = as.numeric(value), parameters = length(fit@coefficients) + dispersions, observations = nrow(fit@predictors))
}

# Extract everything that a sandwich needs from a vglm fit, as flat arrays.

# Checks every slot that these scripts read. Another version of VGAM must fail here, and not further on.
check_slots <- function(fit) {
  slots <- c("assign", "call", "coefficients", "constraints", "contrasts", "control", "criterion", "extra",
             "family", "fitted.values", "iter", "misc", "model", "na.action", "offset", "predictors",
             "prior.weights", "qr", "R", "smart.prediction", "terms", "weights", "x", "xlevels", "Xm2", "y", "Ym2")
  family_slots <- c("constraints", "deriv", "infos", "linkinv", "loglikelihood", "validparams", "vfamily", "weight")
  absent <- setdiff(slots, names(attributes(fit)))
  if (!length(absent)) {
    absent <- c(setdiff(family_slots, names(attributes(fit@family))),
                if (is.null(fit@terms$terms)) "terms$terms",
                if (is.null(fit@misc$colnames.x)) "misc$colnames.x",
                if (is.null(fit@control$maxit)) "control$maxit")
  }
  if (length(absent)) {
    refuse("fit", "This fit lacks ", paste(absent, collapse = ", "), ": it comes from a version of VGAM ",
           "that is not supported. Refit it with the installed VGAM ", versions()$VGAM, ".")
  }
}

# Removes the fit's bulkiest parts and row names, which also slow every garbage collection.
slimmed <- function(fit) {
  fit@qr <- list()
  fit@effects <- numeric()
  fit@residuals <- matrix(0, 0, 0)
  fit@model <- data.frame()
  for (name in c("x", "y", "predictors", "fitted.values", "prior.weights")) {
    methods::slot(fit, name, check = FALSE) <- without_row_names(methods::slot(fit, name))
  }
  fit
}

describe_fit <- function(fit) {
  dispersion <- fit@misc[["dispersion"]]
  is_valid <- attempt(fit@family@validparams(fit@predictors, y = fit@y, extra = fit@extra))
  list(
    family = fit@family@vfamily, formula = deparse1(stats::formula(fit@terms$terms)),
    responses = response_labels(fit), y_names = colnames(fit@y), fitted_names = colnames(fit@fitted.values),
    names = names(fit@coefficients), predictor_names = colnames(fit@predictors),
    column_names = fit@misc$colnames.x, assign = lapply(fit@assign, as.integer),
    variables = describe_variables(fit), has_intercept = has_intercept(fit),
    constraints = lapply(unname(fit@constraints), function(m) matrix(as.numeric(m), nrow(m))),
    iterations = fit@iter, maxit = fit@control$maxit,
    dispersion = if (is.numeric(dispersion) && length(dispersion) == 1) dispersion else 1,
    offset_columns = NCOL(fit@offset), has_xij = uses_xij(fit),
    xij_ignored = length(fit@control$xij) > 0 && !uses_xij(fit), invalid = isFALSE(is_valid),
    smoothers = smoother_terms(fit), unmatched = unmatched_constraints(fit), ignored_zero = ignored_zero(fit),
    likelihood = describe_likelihood(fit), limits = censoring_limits(fit),
    versions = versions()
  )
}

# Gives the reply that bridge/extraction.py reads. `data`, if it is at hand, has the rows used.
extract_fit <- function(fit, unit = NULL, data = NULL) {
  check_slots(fit)
  name <- fit@family@vfamily[1]
  n <- nrow(fit@predictors); M <- ncol(fit@predictors)
  if (!length(fit@y)) {
    refuse("input", "The fit was saved with y.arg=FALSE, and scores need the response. Refit with y.arg=TRUE.")
  }
  if (anyNA(fit@coefficients)) {
    refuse("fit", "Collinear terms: ", paste(names(which(is.na(fit@coefficients))), collapse = ", "),
           " could not be estimated. Remove them.")
  }
  if (n < 2) refuse("fit", "The ", name, " fit has one row, and a sandwich needs more units than coefficients.")
  dependent <- function() {
    refuse("fit", "The rows of this ", name, " fit are not independent: the score of one depends on the others, ",
           "as with time series, records, bias reduction or a profiled parameter. A sandwich does not apply.")
  }
  if (grepl("^(rec\\.|AR1$|garma$|rrar$)", name)) dependent()
  family <- family_functions(fit)
  if (!is.null(family$failure)) {
    refuse("fit", "The scores of ", name, " cannot be evaluated outside vglm. R says: ", family$failure,
           if (!is_vgams(fit@family)) ". Save the functions that the family calls beside the fit, with save().")
  }
  eta <- family$eta
  row_score <- family$row_score
  expected <- attempt(family$information(eta))
  steps <- difference_steps(family, if (is.null(expected)) array(row_score^2, c(n, M, M)) else expected)
  if (all(is.finite(row_score)) && !rows_are_independent(family, row_score, steps)) dependent()
  units <- split_into_units(fit, family, unit)
  score <- if (is.null(units$counts)) row_score else suppressWarnings(units$score(eta))
  observed <- attempt(differentiate(units$score, eta, steps, units$rows, centre = score))
  declared <- declared_links(fit)
  c(
    describe_fit(fit), declared,
    if (length(fit@x) && (!uses_xij(fit) || length(fit@Xm2))) design_arrays(fit) else list(weighted_vlm = weighted_design(fit)),
    list(
      coefficients = unname(fit@coefficients), eta = eta, offset = offset_matrix(fit@offset, n, M),
      y = if (is.numeric(fit@y) || is.logical(fit@y)) matrix(as.numeric(fit@y), nrow(fit@y)),
      fitted = unname(fit@fitted.values), weights = family$weights + 0, root = unname(fit@R),
      given_weights = given_weights(fit, family$weights), fitted_range = fitted_range(fit, family),
      unit_rows = units$rows, unit_cells = units$cells, unit_labels = units$labels, unit_counts = units$counts,
      score = score, row_score = row_score, score_slope = observed$slope, score_bend = observed$bend,
      expected = expected, score_mismatch = attempt(score_mismatch(family, row_score, steps)),
      response = describe_response(fit, data), joint = joint_shape(fit, family),
      terms = describe_terms(fit, names(data)), probe = attempt(probe_predictors(fit, family, steps, declared$links)),
      steps = steps, packed = serialize(slimmed(fit), NULL, xdr = FALSE)
    )
  )
}

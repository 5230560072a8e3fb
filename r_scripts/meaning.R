# What a fit's linear predictors and design columns stand for. It is found from what the family declares and does,
# because the names that VGAM generates change with its version and its options.

# Gives each predictor's link and the name of the parameter that is linked, or "" where the fit declares none.
declared_links <- function(fit) {
  M <- ncol(fit@predictors)
  for_each <- function(...) {
    usable <- Find(function(values) is.character(values) && length(values) == M && !anyNA(values), list(...))
    if (is.null(usable)) character(M) else unname(usable)
  }
  # Some families write `links`, which $ also finds.
  links <- unlist(fit@misc$link)
  # Of the parameters that share a multinomial logit, the last is the reference, and has no predictor.
  if (length(links) == M + 1 && "multilogitlink" %in% links) links <- links[-max(which(links == "multilogitlink"))]
  if (length(links) == 1) links <- rep(links, M)
  infos <- attempt(fit@family@infos())
  list(links = for_each(links, infos[["link"]]),
       parameters = for_each(names(links), infos[["parameters.names"]],
                             rep(infos[["parameters.names"]], M)))
}

# For a family whose fitted values are probabilities, gives `eta` and `fitted` with 1 + M rows: a typical row of the
# fit, and then that row with each predictor raised in turn. `linked` is the declared inverse link at the first row.
probe_predictors <- function(fit, family, steps, links) {
  fitted <- fit@fitted.values
  M <- ncol(family$eta)
  if (ncol(fitted) <= M || !all(fitted >= 0 & fitted <= 1)) return(NULL)
  # Rounding error matters least in the row whose smallest probability is largest.
  row <- which.max(do.call(pmin, lapply(seq_len(ncol(fitted)), function(j) fitted[, j])))
  eta <- family$eta[rep(row, 1 + M), , drop = FALSE] + rbind(0, diag(10 * steps[row, ], M))
  linked <- vapply(seq_len(M), function(j) {
    c(attempt(VGAM::eta2theta(eta[1, j], links[j], earg = fit@misc$earg[[j]])), NA_real_)[1]
  }, 0)
  list(eta = eta, fitted = matrix(family$mean(eta), 1 + M), linked = linked)
}

# Describes each term of the formula by its `covariates` and its `variables`, each as `coding_of` gives it.
# The variables are NULL where they cannot be known, as for a term that xij replaces. `columns` are the data's names.
describe_terms <- function(fit, columns) {
  terms <- fit@terms$terms
  if (!length(attr(terms, "factors"))) return(list())
  variables <- Filter(function(variable) variable$part == "formula", variables_of(fit))
  variables <- lapply(variables, function(variable) {
    if (variable$class == "logical") variable$levels <- c("FALSE", "TRUE")
    variable$covariates <- union(columns_needed(fit, variable), intersect(names_in(variable$code), columns))
    variable
  })
  # A variable enters a term by its contrasts where this is 1, and by an indicator of every level where it is 2.
  uses <- attr(terms, "factors")[-1, , drop = FALSE]
  if (!attr(terms, "intercept")) {
    # The first factor takes the place of the intercept.
    is_factor <- lengths(lapply(variables, `[[`, "levels")) > 0
    uses[utils::head(which(uses > 0 & is_factor), 1)] <- 2
  }
  xij <- if (uses_xij(fit)) c(fit@control$xij)
  sapply(colnames(uses), simplify = FALSE, function(term) {
    own <- which(uses[, term] > 0)
    replacement <- Find(function(formula) deparse1(formula[[2]], backtick = TRUE) == term, xij)
    if (!is.null(replacement)) return(list(covariates = all.vars(replacement[[3]]), variables = NULL))
    list(covariates = as.character(unique(unlist(lapply(variables[own], `[[`, "covariates")))),
         variables = attempt(unname(Map(coding_of, list(fit), variables[own], rownames(uses)[own], uses[own, term] == 2))))
  })
}

# Gives the columns that one variable contributes to a term. `suffixes` are what R adds to its code to name them.
# For a factor whose columns are all indicators, `indicated` has the level of each.
coding_of <- function(fit, variable, code, has_every_level) {
  levels <- variable$levels
  coding <- list(code = code, covariates = variable$covariates, levels = as.character(levels), indicated = NULL)
  if (!length(levels)) {
    width <- matrix_width(variable$class)
    # Only the variable's own term keeps the column names of a matrix.
    own <- substring(fit@misc$colnames.x[fit@assign[[code]]], nchar(code) + 1)
    return(c(coding, list(suffixes = if (length(own)) own else if (width > 1) as.character(seq_len(width)) else "")))
  }
  contrasts <- if (has_every_level) stats::contr.treatment(levels, contrasts = FALSE) else fit@contrasts[[variable$label]]
  if (is.character(contrasts)) contrasts <- get(contrasts, scope_of(fit), mode = "function")(levels)
  ones <- which(contrasts != 0, arr.ind = TRUE)
  if (all(contrasts[ones] == 1) && identical(unname(ones[, 2]), seq_len(ncol(contrasts)))) coding$indicated <- levels[ones[, 1]]
  c(coding, list(suffixes = colnames(contrasts, do.NULL = FALSE, prefix = "")))
}

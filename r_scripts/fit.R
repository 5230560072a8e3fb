# Fit a vglm to a table, and account for every row that it leaves out.

# Where formulas and family calls find their functions, without VGAM on the user's search path.
model_scope <- function() {
  list2env(c(list(bs = splines::bs, ns = splines::ns), word_comparisons), parent = asNamespace("VGAM"))
}

parse_code <- function(code, what) {
  tryCatch(str2lang(code), error = function(e) {
    refuse("input", "R cannot read the ", what, " '", code, "': ", conditionMessage(e))
  })
}

as_family <- function(code, scope) {
  expression <- parse_code(code, "family")
  name <- if (is.call(expression)) expression[[1]] else expression
  if (is.name(name) && !exists(as.character(name), scope)) {
    close <- agrep(as.character(name), getNamespaceExports("VGAM"), value = TRUE, max.distance = 1)
    close <- utils::head(close[order(utils::adist(as.character(name), close))], 3)
    refuse("input", "VGAM has no family '", as.character(name), "'.",
           if (length(close)) paste0(" Did you mean ", paste(close, collapse = " or "), "?"))
  }
  family <- eval(expression, scope)
  if (is.function(family)) family <- family()
  if (!inherits(family, "vglmff")) {
    refuse("input", "'", code, "' is not a VGAM family. For a GLM family use gee() or fit().")
  }
  family
}

# vglm swallows arguments that it does not know, such as a parallel=TRUE meant for the family.
checked_names <- function(given, family) {
  controls <- c("vglm", "vglm.control", paste0(c(family@vfamily, paste0("vglm.", family@vfamily)), ".control"))
  known <- unlist(lapply(controls, function(name) {
    found <- get0(name, asNamespace("VGAM"), mode = "function")
    if (!is.null(found)) names(formals(found))
  }))
  dotted <- gsub("_", ".", given, fixed = TRUE)
  unknown <- given[!dotted %in% known]
  if (length(unknown)) {
    refuse("input", "vglm would ignore the argument ", paste(unknown, collapse = ", "), ". An option of the ",
           "family goes inside the family string, as in \"cumulative(parallel=TRUE)\".")
  }
  dotted
}

check_width <- function(frame, most_columns) {
  factors <- attr(attr(frame, "terms"), "factors")
  if (!length(factors)) return(invisible())
  widths <- vapply(frame[seq_len(nrow(factors))], function(column) {
    if (is.factor(column) || is.character(column)) length(unique(column)) else NCOL(column)
  }, 0)
  by_term <- apply(factors, 2, function(used) prod(widths[used > 0]))
  if (sum(by_term) > most_columns || max(by_term) > max(50, nrow(frame) / 2)) {
    refuse("input", "The term ", names(which.max(by_term)), " would make about ", max(by_term),
           " design columns from ", nrow(frame), " rows (the limits: ", most_columns, " columns in all, ",
           "and half the rows for one term). If it is an identifier, it belongs in cluster=.")
  }
}

# Why each row is left out: "" for the rows that are used.
reasons_to_drop <- function(formula, family, data, arguments, scope, most_columns) {
  whole <- function(name) {
    value <- eval(arguments[[name]], data, scope)
    if (!is.null(value) && NROW(value) != nrow(data)) {
      refuse("input", name, " has ", NROW(value), " rows, and the data have ", nrow(data), ".")
    }
    value
  }
  frame <- stats::model.frame(formula, data, na.action = stats::na.pass)
  check_width(frame, most_columns)
  form2 <- eval(arguments[["form2"]], scope)
  used <- c(frame, if (!is.null(form2)) stats::model.frame(form2, data, na.action = stats::na.pass))
  weights <- whole("weights")
  used$weights <- weights
  used$offset <- whole("offset")

  reasons <- character(nrow(data))
  reasons[rows_without_counts(stats::model.response(frame), family)] <- "no counts"
  if (!is.null(weights)) reasons[which(rowSums(as.matrix(weights) != 0) == 0)] <- "zero weight"
  reasons[!do.call(stats::complete.cases, unname(used))] <- "missing value"
  chosen <- eval(arguments[["subset"]], data, scope)
  if (is.logical(chosen)) chosen <- which(whole("subset"))
  if (!is.null(chosen)) {
    if (!is.numeric(chosen) || anyDuplicated(chosen)) {
      refuse("input", "subset must be logical, or distinct row numbers.")
    }
    reasons[!seq_along(reasons) %in% seq_along(reasons)[chosen]] <- "outside the subset"
  }
  for (name in names(used)[vapply(used, is.numeric, NA)]) {
    infinite <- which(rowSums(is.infinite(as.matrix(used[[name]]))) > 0 & reasons == "")
    if (length(infinite) && !inherits(used[[name]], "SurvS4")) {
      refuse("input", name, " is infinite in ", length(infinite), " rows, first in row number ",
             infinite[1], " (counting from 1). Correct or remove them.")
    }
  }
  reasons
}

# vglm's own error does not say which terms are at fault.
check_rank <- function(formula, data, error) {
  x <- attempt(stats::model.matrix(formula, stats::model.frame(formula, data, drop.unused.levels = TRUE)))
  factored <- attempt(qr(x))
  if (!is.null(x) && !is.null(factored) && factored$rank < ncol(x)) {
    refuse("fit", "Collinear terms: in the rows used, ", toString(colnames(x)[factored$pivot[-seq_len(factored$rank)]]),
           " follows from the terms before it. Remove it from the formula. R says: ", conditionMessage(error))
  }
}

# `code` holds arguments given as R source, `columns` those that name a column, `values` the rest.
fit_vglm <- function(formula, family, data, code = list(), columns = list(), values = list(),
                     most_columns = Inf) {
  scope <- model_scope()
  formula <- eval(parse_code(formula, "formula"), scope)
  if (!inherits(formula, "formula") || length(formula) != 3) {
    refuse("input", "The formula needs a response, a ~ and terms.")
  }
  family <- as_family(family, scope)
  # Values stay in the scope under names of their own, so that the fit's call holds no data.
  for (name in names(values)) assign(paste0(".given.", name), values[[name]], scope)
  arguments <- c(
    Map(parse_code, code, names(code)),
    lapply(columns, as.name),
    sapply(names(values), function(name) as.name(paste0(".given.", name)), simplify = FALSE)
  )
  names(arguments) <- checked_names(as.character(names(arguments)), family)
  if (!is.null(arguments[["xij"]]) && is.null(arguments[["form2"]])) {
    refuse("input", "vglm ignores xij without form2. Give form2 a formula with every term that xij uses.")
  }

  reasons <- reasons_to_drop(formula, family, data, arguments, scope, most_columns)
  keep <- reasons == ""
  if (!any(keep)) refuse("input", "Too few rows: none is left to fit. ", toString(unique(reasons)))
  if (identical(eval(arguments[["na.action"]], scope), stats::na.fail) && "missing value" %in% reasons) {
    refuse("input", sum(reasons == "missing value"), " rows have a missing value, and na.action is na.fail.")
  }
  arguments[c("subset", "na.action", "x.arg", "y.arg")] <- NULL
  if (!all(keep) && is.null(arguments[["form2"]])) {
    # As a subset, so that splines and scale() see the rows that they would see in plain R.
    assign(".given.subset", keep, scope)
    arguments$subset <- quote(.given.subset)
  } else if (!all(keep)) {
    # vglm takes no subset with form2, and drops the gaps of its two formulas separately.
    data <- data[keep, , drop = FALSE]
    for (name in intersect(names(values), c("weights", "offset", "etastart", "mustart"))) {
      value <- values[[name]]
      assign(paste0(".given.", name), if (is.matrix(value)) value[keep, , drop = FALSE] else value[keep], scope)
    }
  }
  call <- as.call(c(list(quote(VGAM::vglm), formula = formula, family = quote(.family), data = quote(.data)),
                    arguments))
  fit <- withCallingHandlers(
    eval(call, list(.family = family, .data = data), scope),
    error = function(e) check_rank(formula, if (nrow(data) == length(keep)) data[keep, , drop = FALSE] else data, e)
  )
  list(fit = fit, reasons = reasons)
}

fit_and_extract <- function(table, unit, ...) {
  data <- as_table(table)
  fitted <- fit_vglm(data = data, ...)
  fitted$fit <- slimmed(fitted$fit)
  reasons <- fitted$reasons
  if (nrow(fitted$fit@predictors) != sum(reasons == "")) {
    refuse("fit", "The family removed rows of its own accord, so rows cannot be matched to the data.")
  }
  dropped <- split(which(reasons != ""), reasons[reasons != ""])
  c(extract_fit(fitted$fit, unit, data[reasons == "", , drop = FALSE]), list(dropped = dropped))
}

# Fit a vglm to a table, and account for every row that it leaves out.

# Gives the environment in which formulas and families find their functions, without VGAM on the user's search path.
model_scope <- function() {
  list2env(c(list(bs = splines::bs, ns = splines::ns), word_comparisons), parent = asNamespace("VGAM"))
}

row_wise_arguments <- c("weights", "offset", "etastart", "mustart")

parse_code <- function(code, what) {
  tryCatch(str2lang(code), error = function(e) {
    refuse("input", "R cannot read the ", what, " '", code, "': ", conditionMessage(e))
  })
}

# Later versions of VGAM have moved some families to VGAMdata.
find_family <- function(name, scope) {
  if (exists(name, scope)) return(invisible())
  if (requireNamespace("VGAMdata", quietly = TRUE) && name %in% getNamespaceExports("VGAMdata")) {
    return(assign(name, getExportedValue("VGAMdata", name), scope))
  }
  close <- agrep(name, getNamespaceExports("VGAM"), value = TRUE, max.distance = 1)
  close <- utils::head(close[order(utils::adist(name, close))], 3)
  refuse("input", "VGAM has no family '", name, "'.",
         if (length(close)) paste0(" Did you mean ", paste(close, collapse = " or "), "?"))
}

# `build(keep)` gives the family for those rows; `call` holds the values that it takes from the table.
read_family <- function(code, data, scope) {
  call <- parse_code(code, "family")
  name <- if (is.call(call)) call[[1]] else call
  if (is.name(name)) find_family(as.character(name), scope)
  call <- with_row_values(call, data, scope)
  build <- function(keep) {
    family <- eval(rows_of(call, keep), scope)
    if (is.function(family)) family <- family()
    if (!inherits(family, "vglmff")) {
      refuse("input", "'", code, "' is not a VGAM family. For a GLM family use gee() or fit().")
    }
    with_its_package(family)
  }
  list(build = build, call = call)
}

# Completes the names of arguments from their start, as R does. vglm ignores arguments that it does not know,
# such as a parallel=TRUE meant for the family.
checked_names <- function(given, family) {
  controls <- paste0(c(family@vfamily, paste0("vglm.", family@vfamily)), ".control")
  taken_by <- function(functions) unique(unlist(lapply(functions, function(name) {
    found <- get0(name, asNamespace("VGAM"), mode = "function")
    if (!is.null(found)) names(formals(found))
  })))
  known <- taken_by(c("vglm", "vglm.control", controls))
  place <- charmatch(gsub("_", ".", given, fixed = TRUE), known)
  if (anyNA(place)) {
    refuse("input", "vglm would ignore the argument ", toString(given[is.na(place)]), ". An option of the ",
           "family goes inside the family string, as in \"cumulative(parallel=TRUE)\".")
  }
  if (any(place == 0)) refuse("input", "Several of vglm's arguments start with ", given[place == 0][1], ". Write it out.")
  if (anyDuplicated(place)) refuse("input", known[place[duplicated(place)]][1], " is given twice.")
  overruled <- if ("control" %in% known[place]) setdiff(known[place], taken_by(c("vglm", controls)))
  if (length(overruled)) {
    caution("ignored_control", "Beside control=, vglm ignores ", toString(overruled), ".",
            remedy = "Put it inside vglm.control().")
  }
  known[place]
}

# Refuses a design that is too wide, as when an identifier is a term, before R spends its memory on it.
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

# Says why each row is left out, with "" for the rows that are used. `others` are further values, some of them by row.
reasons_to_drop <- function(frame, data, arguments, others, scope) {
  whole <- function(name) {
    value <- eval(arguments[[name]], data, scope)
    if (!is.null(value) && NROW(value) != nrow(data)) {
      refuse("input", name, " has ", NROW(value), " rows, and the data have ", nrow(data), ".")
    }
    value
  }
  form2 <- eval(arguments[["form2"]], scope)
  used <- c(frame, if (!is.null(form2)) stats::model.frame(form2, data, na.action = stats::na.pass),
            Filter(length, sapply(row_wise_arguments, whole, simplify = FALSE)))
  others <- Filter(function(value) is_row_wise(value, nrow(data)), leaves(others))

  reasons <- character(nrow(data))
  weights <- whole("weights")
  if (!is.null(weights)) reasons[which(rowSums(as.matrix(weights) != 0) == 0)] <- "zero weight"
  reasons[!do.call(stats::complete.cases, unname(c(used, others)))] <- "missing value"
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

# vglm's own error does not say which names the constraints lack.
check_constraint_names <- function(constraints, formula, data) {
  terms <- stats::terms(formula, data = data)
  labels <- c(if (attr(terms, "intercept")) "(Intercept)", attr(terms, "term.labels"))
  if (is.list(constraints) && length(names(constraints)) && !all(labels %in% names(constraints))) {
    refuse("input", "constraints names ", toString(names(constraints)), ", and needs one matrix for each term: ",
           toString(labels), ".")
  }
}

# Python has refused this already, unless the response is code that only R can evaluate.
check_categories <- function(response, most) {
  count <- if (is.null(dim(response)) && is.finite(most)) length(unique(response)) else 0
  if (count > most) refuse("input", "The response has ", count, " different values, and the limit is ", most, " categories.")
}

# Gives vglm's arguments as code. Values stay in the scope under names of their own, so that the call holds no data.
# `code` holds arguments given as R source, `columns` those that name a column, `values` the rest.
read_arguments <- function(code, columns, values, data, scope) {
  arguments <- c(Map(parse_code, code, names(code)), lapply(columns, as.name))
  # vglm looks for these outside the table.
  for (name in intersect(names(arguments), c("extra", "etastart", "mustart"))) {
    values[[name]] <- eval(arguments[[name]], data, scope)
    arguments[[name]] <- NULL
  }
  if (is.list(values$extra)) values$extra <- with_logical_censoring(values$extra)
  for (name in names(values)) {
    assign(given_name(name), values[[name]], scope)
    arguments[[name]] <- as.name(given_name(name))
  }
  arguments
}

# VGAM picks the censored rows by indexing, for which 0 and 1 are row numbers.
with_logical_censoring <- function(extra) {
  for (name in grep("censored$", names(extra), value = TRUE)) {
    if (is.numeric(extra[[name]]) && all(extra[[name]] %in% c(0, 1, NA, NaN))) extra[[name]] <- extra[[name]] == 1
  }
  extra
}

given_name <- function(name) paste0(".given.", name)

# Runs vglm on the rows to keep.
call_vglm <- function(formula, family, data, arguments, keep, scope) {
  arguments[c("subset", "na.action", "x.arg", "y.arg")] <- NULL
  # model.frame takes values from the formula's scope and subsets them. The fitter takes these as they are.
  given <- intersect(given_name(c(row_wise_arguments, "extra")), ls(scope, all.names = TRUE))
  kept <- rows_of(mget(given, scope), keep)
  if (!all(keep) && is.null(arguments[["form2"]])) {
    # They go in as a subset, so that splines and scale() see the rows that they would see in plain R.
    assign(given_name("subset"), keep, scope)
    arguments$subset <- as.name(given_name("subset"))
  } else if (!all(keep)) {
    # vglm takes no subset with form2, and drops the missing values of its two formulas separately.
    data <- data[keep, , drop = FALSE]
    list2env(kept, scope)
  }
  call <- as.call(c(list(quote(VGAM::vglm), formula = formula, family = quote(.family), data = quote(.data)),
                    arguments))
  withCallingHandlers(
    eval(call, c(list(.family = family, .data = data), kept), scope),
    error = function(e) {
      check_constraint_names(attempt(eval(arguments[["constraints"]], scope)), formula, data)
      check_rank(formula, rows_of(data, keep), e)
    }
  )
}

fit_vglm <- function(formula, family, data, code, columns, values, most_columns, most_categories) {
  scope <- model_scope()
  formula <- eval(parse_code(formula, "formula"), scope)
  if (!inherits(formula, "formula") || length(formula) != 3) {
    refuse("input", "The formula needs a response, a ~ and terms.")
  }
  family <- read_family(family, data, scope)
  arguments <- read_arguments(code, columns, values, data, scope)
  if (!is.null(arguments[["xij"]]) && is.null(arguments[["form2"]])) {
    refuse("input", "vglm ignores xij without form2. Give form2 a formula with every term that xij uses.")
  }
  frame <- stats::model.frame(formula, data, na.action = stats::na.pass)
  check_width(frame, most_columns)

  others <- list(family = family$call, extra = eval(arguments[["extra"]], scope))
  reasons <- reasons_to_drop(frame, data, arguments, others, scope)
  empty <- rows_without_counts(frame[[1]], family$build(reasons == ""))
  reasons[intersect(empty, which(reasons == ""))] <- "no counts"
  keep <- reasons == ""
  if (!any(keep)) refuse("input", "Too few rows: none is left to fit. ", toString(unique(reasons)))
  if (identical(eval(arguments[["na.action"]], scope), stats::na.fail) && "missing value" %in% reasons) {
    refuse("input", sum(reasons == "missing value"), " rows have a missing value, and na.action is na.fail.")
  }
  warn_of_other_lengths(others, keep)

  family <- family$build(keep)
  warn_of_unread_extra(names(others$extra), family)
  check_categories(rows_of(frame[[1]], keep), most_categories)
  names(arguments) <- checked_names(as.character(names(arguments)), family)
  list(fit = call_vglm(formula, family, data, arguments, keep, scope), reasons = reasons)
}

fit_and_extract <- function(table, unit, ...) {
  data <- as_table(table)
  fitted <- fit_vglm(data = data, ...)
  fitted$fit <- slimmed(fitted$fit)
  # The next request may be served by another R.
  attr(fitted$fit, "workspace") <- family_values(fitted$fit@family, function(name) {
    if (name %in% names(globalenv())) list(globalenv()[[name]])
  })
  reasons <- fitted$reasons
  if (nrow(fitted$fit@predictors) != sum(reasons == "")) {
    refuse("fit", "The family removed rows of its own accord, so rows cannot be matched to the data.")
  }
  dropped <- split(which(reasons != ""), reasons[reasons != ""])
  c(extract_fit(fitted$fit, unit, data[reasons == "", , drop = FALSE]), list(dropped = dropped))
}

# The variables of a fit are the pieces of code, such as log(x), from which its design is built.

terms_of <- function(fit) {
  if (!uses_xij(fit)) return(list(formula = fit@terms$terms))
  second <- if (is.null(fit@misc$Terms2)) stats::terms(fit@misc$form2) else fit@misc$Terms2
  list(formula = fit@terms$terms, form2 = second)
}

# Names a variable as model.frame names its columns.
label_of <- function(code) if (is.name(code)) as.character(code) else deparse1(code, backtick = TRUE)

called <- function(code) {
  head <- if (is.call(code)) code[[1]]
  if (is.call(head) && identical(head[[1]], quote(`::`))) head <- head[[3]]
  if (is.name(head)) as.character(head) else ""
}

# Lists the names that stand for values. all.vars would add the mean of FUN = mean, and the sum of C(g, sum).
names_in <- function(code) {
  if (!is.call(code)) return(all.vars(code))
  if (called(code) == "function") return(setdiff(names_in(code[[3]]), names(code[[2]])))
  parts <- as.list(code)[if (is.call(code[[1]]) && called(code) == "") TRUE else -1]
  if (called(code) %in% c("$", "@", "C")) parts <- parts[1]
  parts$FUN <- NULL
  as.character(unique(unlist(lapply(parts, names_in))))
}

# Lists the variables. Each has its `part` of the model, its `label`, its code as it was `typed`, the `code` that R
# keeps for new rows, and its `class` and `levels`.
variables_of <- function(fit) {
  parts <- terms_of(fit)
  found <- lapply(names(parts), function(part) {
    terms <- parts[[part]]
    typed <- as.list(attr(terms, "variables"))[-1]
    kept <- if (is.null(attr(terms, "predvars"))) typed else as.list(attr(terms, "predvars"))[-1]
    lapply(setdiff(seq_along(typed), attr(terms, "response")), function(j) {
      label <- label_of(typed[[j]])
      class <- c(attr(terms, "dataClasses")[j], "other")[[1]]
      code <- by_column_name(with_degree(kept[[j]], class), fit)
      list(part = part, label = label, typed = typed[[j]], code = code, class = class, levels = fit@xlevels[[label]])
    })
  })
  offset <- fit@call$offset
  given <- if (!is.null(offset)) {
    # do.call leaves values in a call, in place of code.
    offset <- if (is.language(offset)) by_column_name(offset, fit) else given_offset()
    list(list(part = "offset", label = label_of(offset), typed = offset, code = offset, class = "numeric"))
  }
  c(unlist(found, recursive = FALSE), given)
}

# An offset that came as values, and not as code, stands in the fit's call under this name.
given_offset <- function() as.name(given_name("offset"))

# Rewrites d$x as x, where the fit had data = d.
by_column_name <- function(code, fit) {
  if (!is.call(code) || !"$" %in% all.names(code)) return(code)
  if (called(code) == "$" && identical(code[[2]], fit@call$data)) return(as.name(code[[3]]))
  for (j in seq_along(code)) if (is.call(code[[j]])) code[[j]] <- by_column_name(code[[j]], fit)
  code
}

# model.frame records the class of a numeric matrix with K columns as "nmatrix.K". Gives 0 for any other class.
matrix_width <- function(class) if (startsWith(class, "nmatrix.")) as.integer(substring(class, 9)) else 0L

# R keeps the knots of ns(x, df = K), but only the name of the degree of poly(x, K). The width tells.
with_degree <- function(code, class) {
  if (called(code) != "poly" || !matrix_width(class)) return(code)
  matched <- match.call(stats::poly, code)
  unnamed <- which(names(matched) == "")[-1]
  is_single <- if (is.null(matched$coefs)) {
    length(unnamed) == is.null(matched$degree) && is.name(matched$x)
  } else {
    !is.null(matched$coefs$alpha)
  }
  degree <- if (length(unnamed)) matched[[unnamed[1]]] else matched$degree
  if (!is_single || !length(all.vars(degree))) return(code)
  matched[unnamed] <- NULL
  matched$degree <- matrix_width(class)
  matched
}

# Keeps the names that need no column: R's own, and those that had a value beside a saved fit.
constants_of <- function(fit, names) {
  is_constant <- function(name) {
    value <- get0(name, baseenv(), inherits = FALSE)
    name %in% names(attr(fit, "workspace")) || (!is.null(value) && !is.function(value))
  }
  Filter(is_constant, names)
}

# Lists the columns without which a variable has no value.
columns_needed <- function(fit, variable) {
  names <- names_in(variable$code)
  if (is.name(variable$code)) names else setdiff(names, constants_of(fit, names))
}

describe_variables <- function(fit) {
  variables <- variables_of(fit)
  as_code <- Filter(function(variable) !identical(variable$code, given_offset()), variables)
  field <- function(get) as.character(unique(unlist(lapply(as_code, get))))
  is_factor <- vapply(variables, function(variable) length(variable$levels) > 0, NA)
  list(
    expressions = field(function(variable) deparse1(variable$typed, backtick = TRUE)),
    names = field(function(variable) names_in(variable$code)),
    needed = field(function(variable) columns_needed(fit, variable)),
    factors = lapply(variables[is_factor], function(variable) {
      list(column = column_behind(variable$typed), levels = variable$levels)
    }),
    times = times_in(fit, variables, attr(fit, "data"))
  )
}

# Finds the g of relevel(factor(g), "c"). Gives NULL where a factor is more than one column's values.
column_behind <- function(code) {
  conversions <- c("factor", "as.factor", "ordered", "as.ordered", "relevel", "C", "droplevels", "as.character")
  while (called(code) %in% conversions) code <- code[[2]]
  if (is.name(code)) as.character(code)
}

# Says which columns held dates, and which held times.
# A fit records only that a column was neither number nor factor. No date is a million days from 1970.
# `columns` are those of its data that are at hand, and tell a date from a difference of dates.
times_in <- function(fit, variables, columns) {
  kinds <- list()
  for (variable in variables) {
    held <- if (is.name(variable$typed) && variable$class == "other") column_held(fit, variable$typed)
    if (length(held)) kinds[[variable$label]] <- if (max(abs(held)) < 1e6) "date" else "time"
  }
  known <- lapply(Filter(is_time, as.list(columns)), function(values) if (inherits(values, "Date")) "date" else "time")
  c(kinds[setdiff(names(kinds), names(columns))], known)
}

# These are ==, != and %in% for which TRUE is also "yes". They live in base R, since fits carry them along.
word_comparisons <- local(envir = new.env(parent = baseenv()), {
  truth_of <- function(words) {
    truths <- rep(c(TRUE, FALSE), each = 4)
    truths[match(tolower(words), c("true", "t", "yes", "y", "false", "f", "no", "n"))]
  }
  beside <- function(value, other) {
    if (!is.logical(other) || !is.character(value)) return(value)
    ifelse(is.na(truth_of(value)), value, as.character(truth_of(value)))
  }
  lapply(list(`==` = `==`, `!=` = `!=`, `%in%` = `%in%`), function(compare) {
    force(compare)
    function(left, right) compare(beside(left, right), beside(right, left))
  })
})

truth_of <- get("truth_of", environment(word_comparisons[[1]]))

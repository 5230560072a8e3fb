# Code such as x - min(x) gives a row a value that depends on the other rows. Find it, and fix it at the fit's values.

has_smart_function <- function(code, scope) {
  any(vapply(all.names(code), function(name) VGAM::is.smart(get0(name, scope, "function", ifnotfound = identity)), NA))
}

reads_columns <- function(code, data) {
  is.call(code) && !called(code) %in% c("function", "~", "quote") && any(all.vars(code) %in% names(data))
}

# Says whether the code gives one value for the whole table, such as a median. VGAM's smart functions remember theirs.
is_summary <- function(code, value, data, scope) {
  sizes <- c(NROW(value), if (is.list(value)) vapply(value, NROW, 0))
  !is.null(value) && !nrow(data) %in% sizes && !has_smart_function(code, scope)
}

# The difference of two times comes in seconds, hours or days, by its smallest value.
chooses_its_unit <- function(code, value, data, scope) {
  inherits(value, "difftime") && called(code) %in% c("-", "difftime") && length(code) == 3 &&
    (called(code) == "difftime" || inherits(attempt(eval(code[[2]], data, scope)), "POSIXt"))
}

summarises_rows <- function(code, data, scope) {
  if (!reads_columns(code, data)) return(FALSE)
  value <- attempt(eval(code, data, scope))
  is_summary(code, value, data, scope) || chooses_its_unit(code, value, data, scope) ||
    any(vapply(Filter(is.call, as.list(code)), summarises_rows, NA, data, scope))
}

# Writes into the code all that it learns from `data`.
frozen <- function(code, data, scope) {
  if (!reads_columns(code, data)) return(code)
  value_of <- function(code) attempt(eval(code, data, scope))
  value <- value_of(code)
  if (is_summary(code, value, data, scope)) return(value)
  if (called(code) == "ave" && !is.null(value)) return(by_group(code, value, value_of))
  is_in_own_unit <- chooses_its_unit(code, value, data, scope)
  for (j in seq_along(code)) if (is.call(code[[j]])) code[[j]] <- frozen(code[[j]], data, scope)
  if (is_in_own_unit) return(call("difftime", code[[2]], code[[3]], units = units(value)))
  if (is.factor(value)) return(with_fixed_levels(code, value, value_of))
  if (called(code) == "scale") code <- as.call(c(quote(scale), as.list(match.call(scale, code))[-1]))
  if (is.null(value)) code else stats::makepredictcall(value, code)
}

with_fixed_levels <- function(code, value, value_of) {
  label <- label_of(code[[min(2, length(code))]])
  if (called(code) == "cut") {
    code <- match.call(cut.default, code)
    x <- value_of(code$x); count <- value_of(code$breaks)
    if (is.numeric(x) && length(count) == 1) {
      ends <- range(x, na.rm = TRUE)
      inner <- seq.int(ends[1], ends[2], length.out = as.integer(count + 1))
      code$breaks <- c(ends[1] - diff(ends) / 1000, inner[-c(1, length(inner))], ends[2] + diff(ends) / 1000)
    }
  } else if (called(code) %in% c("factor", "ordered")) {
    code <- match.call(factor, code)
    # Labels are handed out by position among the values that occur.
    if (is.null(code$levels) && !is.null(code$labels)) {
      code$x <- call(".as_levels", code$x, levels(factor(value_of(code$x))), label)
      code$levels <- code$x[[3]]
    }
  }
  call(".as_levels", code, levels(value), label, is.ordered(value))
}

# Rewrites ave(x, g) as a look-up of the group's value. If that varies within a group, it will not reproduce the fit.
by_group <- function(code, value, value_of) {
  groups <- as.list(match.call(stats::ave, code))[-1]
  groups[c("x", "FUN")] <- NULL
  if (!length(groups)) return(call("rep_len", value[1], call("NROW", code[[2]])))
  key <- as.call(c(quote(paste), unname(groups), sep = ":"))
  keys <- value_of(key)
  first <- !duplicated(keys)
  call("[", value[first], call(".as_levels", key, keys[first], toString(vapply(groups, label_of, ""))))
}

same_values <- function(left, right) {
  plain <- function(value) {
    if (is.factor(value)) as.character(value) else as.vector(unclass(value), if (is.logical(value)) "double" else "any")
  }
  !is_failure(left) && !is_failure(right) && isTRUE(all.equal(plain(left), plain(right), tolerance = term_error))
}

# Says whether each variable gives a row the same value alone as among the others. The rows tried are those
# where a dependence shows: the ends of the table, and the extremes and missing values of every column and value.
stand_alone <- function(fit, variables, data) {
  n <- nrow(data)
  whole <- suppressWarnings(values_of(fit, variables, data))
  telling <- function(value) {
    ranks <- if (!is_failure(value)) attempt(xtfrm(if (is.matrix(value)) value[, 1] else value))
    if (length(ranks)) c(which.min(ranks), which.max(ranks), utils::head(which(is.na(ranks)), 1))
  }
  is_call <- vapply(variables, function(variable) is.call(variable$code), NA)
  if (!any(is_call)) return(!is_call)
  columns <- intersect(unlist(lapply(variables[is_call], function(variable) all.vars(variable$code))), names(data))
  singles <- unique(c(1, n, unlist(lapply(c(data[columns], whole[is_call]), telling))))
  trials <- c(lapply(singles, rep, 2), list(rev(singles), round(seq(n, 1, length.out = min(n, 37) + 1))))
  agree <- lapply(Filter(function(rows) length(rows) > 1, trials), function(rows) {
    part <- suppressWarnings(values_of(fit, variables, data[rows, , drop = FALSE]))
    unlist(Map(function(among, alone) {
      if (is_failure(among)) return(FALSE)
      among <- at_rows(among, rows)
      # ns() stops where it is given nothing but missing values.
      if (all(is.na(among))) is_failure(alone) || all(is.na(alone)) else same_values(among, alone)
    }, whole, part))
  })
  Reduce(`&`, agree)
}

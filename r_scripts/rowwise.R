# A family's call and extra= may hold a value for each row of the table. These must lose the rows that the fit drops.

is_row_wise <- function(value, n) (is.atomic(value) || is.data.frame(value)) && NROW(value) == n

has_parts <- function(value) is.call(value) || is.expression(value) || (is.list(value) && !is.data.frame(value))

# Lists the vectors, matrices and data frames in a value, however deep in lists and calls.
leaves <- function(value) {
  if (has_parts(value)) return(do.call(c, lapply(unname(as.list(value)), leaves)))
  if (is.atomic(value) || is.data.frame(value)) list(value)
}

rows_of <- function(value, keep) {
  if (is_row_wise(value, length(keep))) return(at_rows(value, keep))
  for (j in if (has_parts(value)) seq_along(value)) {
    if (has_parts(value[[j]]) || is_row_wise(value[[j]], length(keep))) value[[j]] <- rows_of(value[[j]], keep)
  }
  value
}

# Replaces each argument that mentions a column, or has a value for each row, by its value on the whole table.
# Formulas name terms, not columns. Links are given by name, and have arguments of their own.
with_row_values <- function(call, data, scope) {
  if (called(call) %in% c("$", "@", "[[", "::", "~", "function", "{")) return(call)
  for (j in seq_along(call)[-1]) {
    uses_columns <- any(setdiff(all.vars(call[[j]]), c("T", "F")) %in% names(data))
    if (!uses_columns && !is.call(call[[j]])) next
    value <- attempt(eval(call[[j]], data, scope))
    if (is.null(value)) {
      call[[j]] <- with_row_values(call[[j]], data, scope)
    } else if (is_row_wise(value, nrow(data)) || (uses_columns && (is.atomic(value) || is.list(value)))) {
      call[[j]] <- value
    }
  }
  call
}

# R would recycle values of another length than the table's, or cut them short, in silence.
warn_of_other_lengths <- function(values, keep) {
  for (n in vapply(Filter(is.atomic, leaves(values)), NROW, 0)) {
    if (n > max(20, sum(keep) / 2) && !n %in% c(length(keep), sum(keep))) {
      caution("unmatched_values", "A value in the family or in extra= has ", n, " rows, and the data have ", length(keep),
              ". It cannot be matched to them, and is used as it is.", remedy = "Give it a row for each row of the data.")
    }
  }
}

# In a saved fit, vglm has dropped rows from the formula's variables, and not from the family's values or extra=.
warn_of_unmatched_rows <- function(fit, total) {
  n <- nrow(fit@predictors)
  given <- if (called(fit@call$extra) == "list") intersect(names(fit@call$extra), names(fit@extra))
  values <- leaves(list(fit@family@initialize, fit@extra[given]))
  sizes <- vapply(values, NROW, 0)
  # A family's grid of starting values is shorter than 100.
  is_long <- sizes > n & (sizes %in% total | (sizes > 100 & sizes %% n != 0))
  if (any(is_long)) {
    caution("unmatched_values", "A value in the family or in extra= has ", sizes[is_long][1], " rows, and the fit used ",
            n, ". vglm did not drop its rows with the others, so they were paired wrongly.",
            remedy = "Refit on the complete rows alone.")
  }
}

# A misspelt extra$leftcensored gives the fit without censoring.
warn_of_unread_extra <- function(names, family) {
  if (!length(names) || !is_vgams(family)) return(invisible())
  code <- lapply(attributes(family), function(slot) if (is.function(slot)) body(slot) else if (is.language(slot)) slot)
  read <- c(unlist(lapply(code, all.names)), unlist(Filter(is.character, leaves(code))))
  unread <- setdiff(names, c(read, ""))
  if (length(unread)) {
    caution("ignored_extra", family@vfamily[1], " does not read ", toString(unread), " from extra=, so vglm ignored it.",
            remedy = "Check the spelling on the family's help page.")
  }
}

# Values that run over the table's rows, in a family's call or in extra=, and must lose the rows that it loses.

is_row_wise <- function(value, n) (is.atomic(value) || is.data.frame(value)) && NROW(value) == n

# The vectors, matrices and data frames in a value, however deep in lists.
leaves <- function(value) {
  if (is.list(value) && !is.data.frame(value)) do.call(c, lapply(unname(value), leaves)) else list(value)
}

rows_of <- function(value, keep) {
  if (is_row_wise(value, length(keep))) {
    if (length(dim(value)) == 2) value[keep, , drop = FALSE] else value[keep]
  } else {
    if (is.list(value) && !is.data.frame(value)) value[] <- lapply(value, rows_of, keep)
    value
  }
}

# The call with each argument that mentions a column replaced by its value, on the whole table.
# Formulas name terms, not columns, and links are given by name.
with_column_values <- function(call, data, scope) {
  for (j in seq_along(call)[-1]) {
    if (!any(setdiff(all.vars(call[[j]]), c("T", "F")) %in% names(data))) next
    value <- attempt(eval(call[[j]], data, scope))
    if (is.null(value)) next
    if (is.atomic(value) || is.list(value)) call[[j]] <- value
  }
  call
}

# R would recycle them, or cut them short, without a word.
warn_of_other_lengths <- function(values, keep) {
  for (n in vapply(Filter(is.atomic, leaves(values)), NROW, 0)) {
    if (n > max(20, sum(keep) / 2) && !n %in% c(length(keep), sum(keep))) {
      warning("A value in the family or in extra= has ", n, " rows, and the data have ", length(keep),
              ". It cannot be matched to them, and is used as it is.")
    }
  }
}

# A saved fit may come without its data. It then predicts only if its terms do not need those data.

# Gives two tables on which to try the terms: a sample of the rows mixed with made-up rows that differ from them in one
# column or in all, and the sample alone. So one row is as good a test as many.
test_tables <- function(data) {
  # The first row comes seven times, to have its columns changed one by one.
  sample <- data[round(seq(1, nrow(data), length.out = 95))[c(rep(1, 6), 1:95)], , drop = FALSE]
  made_up <- sample
  turn <- seq_len(101)
  made_up[] <- lapply(sample, function(values) {
    if (is.factor(values)) return(factor(rep_len(levels(values), 101), levels(values), ordered = is.ordered(values)))
    if (is.character(values)) return(ifelse(turn %% 2 == 0, values, paste0(" ", values)))
    if (is.logical(values)) return(turn %% 3 == 0)
    usual <- if (all(is.na(values))) 1 else values[!is.na(values)][1]
    values[is.na(values)] <- usual
    if (is_time(values)) values + (turn - 50) * 86400 else values * (turn %% 5) / 2 + turn %% 7 - 2
  })
  mixed <- lapply(seq_along(sample), function(j) {
    cells <- c(turn, 101 + turn, outer(1:7, seq_along(sample) == j, function(row, is_own) row + 101 * is_own))
    c(sample[[j]], made_up[[j]])[cells]
  })
  list(list2DF(stats::setNames(mixed, names(data))), sample)
}

# Without the fit's data, a term that looks at other rows cannot be given the value that it had.
check_stand_alone <- function(fit, variables, data) {
  unproven <- which(vapply(variables, function(variable) is.call(variable$code) && !isTRUE(variable$is_learnt), NA))
  if (!length(unproven)) return(invisible())
  scope <- scope_of(fit)
  for (variable in variables[unproven]) check_codes(fit, variable, variables, data)
  for (tried in test_tables(data)) {
    # A function of the user's may reject the made-up rows. Then the given ones must do.
    failed <- vapply(suppressWarnings(values_of(fit, variables, tried)), is_failure, NA)
    alone <- stand_alone(fit, variables, tried)
    for (j in unproven) {
      if (summarises_rows(variables[[j]]$code, tried, scope) || (!failed[j] && !alone[j])) refuse_term(variables[[j]])
      if (!failed[j]) check_level_order(variables[[j]], variables, data, scope)
    }
    unproven <- unproven[failed[unproven]]
  }
  for (j in unproven) {
    failure <- suppressWarnings(values_of(fit, variables, data))[[j]]
    if (inherits(failure, "refusal")) stop(failure)
    if (is_failure(failure)) {
      refuse("input", variables[[j]]$label, " cannot be evaluated in the new rows. R says: ", conditionMessage(failure),
             ". If it needs the levels that were fitted, give read_r the fit's table as data=.")
    }
  }
}

refuse_term <- function(variable) {
  refuse("input", "The term ", variable$label, " depends on other rows, so it would mean something else in new ",
         "data. Give read_r the whole table that was fitted as data=, or save it beside the fit; or refit with ",
         "the term computed as a column.")
}

# Says whether the code's value, as that of as.numeric(f), changes with the order of a column's levels.
reads_level_order <- function(code, name, data, scope) {
  if (!is.factor(data[[name]]) && !is.character(data[[name]])) return(FALSE)
  levels <- levels(as.factor(data[[name]]))
  values <- lapply(list(c(levels, "\r"), c("\r", "\n", rev(levels))), function(order) {
    data[[name]] <- factor(data[[name]], order, ordered = !is.factor(data[[name]]) || is.ordered(data[[name]]))
    attempt(eval(code, data, scope))
  })
  !same_values(values[[1]], values[[2]])
}

check_level_order <- function(variable, variables, data, scope) {
  factors <- vapply(Filter(function(other) length(other$levels) > 0, variables), `[[`, "", "label")
  for (name in setdiff(intersect(names_in(variable$code), names(data)), factors)) {
    if (!reads_level_order(variable$code, name, data, scope)) next
    said <- paste0(variable$label, " depends on the order of the levels of ", name, ", which the fit does not hold.")
    if (is.character(data[[name]])) refuse("input", said, " Make the column categorical, with the levels that R had.")
    caution("unknown_level_order", said, " They are taken to be: ", toString(levels(data[[name]]), 200), ".",
            remedy = "Give read_r the fit's table as data=.")
  }
}

is_number_conversion <- function(code) called(code) %in% c("as.numeric", "as.integer", "as.double", "unclass") && is.name(code[[2]])

# Finds the k of every as.numeric(k) in a call.
converted_to_numbers <- function(code) {
  if (is_number_conversion(code)) as.character(code[[2]]) else unlist(lapply(Filter(is.call, as.list(code)), converted_to_numbers))
}

# as.numeric(k) gave the codes 1, 2, ... if k was a factor, and new numbers or booleans would go in as they are.
check_codes <- function(fit, variable, variables, data) {
  is_plain <- function(values) (is.numeric(values) || is.logical(values)) && !all(is.na(values))
  names <- setdiff(converted_to_numbers(variable$code), vapply(variables, `[[`, "", "label"))
  held <- if (is_number_conversion(variable$code)) column_held(fit, variable$typed)
  if (!all(held %in% seq_len(nrow(fit@predictors)))) return(invisible())
  for (name in intersect(names, names(Filter(is_plain, data)))) {
    caution("unknown_factor_codes", variable$label, " takes the new values of ", name, " as they are. If it was a ",
            "factor in R, the fit used its codes 1, 2, ... instead, and these predictions are wrong.",
            remedy = "Give read_r the fit's table as data=.")
  }
}

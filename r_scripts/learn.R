# From the tables at hand, find the fit's rows and how it read them: its columns' kinds and its terms' summaries.

# For a saved fit, `table` is the one given with it, and each of `namings` may be its row names in R.
# For a new fit, `table` is the fitted one, and `used` are the fit's rows.
learn_task <- function(packed, table = NULL, namings = list(), used = NULL) {
  fit <- unpack(packed)
  if (length(table)) table <- as_table(table)
  kept <- attr(fit, "data")
  given <- if (length(used)) {
    best_trial(fit, table, list(used = used, seen = rows_seen(fit, used, nrow(table))), is_own_table = TRUE)
  } else if (!is.null(table)) {
    matched_trial(fit, table, namings)
  }
  sources <- list(if (length(kept)) matched_trial(fit, kept, list(rownames(kept))), given,
                  if (!length(used)) trial_of_own_columns(fit))
  reading <- reading_from(fit, Filter(function(trial) length(trial) && !length(trial$differing), sources))
  list(
    match = given[intersect(names(given), c("used", "differing", "unchecked", "is_identified", "is_ambiguous"))],
    times = times_in(fit, reading$variables, reading$columns), reading = serialize(reading, NULL, xdr = FALSE)
  )
}

# R evaluates a formula before it takes a subset=, and before it omits rows with missing values.
rows_seen <- function(fit, own, size) {
  unique(if (is.null(fit@call$subset)) list(own, seq_len(size)) else list(seq_len(size), own))
}

# Lists where a saved fit's rows may be in a table: by their names, by their names as numbers, or in the fit's order.
matches_in <- function(fit, size, namings) {
  rows <- attr(fit, "rows")
  n <- nrow(fit@predictors)
  is_subset <- !is.null(fit@call$subset)
  as_match <- function(used, omitted) {
    if (length(used) != n || anyNA(used)) return(NULL)
    is_whole <- !is_subset && length(omitted) == rows$n_omitted && !anyNA(omitted)
    own <- if (is_whole) c(used, omitted)[order(c(rows$used, setdiff(seq_len(rows$total), rows$used)))] else used
    list(used = used, seen = if (is_whole) list(own) else rows_seen(fit, own, size), is_whole = is_whole)
  }
  by_name <- lapply(c(namings, list(as.character(seq_len(size)))), function(names) {
    as_match(match(rows$labels, names), match(rows$omitted_labels, names))
  })
  in_order <- list(if (isTRUE(rows$total == size)) as_match(rows$used, setdiff(seq_len(size), rows$used)),
                   if (size == n) as_match(seq_len(n), NULL))
  matches <- Filter(length, c(by_name, in_order))
  matches[!duplicated(lapply(matches, `[[`, "used"))]
}

# Gives the trial of the first match that reproduces the fit, or else the nearest.
matched_trial <- function(fit, table, namings) {
  trials <- list()
  for (match in matches_in(fit, nrow(table), namings)) {
    trial <- best_trial(fit, table, match)
    if (!length(trial$differing) && trial$is_identified) return(trial)
    trials <- c(trials, list(trial))
  }
  faults <- lengths(lapply(trials, `[[`, "differing"))
  if (length(trials)) c(trials[[which.min(faults)]], is_ambiguous = sum(faults == 0) > 1)
}

# A fit that dropped no row holds the whole of each numeric column that is a term.
trial_of_own_columns <- function(fit) {
  if (!length(fit@x) || length(fit@na.action) || !is.null(fit@call$subset)) return(NULL)
  variables <- variables_of(fit)
  if (!any(vapply(variables, function(variable) is.call(variable$code), NA))) return(NULL)
  plain <- Filter(function(variable) is.name(variable$typed) && variable$class == "numeric", variables)
  columns <- lapply(plain, function(variable) column_held(fit, variable$typed))
  columns <- Filter(length, stats::setNames(columns, vapply(plain, `[[`, "", "label")))
  rows <- seq_len(nrow(fit@x))
  if (!length(columns)) return(NULL)
  trial_of(fit, list2DF(lapply(columns, unname)), rows, is_whole = TRUE, is_own_table = TRUE)
}

# Gives the "reading" for new rows: each variable, and the kind of each column, from the first trial that reproduces it.
reading_from <- function(fit, sources) {
  variables <- lapply(variables_of(fit), without_relevelling)
  columns <- list()
  for (source in rev(sources)) {
    alone <- stand_alone(fit, source$variables, source$data)
    for (j in which(source$is_contradicted)) {
      variables[[j]]$problem <- paste0(
        "The data do not give the values that ", variables[[j]]$label, " had in the fit, so new rows cannot be read ",
        "alike. Check the zone of its times, and the variables that it takes from R's workspace.")
    }
    for (j in which(source$is_reproduced)) {
      variables[[j]] <- c(source$variables[[j]], is_learnt = TRUE)
      if (!alone[j]) variables[[j]]$problem <- paste0(
        "The term ", variables[[j]]$label, " depends on other rows in a way that has no meaning for new ones. ",
        "Refit with it computed as a column.")
      names <- intersect(names_in(variables[[j]]$code), names(source$data))
      columns[names] <- lapply(source$data[names], function(values) {
        if (is.character(values)) unique(values[!is.na(values)]) else values[0]
      })
    }
  }
  list(variables = variables, columns = columns)
}

# The fit holds the order and contrasts of a factor's levels, so calls that only set them can go.
without_relevelling <- function(variable) {
  setters <- c("relevel", "reorder", "C", "droplevels", "fct_relevel")
  while (length(variable$levels) && called(variable$code) %in% setters) variable$code <- variable$code[[2]]
  variable
}

# Gives the trial that reproduces most, over the rows that R may have seen and the kinds that its columns may have had.
best_trial <- function(fit, table, match, is_own_table = FALSE) {
  faults <- function(trial) sum(!trial$is_reproduced)
  best <- NULL
  for (seen in match$seen) {
    run <- function(data) trial_of(fit, data, match(match$used, seen), isTRUE(match$is_whole), is_own_table)
    trial <- run(table[seen, , drop = FALSE])
    for (name in if (!is_own_table) trial$suspects) for (read in other_readings(trial$data[[name]])) {
      data <- trial$data
      values <- attempt(read(table[[name]][seen]))
      if (!name %in% trial$suspects || is.null(values)) next
      data[[name]] <- values
      other <- run(data)
      if (faults(other) < faults(trial)) trial <- other
    }
    if (is.null(best) || faults(trial) < faults(best)) best <- trial
    if (!length(best$suspects)) break
  }
  c(best, list(used = match$used))
}

# A table that has been through a file has lost what R knew of its columns.
other_readings <- function(values) {
  times <- c(as_date, function(values) as_time(values, "UTC"), function(values) as_time(values, ""))
  if (is_time(values)) return(times)
  if (is.factor(values)) return(c(function(values) as.numeric(as.character(values)), as.character))
  c(if (length(unique(values)) <= 200) c(factor, ordered), if (is.character(values)) times)
}

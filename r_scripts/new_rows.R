# Read the columns of new rows as the fitted ones were read.

# A time zone matters if it can move a predictor by this share of its standard deviation.
zone_effect <- 0.01
# A unit of time is the wrong one if it puts the design this many times as far from the fit's as the other unit does.
clearly_farther <- 3

# Makes a factor with these levels. A value is matched by its label, or else by its number (1e+05 is 100000), or else
# as a word for TRUE or FALSE.
as_levels <- function(values, levels, label, is_ordered = FALSE) {
  words <- as.character(values)
  codes <- match(words, levels)
  are_truths <- function(words) all(words %in% c("TRUE", "FALSE", NA))
  as_number <- function(words) as.character(suppressWarnings(as.numeric(words)))
  for (key in c(as_number, if (are_truths(words) || are_truths(levels)) truth_of)) {
    lost <- is.na(codes) & !is.na(words)
    keys <- key(levels)
    codes[lost] <- match(key(words[lost]), keys, incomparables = c(NA, keys[duplicated(keys)]))
  }
  unseen <- unique(words[is.na(codes) & !is.na(words)])
  if (length(unseen)) {
    refuse("input", label, " has the new level", if (length(unseen) > 1) "s", " ", toString(unseen, 80),
           ". Those of the fit are: ", toString(levels, 200), ".")
  }
  structure(codes, levels = levels, class = c(if (is_ordered) "ordered", "factor"))
}

is_time <- function(values) inherits(values, c("Date", "POSIXct"))

has_zone <- function(values) inherits(values, "POSIXct") && !inherits(values, "zoneless")

as_time <- function(values, zone) {
  if (has_zone(values)) return(.POSIXct(as.numeric(values), zone))
  if (!is_time(values)) return(as.POSIXct(as.character(values), zone))
  # A date, or a time without a zone, is what the clocks of the fit's zone showed.
  seconds <- as.numeric(values) * if (inherits(values, "Date")) 86400 else 1
  whole <- format(.POSIXct(floor(seconds), "UTC"), "%Y-%m-%d %H:%M:%S")
  if (zone == "UTC") .POSIXct(seconds, zone) else as.POSIXct(whole, zone, format = "%Y-%m-%d %H:%M:%S") + seconds %% 1
}

zone_of <- function(times) c(attr(times, "tzone"), "")[1]

as_date <- function(values) {
  if (inherits(values, "Date")) return(values)
  clock <- as.POSIXlt(if (is_time(values)) values else as_time(values, "UTC"))
  as.Date(clock) + (clock$hour + (clock$min + clock$sec / 60) / 60) / 24
}

# Converts values to the kind of the column `like`. If that is text, it holds the words that the fit saw.
as_kind_of <- function(values, like, label) {
  if (is.factor(like)) return(as_levels(values, levels(like), label, is.ordered(like)))
  is_text <- is.character(values) || is.factor(values)
  if (is.character(like)) return(as.character(if (is_text) values else as_levels(values, like, label)))
  if (all(is.na(values)) && !is.matrix(values)) return(like[rep(NA_integer_, length(values))])
  read <- attempt(if (is_time(like)) {
    if (!is_text && !is_time(values)) NULL
    else if (inherits(like, "Date")) as_date(values)
    else as_time(values, zone_of(like))
  } else if (is_time(values)) {
    NULL
  } else if (is.logical(like)) {
    if (is_text) truth_of(as.character(values)) else c(FALSE, TRUE)[match(values, 0:1)]
  } else {
    numbers <- if (is_text) as.numeric(as.character(values)) else if (is.logical(values)) values + 0 else values
    if (inherits(like, "difftime")) as.difftime(numbers, units = units(like)) else numbers
  })
  if (is.null(read) || any(is.na(read) & !is.na(values))) {
    kind <- if (is_time(like)) "dates" else if (is.logical(like)) "true or false" else "numbers"
    refuse("input", label, " held ", kind, " in the fit, and now holds other values, such as ",
           format(values[!is.na(values) & (if (is.null(read)) TRUE else is.na(read))][1]), ".")
  }
  read
}

# Converts a variable's value to the class that it had in the fit.
as_fitted <- function(value, variable) {
  if (length(variable$levels)) return(as_levels(value, variable$levels, variable$label, variable$class == "ordered"))
  if (is.matrix(value)) return(value)
  switch(variable$class,
    numeric = as_kind_of(value, numeric(), variable$label),
    logical = as_kind_of(value, logical(), variable$label),
    value
  )
}

# Converts each column to the kind that it had in the fit. A stand-in is read as the column that it stands for.
as_fitted_columns <- function(fit, reading, data, stand_ins) {
  source <- names(data)
  source[match(unlist(stand_ins), source)] <- as.character(names(stand_ins))
  known <- c(reading$columns, kinds_in_fit(reading$variables, data))
  for (j in which(source %in% names(known))) data[[j]] <- as_kind_of(data[[j]], known[[source[j]]], source[j])
  for (name in setdiff(source[vapply(data, is_time, NA)], names(known))) {
    given <- data
    data <- in_nearest_unit(fit, reading$variables, data, name, which(source == name))
    if (inherits(data[[name]], "POSIXct")) check_zone(fit, reading$variables, data, name, given[[name]])
  }
  data
}

# Gives the kinds of column that a fit knows without its data. Their levels may be fewer than the data had.
kinds_in_fit <- function(variables, data) {
  kinds <- list()
  for (variable in Filter(function(variable) is.name(variable$typed), variables)) {
    given <- data[[variable$label]]
    kinds[[variable$label]] <- switch(variable$class,
      numeric = numeric(), logical = logical(), character = variable$levels,
      other = if (is.character(given)) .Date(numeric()),
      factor = , ordered = if (!is.factor(given) && length(variable$levels)) {
        factor(NULL, variable$levels, ordered = variable$class == "ordered")
      }
    )
  }
  kinds
}

in_own_zone <- function(values) as_time(values, if (has_zone(values)) zone_of(values) else "UTC")

# A fit does not hold its time zone. Times `given` without one were read as UTC, so warn if another would matter.
check_zone <- function(fit, variables, data, name, given) {
  if (has_zone(given)) return(invisible())
  # Midnights in UTC show the zone.
  held <- column_held(fit, as.name(name))
  if (length(held) && all(held %% 86400 == 0)) return(invisible())
  predictors_in <- function(zone) attempt({
    data[[name]] <- as_time(given, zone)
    predictors_of(with_rows(fit, data, variables))
  })
  moves <- abs(predictors_in("Etc/GMT-12") - predictors_in("Etc/GMT+12"))
  if (any(t(moves) > zone_effect * apply(fit@predictors, 2, stats::sd) + arithmetic_error, na.rm = TRUE)) {
    caution("unknown_time_zone", "The fit does not hold the time zone of ", name, ", and the new times have none. ",
            "They are read as UTC.", remedy = "Give them the zone that R used, with .dt.tz_localize().")
  }
}

# Gives operators that stop when a date meets a time. R's own only warn, and then mix days with seconds.
unmixed_operators <- function() {
  sapply(c("-", "<", "<=", ">", ">=", "==", "!="), function(name) {
    operator <- get(name, list2env(word_comparisons, parent = baseenv()))
    function(...) {
      has <- function(class) any(vapply(list(...), inherits, NA, class))
      if (has("Date") && has("POSIXt")) stop("a date meets a time") else operator(...)
    }
  })
}

# A fit does not say whether a column counted days or seconds. The wrong one puts the design far from its own.
in_nearest_unit <- function(fit, variables, data, name, places) {
  readings <- lapply(c(as_date, in_own_zone), function(read) {
    data[places] <- lapply(data[places], read)
    data
  })
  own <- if (length(fit@x)) cbind(fit@x, if (length(fit@Xm2)) fit@Xm2) else fit@predictors
  attr(fit, "operators") <- unmixed_operators()
  designs <- lapply(readings, function(data) attempt({
    moved <- with_rows(fit, data, variables)
    if (length(fit@x)) cbind(moved@x, if (length(fit@Xm2)) moved@Xm2) else predictors_of(moved)
  }))
  centre <- colMeans(own)
  spread <- pmax(apply(own, 2, function(column) diff(range(column))), arithmetic_error)
  distances <- vapply(designs, function(x) {
    if (is.null(x)) Inf else max(0, abs(t(x) - centre) / spread, na.rm = TRUE)
  }, 0)
  is_clear <- max(distances) > clearly_farther * max(min(distances), 1) || isTRUE(all.equal(designs[[1]], designs[[2]]))
  if (is_clear) return(readings[[which.min(distances)]])
  is_date <- all(as.numeric(readings[[1]][[name]]) %% 1 == 0, na.rm = TRUE)
  caution("unknown_time_unit", "The fit does not show whether ", name, " counted days or seconds. It is read in ",
          if (is_date) "days." else "seconds.", remedy = "Give read_r the fit's table as data= to settle it.")
  readings[[2 - is_date]]
}

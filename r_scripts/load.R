# Open a saved fit, and find what was saved with it.

# Finds the fit's data frame, if it was saved alongside or is still in the session.
find_data <- function(fit, objects) {
  name <- fit@call$data
  if (!is.name(name)) return(NULL)
  data <- objects[[as.character(name)]]
  if (is.null(data)) data <- attempt(eval(name, environment(fit@terms$terms)))
  if (is.data.frame(data)) data
}

# Lists every name that the fit may have taken from its data.
columns_mentioned <- function(fit) {
  code <- c(fit@terms$terms[[2]], lapply(variables_of(fit), `[[`, "typed"), list(fit@call$weights))
  unique(unlist(lapply(code, function(code) names_in(by_column_name(code, fit)))))
}

# Takes the fit's columns from a table that came with it: its own, or one that it was cut from, as d in d[keep, ].
data_beside <- function(fit, data, objects, workspace) {
  named <- lapply(all.vars(fit@call$data), function(name) workspace(name)[[1]])
  needed <- unlist(lapply(variables_of(fit), columns_needed, fit = fit))
  found <- Find(function(table) is.data.frame(table) && all(needed %in% names(table)), c(list(data), named, objects))
  if (length(found)) as.data.frame(found)[intersect(names(found), columns_mentioned(fit))]
}

# Describes the fit's rows. `used` are their positions in the original data, and `total` is the number of its rows.
# Both are absent where the fit cannot tell.
rows_used <- function(fit, data) {
  n <- nrow(fit@predictors)
  # Some families lose the row names of their predictors, or count them again from 1. Those of the design come first.
  counted <- as.character(seq_len(n))
  named <- lapply(list(fit@x, fit@y, fit@predictors, fit@fitted.values, fit@residuals, fit@prior.weights), rownames)
  labels <- Find(function(labels) length(labels) == n && !identical(labels, counted), named, nomatch = counted)
  # Some versions of VGAM wrap the omitted rows in a list.
  omitted <- fit@na.action
  if (is.list(omitted) && length(omitted)) omitted <- omitted[[1]]
  omitted <- if (is.numeric(omitted)) omitted else integer()
  applied <- if (is.call(fit@call$data)) setdiff(all.names(fit@call$data), all.vars(fit@call$data))
  rows <- list(labels = labels, omitted_labels = names(omitted), n_omitted = length(omitted),
               is_reordered = any(grepl("order|arrange|sort|sample|merge|join|^rev$", applied)))
  if (is.null(fit@call$subset)) {
    total <- n + length(omitted)
    return(c(rows, list(used = setdiff(seq_len(total), omitted), total = total)))
  }
  used <- match(labels, rownames(data))
  if (length(used) == n && !anyNA(used) && !is.null(design_from_data(fit, data, used))) {
    rows <- c(rows, list(used = used, total = nrow(data), all_labels = rownames(data)))
  }
  rows
}

load_and_extract <- function(path = NULL, bytes = NULL, name = NULL, unit = NULL) {
  objects <- if (is.null(path)) as_objects(unserialize(bytes)) else read_objects(path)
  fit <- choose_fit(objects, name)
  version <- if (!is.null(path)) attempt(saved_vgam_version(gzfile(path, "rb")))
  with_package_hints(version, attr(objects, "absent"), {
    check_slots(fit)
    with_its_package(fit@family)
    workspace <- workspace_of(fit, objects, is_live = is.null(path))
    fit <- with_workspace(fit, workspace)
    if (called(fit@call$extra) == "list") warn_of_unread_extra(names(fit@call$extra), fit@family)
    data <- find_data(fit, objects)
    rows <- rows_used(fit, data)
    warn_of_unmatched_rows(fit, rows$total)
    if (!length(fit@x)) fit <- with_rebuilt_design(fit, data, rows$used)
    attr(fit, "rows") <- rows
    attr(fit, "data") <- data_beside(fit, data, objects, workspace)
    used <- match(rows$labels, rownames(data))
    c(extract_fit(fit, unit, if (!anyNA(used)) data[used, , drop = FALSE]), list(rows = rows, columns = columns_mentioned(fit)))
  })
}

# Gives the numeric columns of one of VGAM's data sets.
dataset_task <- function(name) {
  holder <- new.env()
  utils::data(list = name, package = "VGAM", envir = holder)
  lapply(holder[[name]], as.numeric)
}

# Open a saved fit, and find what was saved with it.

class_of <- function(object) as.character(class(object))[1]

is_plain_vglm <- function(object) class_of(object) == "vglm"

# The objects in an .rds or .RData file, whatever its name ends in.
read_objects <- function(path) {
  connection <- gzfile(path, "rb")
  magic <- attempt(readBin(connection, "raw", 2))
  close(connection)
  damaged <- function(e) {
    refuse("input", "The file is truncated, damaged, or no .rds or .RData file. R says: ", conditionMessage(e))
  }
  tryCatch(noting_absent_packages({
    if (identical(magic, charToRaw("RD"))) {
      workspace <- new.env()
      load(path, workspace)
      as.list(workspace, all.names = TRUE, sorted = TRUE)
    } else {
      as_objects(readRDS(path))
    }
  }), error = damaged)
}

# R reads functions whose package is not installed without a word, unless this variable asks for one.
noting_absent_packages <- function(code) {
  old <- Sys.getenv("_R_NO_REPORT_MISSING_NAMESPACES_")
  on.exit(Sys.setenv(`_R_NO_REPORT_MISSING_NAMESPACES_` = old))
  Sys.setenv(`_R_NO_REPORT_MISSING_NAMESPACES_` = "false")
  absent <- character()
  objects <- withCallingHandlers(code, warning = function(w) {
    if (startsWith(conditionMessage(w), "namespace ")) absent <<- c(absent, strsplit(conditionMessage(w), " ")[[1]][2])
    invokeRestart("muffleWarning")
  })
  structure(objects, absent = unique(absent))
}

as_objects <- function(object) {
  objects <- list(object = object)
  if (class_of(object) == "list" && length(fits_among(objects))) with_every_name(object) else objects
}

with_every_name <- function(items) {
  given <- if (is.null(names(items))) character(length(items)) else names(items)
  stats::setNames(as.list(items), ifelse(is.na(given) | given == "", seq_along(items), given))
}

# The fits at any depth, named by their paths, as in models$crude. A survey's fit counts as one, and is not entered.
fits_among <- function(objects) {
  is_fit <- vapply(objects, function(object) class_of(object) %in% c("vglm", "svy_vglm"), NA)
  inner <- lapply(which(!is_fit & vapply(objects, typeof, "") == "list"), function(j) {
    fits <- fits_among(with_every_name(unclass(objects[[j]])))
    if (length(fits)) stats::setNames(fits, paste0(names(objects)[j], "$", names(fits)))
  })
  c(objects[is_fit], unlist(unname(inner), recursive = FALSE))
}

choose_fit <- function(objects, name) {
  fits <- fits_among(objects)
  shown <- c(objects[!startsWith(as.character(names(objects)), ".")], fits[!names(fits) %in% names(objects)])
  listing <- toString(paste0(names(shown), " (", vapply(shown, class_of, ""), ")"), 600)
  if (is.null(name)) {
    outermost <- names(Filter(is_plain_vglm, objects))
    choices <- if (length(outermost) == 1) outermost else names(fits)
    if (length(choices) > 1) {
      refuse("input", "It holds several vglm fits: ", toString(choices, 600), ". Choose one with name=.")
    }
    if (!length(choices) && length(objects) != 1) refuse("input", "It holds no vglm fit, but: ", listing, ".")
    name <- c(choices, names(objects))[1]
  }
  surveys <- Filter(function(fit) class_of(fit) == "svy_vglm", fits)
  known <- c(objects, fits, stats::setNames(lapply(surveys, `[[`, "fit"), sprintf("%s$fit", names(surveys))))
  path <- if (name %in% names(known)) name else gsub("\\[\\[[\"']?(.*?)[\"']?\\]\\]", "$\\1", name, perl = TRUE)
  if (!path %in% names(known)) refuse("input", "It has no object '", name, "'. It holds: ", listing, ".")
  within <- names(fits)[startsWith(as.character(names(fits)), paste0(path, "$"))]
  if (length(within) > 1) refuse("input", path, " holds several vglm fits: ", toString(within, 600), ". Choose one with name=.")
  path <- c(within, path)[1]
  check_plain_vglm(known[[path]], path)
  known[[path]]
}

check_plain_vglm <- function(fit, name) {
  if (is_plain_vglm(fit)) return(invisible())
  kind <- class_of(fit)
  why <- if (kind %in% c("vgam", "pvgam")) {
    "Its smooth terms are penalised, so its scores do not sum to zero. Refit with vglm and bs() or ns()."
  } else if (grepl("rrvg|rcim|grc", kind)) {
    "Its constraint matrices were estimated, and a sandwich that holds them fixed is too small."
  } else if (kind %in% c("glm", "lm")) {
    "Refit it with gee(), or use R's sandwich package."
  } else if (kind == "svy_vglm") {
    paste0("Its survey design is not read, and standard errors without it would be wrong. Take the vglm fit ",
           "inside it with name='", name, "$fit' (for from_r, pass its element fit), and state the design: ",
           "unit='row', and data= with cluster=, strata= and fpc=.")
  }
  refuse("input", "The object is of class '", kind, "', not a plain vglm fit.", if (length(why)) " ", why)
}

# The fit's data frame, if it was saved alongside or is still in the session.
find_data <- function(fit, objects) {
  name <- fit@call$data
  if (!is.name(name)) return(NULL)
  data <- objects[[as.character(name)]]
  if (is.null(data)) data <- attempt(eval(name, environment(fit@terms$terms)))
  if (is.data.frame(data)) data
}

# Every name that the fit may have taken from its data.
columns_mentioned <- function(fit) {
  code <- c(fit@terms$terms[[2]], lapply(variables_of(fit), `[[`, "typed"), list(fit@call$weights))
  unique(unlist(lapply(code, function(code) names_in(by_column_name(code, fit)))))
}

# The fit's columns from a table that came with it: its own, or one that it may have been cut from, as d in d[keep, ].
data_beside <- function(fit, data, objects, workspace) {
  named <- lapply(all.vars(fit@call$data), function(name) workspace(name)[[1]])
  needed <- unlist(lapply(variables_of(fit), columns_needed, fit = fit))
  found <- Find(function(table) is.data.frame(table) && all(needed %in% names(table)), c(list(data), named, objects))
  if (length(found)) as.data.frame(found)[intersect(names(found), columns_mentioned(fit))]
}

# `used` are positions in the original data and `total` its length: NULL where the fit cannot tell.
rows_used <- function(fit, data) {
  labels <- rownames(fit@predictors)
  if (is.null(labels)) labels <- rownames(fit@fitted.values)
  n <- nrow(fit@predictors)
  if (is.null(labels)) labels <- as.character(seq_len(n))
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

# R writes the name and version of each package whose functions an object holds. A fit has no other record of it.
saved_vgam_version <- function(connection) {
  on.exit(close(connection))
  pattern <- "(\001\001\001\004|\n4\n)VGAM(\001.\001\t\001\001\001.|\n[0-9]+\n[0-9]+\n)([0-9]+[.][0-9]+[.-][0-9]+)"
  tail <- raw()
  while (length(chunk <- readBin(connection, "raw", 2^20))) {
    chunk <- c(tail, chunk)
    for (at in grepRaw("VGAM", chunk, fixed = TRUE, all = TRUE)) {
      near <- chunk[max(1, at - 4):min(length(chunk), at + 30)]
      near[near == 0 | near > 127] <- as.raw(1)
      found <- regmatches(rawToChar(near), regexec(paste0(pattern, "[^0-9]"), rawToChar(near)))[[1]]
      if (length(found)) return(package_version(found[4]))
    }
    tail <- utils::tail(chunk, 40)
  }
}

# Whatever goes wrong with a fit from a later VGAM, or from a package that is absent, that is the likeliest cause.
minding_packages <- function(saved, absent, code) {
  newer <- if (isTRUE(saved > versions()$VGAM)) {
    paste0("The fit was made by VGAM ", format(saved), ", which is newer than the installed ", versions()$VGAM, ".")
  }
  causes <- c(if (length(newer)) paste(newer, "Update VGAM."),
              if (length(absent)) paste0("The file uses packages that are not installed: ", toString(absent), "."))
  if (!length(causes)) return(code)
  value <- tryCatch(code, error = function(e) {
    refuse(c(e$kind, "r")[1], sub("[.]?$", ". ", conditionMessage(e)), paste(causes, collapse = " "))
  })
  if (length(newer)) warning(newer, " Its family now calls the installed version's functions. Update VGAM to be sure of them.")
  value
}

load_and_extract <- function(path = NULL, bytes = NULL, name = NULL, unit = NULL) {
  objects <- if (is.null(path)) as_objects(unserialize(bytes)) else read_objects(path)
  fit <- choose_fit(objects, name)
  version <- if (!is.null(path)) attempt(saved_vgam_version(gzfile(path, "rb")))
  minding_packages(version, attr(objects, "absent"), {
    check_slots(fit)
    with_its_package(fit@family)
    workspace <- workspace_of(fit, objects, is_live = is.null(path))
    fit <- with_workspace(fit, workspace)
    data <- find_data(fit, objects)
    rows <- rows_used(fit, data)
    if (!length(fit@x)) fit <- with_rebuilt_design(fit, data, rows$used)
    attr(fit, "rows") <- rows
    attr(fit, "data") <- data_beside(fit, data, objects, workspace)
    used <- match(rows$labels, rownames(data))
    c(extract_fit(fit, unit, if (!anyNA(used)) data[used, , drop = FALSE]), list(rows = rows, columns = columns_mentioned(fit)))
  })
}

# The numeric columns of one of VGAM's data sets.
dataset_task <- function(name) {
  holder <- new.env()
  utils::data(list = name, package = "VGAM", envir = holder)
  lapply(holder[[name]], as.numeric)
}

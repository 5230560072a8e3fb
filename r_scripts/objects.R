# Read the objects in an R file, and choose the one fit among them that is meant.

class_of <- function(object) as.character(class(object))[1]

is_plain_vglm <- function(object) class_of(object) == "vglm"

# Reads the objects in an .rds or .RData file, whatever its name ends in.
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

as_objects <- function(object) {
  objects <- list(object = object)
  if (class_of(object) == "list" && length(fits_among(objects))) with_every_name(object) else objects
}

with_every_name <- function(items) {
  given <- if (is.null(names(items))) character(length(items)) else names(items)
  stats::setNames(as.list(items), ifelse(is.na(given) | given == "", seq_along(items), given))
}

# Lists the fits at any depth, named by their paths, as in models$crude. A survey's fit counts as one fit.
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
  several <- function(names) {
    refuse("input", "It holds several vglm fits: ", toString(names, 600), ". Choose one with name=.")
  }
  if (is.null(name)) {
    outermost <- names(Filter(is_plain_vglm, objects))
    choices <- if (length(outermost) == 1) outermost else names(fits)
    if (length(choices) > 1) several(choices)
    if (!length(choices) && length(objects) != 1) refuse("input", "It holds no vglm fit, but: ", listing, ".")
    name <- c(choices, names(objects))[1]
  }
  surveys <- Filter(function(fit) class_of(fit) == "svy_vglm", fits)
  known <- c(objects, fits, stats::setNames(lapply(surveys, `[[`, "fit"), sprintf("%s$fit", names(surveys))))
  path <- if (name %in% names(known)) name else gsub("\\[\\[[\"']?(.*?)[\"']?\\]\\]", "$\\1", name, perl = TRUE)
  if (!path %in% names(known)) refuse("input", "It has no object '", name, "'. It holds: ", listing, ".")
  within <- names(fits)[startsWith(as.character(names(fits)), paste0(path, "$"))]
  if (length(within) > 1) several(within)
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

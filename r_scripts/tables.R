# Read the data frames in a file that Python cannot parse, and serialize them again with nothing but their data.

table_attributes <- c("names", "row.names", "class", "levels", "dim", "dimnames", "tzone",
                      "labels", "na_values", "na_range")

plain_data <- function(x) {
  if (is.raw(x)) return(as.integer(x))
  if (!typeof(x) %in% c("list", "logical", "integer", "double", "complex", "character")) return(NULL)
  kept <- attributes(x)
  attributes(x) <- NULL
  if (is.list(x)) x <- lapply(x, plain_data)
  attributes(x) <- kept[intersect(names(kept), table_attributes)]
  x
}

tables_task <- function(path, is_workspace) {
  objects <- tryCatch(
    if (is_workspace) {
      workspace <- new.env()
      # substitute() looks at an object without running it, if it is a promise.
      sapply(load(path, workspace), function(name) do.call(substitute, list(as.name(name), workspace)),
             simplify = FALSE)
    } else {
      readRDS(path)
    },
    error = function(e) refuse("input", conditionMessage(e))
  )
  is_frame <- function(x) is.list(x) && "data.frame" %in% oldClass(x)
  if (!is_frame(objects)) objects <- if (is.list(objects)) Filter(is_frame, unclass(objects))
  # Version 2 has no compact vectors, which only their own packages can expand.
  serialize(plain_data(objects), NULL, version = 2)
}

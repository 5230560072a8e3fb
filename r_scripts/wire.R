# Requests and replies travel in one format: nested lists of flat arrays, as bytes.
# A value is its type code, its number of dimensions, the dimensions, then its elements.

wire_types <- c("NULL", "double", "integer", "logical", "character", "raw", "list")

write_value <- function(value, connection) {
  put <- function(x) writeBin(x, connection, endian = "little", useBytes = TRUE)
  type <- typeof(value)
  shape <- if (is.null(dim(value))) length(value) else dim(value)
  put(c(match(type, wire_types) - 1L, length(shape), as.integer(shape)))
  if (type == "list") {
    write_value(names(value), connection)
    for (item in value) write_value(item, connection)
  } else if (type == "character") {
    put(iconv(enc2utf8(as.vector(value)), "UTF-8", "UTF-8", sub = "byte"))
  } else if (type != "NULL") {
    attributes(value) <- NULL
    put(value)
  }
}

read_value <- function(connection) {
  take <- function(type, n) readBin(connection, type, n, endian = "little")
  type <- wire_types[take("integer", 1) + 1]
  shape <- take("integer", take("integer", 1))
  if (type == "NULL") return(NULL)
  if (type == "list") {
    labels <- read_value(connection)
    value <- lapply(seq_len(shape), function(i) read_value(connection))
    names(value) <- labels
    return(value)
  }
  value <- if (type == "character") {
    # readBin cuts long strings short, so strings arrive with their lengths.
    text <- vapply(take("integer", prod(shape)), function(n) rawToChar(take("raw", n)), "")
    Encoding(text) <- "UTF-8"
    text
  } else {
    take(type, prod(shape))
  }
  if (length(shape) > 1) dim(value) <- shape
  value
}

encode <- function(value) {
  connection <- rawConnection(raw(), "wb")
  on.exit(close(connection))
  write_value(value, connection)
  rawConnectionValue(connection)
}

decode <- function(bytes) {
  connection <- rawConnection(bytes, "rb")
  on.exit(close(connection))
  read_value(connection)
}

# Makes a data frame from columns as they travel: plain vectors, or codes with their levels.
as_table <- function(table) {
  # Python's missing value is NaN, of which factor() would make a level.
  plain <- function(values) if (anyNA(values)) replace(values, is.na(values), NA) else values
  columns <- lapply(table$columns, function(column) {
    if (!is.list(column)) return(plain(column))
    switch(column$kind,
      text = as.character(column$levels)[column$codes],
      factor = structure(column$codes, levels = column$levels, class = "factor"),
      ordered = structure(column$codes, levels = column$levels, class = c("ordered", "factor")),
      date = .Date(plain(column$days)),
      # A class, unlike an attribute, outlasts subsetting.
      time = .POSIXct(plain(column$seconds), c(column$zone, "UTC")[1],
                      c(if (is.null(column$zone)) "zoneless", "POSIXct", "POSIXt"))
    )
  })
  structure(columns, names = as.character(names(columns)), class = "data.frame",
            row.names = c(NA, -table$n))
}

# Check that the packages that made a saved fit are the ones installed.

# R reads functions whose package is not installed in silence, unless this variable asks for a warning.
noting_absent_packages <- function(code) {
  old <- Sys.getenv("_R_NO_REPORT_MISSING_NAMESPACES_")
  on.exit(Sys.setenv(`_R_NO_REPORT_MISSING_NAMESPACES_` = old))
  Sys.setenv(`_R_NO_REPORT_MISSING_NAMESPACES_` = "false")
  absent <- character()
  objects <- withCallingHandlers(code, warning = function(w) {
    # R warns from inside ..getNamespace, whose first argument starts with the package's name.
    frame <- Find(function(j) identical(sys.function(j), ..getNamespace), seq_len(sys.nframe()))
    if (!is.null(frame)) absent <<- c(absent, sQuote(sys.frame(frame)$name[[1]]))
    invokeRestart("muffleWarning")
  })
  structure(objects, absent = unique(absent))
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

# Evaluates `code`. If it fails, a later VGAM or an absent package is the likeliest cause, and the error says so.
with_package_hints <- function(saved, absent, code) {
  newer <- if (isTRUE(saved > versions()$VGAM)) {
    paste0("The fit was made by VGAM ", format(saved), ", which is newer than the installed ", versions()$VGAM, ".")
  }
  causes <- c(if (length(newer)) paste(newer, "Update VGAM."),
              if (length(absent)) paste0("The file uses packages that are not installed: ", toString(absent), "."))
  if (!length(causes)) return(code)
  value <- tryCatch(code, error = function(e) {
    refuse(c(e$kind, "r")[1], sub("[.]?$", ". ", conditionMessage(e)), paste(causes, collapse = " "))
  })
  if (length(newer)) {
    caution("newer_vgam", newer, " Its family now calls the installed version's functions.", remedy = "Update VGAM.")
  }
  value
}

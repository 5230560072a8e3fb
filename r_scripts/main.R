# This is the entry point. After source() of this file, load_scripts(folder) gives an environment of functions.
# To run it as a program: Rscript main.R FOLDER REQUEST_FILE REPLY_FILE

load_scripts <- function(folder) {
  # The scripts see only base R, so that nothing the user has defined or attached can stand in for a function.
  scripts <- new.env(parent = baseenv())
  for (name in setdiff(list.files(folder, "[.]R$"), "main.R")) {
    sys.source(file.path(folder, name), scripts, keep.source = FALSE)
  }
  scripts
}

if (sys.nframe() == 0) local({
  paths <- commandArgs(trailingOnly = TRUE)
  request <- readBin(paths[2], "raw", file.size(paths[2]))
  writeBin(load_scripts(paths[1])$serve(request), paths[3])
})

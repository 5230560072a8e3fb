# Run the profiles of an R inside Python. They may set up a project's library, as renv does.

# Runs the profiles as R itself would, except that they cannot end the process. Gives their errors.
run_profiles <- function() {
  chosen <- function(variable, usual) {
    Find(file.exists, path.expand(if (nzchar(Sys.getenv(variable))) Sys.getenv(variable) else usual))
  }
  leave <- function(...) stop("it calls quit()")
  attach(list(q = leave, quit = leave), name = "vglm_sandwich", warn.conflicts = FALSE)
  on.exit(detach("vglm_sandwich", character.only = TRUE))
  errors <- character()
  run <- function(what, code) tryCatch(suppressWarnings(code), error = function(e) {
    errors <<- c(errors, paste0("R's ", what, " stopped: ", conditionMessage(e)))
  })
  source_of <- function(path) for (code in parse(path, keep.source = FALSE)) eval(code, globalenv())
  for (path in chosen("R_PROFILE", file.path(R.home("etc"), "Rprofile.site"))) run(path, source_of(path))
  for (path in chosen("R_PROFILE_USER", c(".Rprofile", "~/.Rprofile"))) run(path, source_of(path))
  if (is.function(globalenv()$.First)) run(".First", globalenv()$.First())
  # .Last would print when Python ends.
  rm(list = intersect(".Last", names(globalenv())), envir = globalenv())
  # A sink would swallow what the user's own calls of R print.
  while (sink.number() > 0) sink()
  errors
}

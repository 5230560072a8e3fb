# Serve one request, silently, and leave the R session as it was.

# Raises an error of our own. `kind` tells the caller whose fault it is, in any language that R speaks.
refuse <- function(kind, ...) {
  stop(structure(class = c("refusal", "error", "condition"),
                 list(message = paste0(...), call = NULL, kind = kind)))
}

# Raises a warning of our own, with the code and the remedy that its FitWarning gets.
caution <- function(code, ..., remedy) {
  warning(warningCondition(paste0(...), remedy = remedy, code = code, class = "caution"))
}

# Evaluates `code` where a failure is an answer and no fault. A failure gives NULL.
attempt <- function(code) tryCatch(suppressWarnings(code), error = function(e) NULL)

# Evaluates `code` with a fixed seed, contrasts and sort order, so that results do not depend on the session.
with_standard_state <- function(code) {
  old_options <- options()
  old_seed <- get0(".Random.seed", globalenv(), inherits = FALSE)
  old_kind <- RNGkind()
  old_locale <- vapply(c("LC_CTYPE", "LC_COLLATE", "LC_NUMERIC", "LC_TIME"), Sys.getlocale, "")
  old_folder <- getwd()
  # A family's closures are new in every fit: compiling them costs more than it saves, and fills R's cache.
  old_jit <- compiler::enableJIT(0)
  on.exit(suspendInterrupts({
    compiler::enableJIT(old_jit)
    attempt(setwd(old_folder))
    for (name in names(old_locale)) attempt(Sys.setlocale(name, old_locale[[name]]))
    attempt(do.call(RNGkind, as.list(old_kind)))
    if (is.null(old_seed)) {
      attempt(rm(".Random.seed", envir = globalenv()))
    } else {
      assign(".Random.seed", old_seed, globalenv())
    }
    now <- options()
    changed <- Filter(function(name) !identical(now[[name]], old_options[[name]]),
                      union(names(now), names(old_options)))
    options(sapply(changed, function(name) old_options[[name]], simplify = FALSE))
  }))
  # Python shares the locale, and may have changed it without R's knowing.
  attempt(Sys.setlocale("LC_CTYPE", old_locale[["LC_CTYPE"]]))
  for (locale in c("C.UTF-8", "en_US.UTF-8", "UTF-8", ".UTF-8")) {
    if (!l10n_info()[["UTF-8"]]) attempt(Sys.setlocale("LC_CTYPE", locale))
  }
  for (name in c("LC_COLLATE", "LC_NUMERIC", "LC_TIME")) attempt(Sys.setlocale(name, "C"))
  options(contrasts = c(unordered = "contr.treatment", ordered = "contr.poly"),
          na.action = "na.omit", warn = 0, OutDec = ".", scipen = 0, digits = 7,
          warnPartialMatchArgs = FALSE, warnPartialMatchAttr = FALSE, warnPartialMatchDollar = FALSE)
  set.seed(1, kind = "Mersenne-Twister", normal.kind = "Inversion", sample.kind = "Rejection")
  code
}

# Discards all output, since some families print from inside their slots.
with_silence <- function(code) {
  nowhere <- file(nullfile(), "w")
  old_messages <- sink.number(type = "message")
  old_depth <- sink.number()
  on.exit(suspendInterrupts({
    sink(getConnection(old_messages), type = "message")
    while (sink.number() > old_depth) sink()
    close(nowhere)
  }))
  sink(nowhere)
  sink(nowhere, type = "message")
  code
}

versions <- function() {
  list(R = as.character(getRversion()), VGAM = as.character(utils::packageVersion("VGAM")))
}

# Formulas, links and families that were written outside VGAM look for its functions on the search path.
with_vgam_in_sight <- function(code) {
  if (!suppressMessages(requireNamespace("VGAM", quietly = TRUE))) {
    refuse("no_vgam", "R ", as.character(getRversion()), " cannot load the VGAM package.")
  }
  before <- search()
  on.exit(suspendInterrupts(for (name in setdiff(search(), before)) {
    attempt(detach(name, character.only = TRUE, force = TRUE))
  }))
  attach(NULL, name = "vglm_sandwich")
  for (package in c("splines", "VGAM")) put_in_sight(asNamespace(package))
  code
}

put_in_sight <- function(namespace) {
  names <- getNamespaceExports(namespace)
  names <- names[!startsWith(names, ".")]
  importIntoEnv(as.environment("vglm_sandwich"), names, namespace, names)
}

# vglm evaluates a family's slots outside the family's package, so that package must be in sight too.
with_its_package <- function(family) {
  home <- topenv(environment(family@linkinv))
  if (isNamespace(home) && !getNamespaceName(home) %in% c("VGAM", "base")) put_in_sight(home)
  family
}

# For each name that lend() has put in the global environment, this holds a list of what was there: one object, or none.
lent <- new.env()

# A saved fit's code looks for its variables in the global environment, so they stand there for one request.
lend <- function(values) {
  for (name in names(values)) {
    if (is.null(lent[[name]])) lent[[name]] <- mget(intersect(name, names(globalenv())), globalenv())
    assign(name, values[[name]], globalenv())
  }
}

take_back <- function() {
  for (name in names(lent)) {
    if (length(lent[[name]])) attempt(list2env(lent[[name]], globalenv())) else rm(list = name, envir = globalenv())
  }
  rm(list = names(lent), envir = lent)
}

# Restores a fit from its bytes, with the variables and the package that its code needs.
unpack <- function(packed) {
  fit <- unserialize(packed)
  lend(attr(fit, "workspace"))
  with_its_package(fit@family)
  fit
}

run_task <- function(request) {
  run <- function(task) do.call(task, as.list(request$arguments), quote = TRUE)
  if (request$task == "tables") return(run(tables_task))
  on.exit(suspendInterrupts(take_back()))
  with_vgam_in_sight(run(switch(request$task,
    versions = versions, fit = fit_and_extract, load = load_and_extract,
    get(paste0(request$task, "_task"), mode = "function")
  )))
}

# Gives the `value` or the `error` of a request, and every warning on the way as its cause, remedy and code.
reply_to <- function(bytes) {
  heard <- list()
  listen <- function(restart) function(condition) {
    remedy_and_code <- if (inherits(condition, "caution")) c(condition$remedy, condition$code) else c("", "r")
    heard <<- c(heard, list(c(paste(trimws(conditionMessage(condition)), collapse = " "), remedy_and_code)))
    invokeRestart(restart)
  }
  reply <- tryCatch(
    with_silence(withCallingHandlers(
      list(value = run_task(decode(bytes))),
      warning = listen("muffleWarning"), message = listen("muffleMessage")
    )),
    refusal = function(e) list(error = conditionMessage(e), kind = e$kind),
    error = function(e) list(error = conditionMessage(e), kind = "r")
  )
  c(reply, list(warnings = unique(heard)))
}

# Turns the bytes of a request into those of its reply. Text is encoded before the user's locale comes back.
serve <- function(bytes) {
  tryCatch(
    with_standard_state(encode(reply_to(bytes))),
    interrupt = function(e) encode(list(error = "interrupted", kind = "interrupt", warnings = character()))
  )
}

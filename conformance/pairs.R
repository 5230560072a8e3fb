# For every family that takes weights, counts or proportions: a fit to grouped rows, and one to the same
# individuals, one to a row. Shares no code with the library.
#
#   Rscript pairs.R FOLDER [FAMILY ...]
#
# FOLDER holds the harvest. Each family leaves pairs/FAMILY--FORM.rds, with the grouped fit, and
# pairs/FAMILY--FORM.single where the other can be made. A family with pairs/FAMILY.done is not run again.

suppressPackageStartupMessages(library(VGAM))

quietly <- function(code) tryCatch(suppressMessages(suppressWarnings(code)), error = function(e) NULL)

# A table is a list of y, x, and perhaps weights and extra. The fit must not drag it along.
fit_table <- function(table, family, start = NULL, ...) {
  # Some families loop for ever on data that they are not meant for.
  setTimeLimit(cpu = 2 + length(table$x) / 200)
  on.exit(setTimeLimit())
  formula <- as.formula(if (sd(table$x) > 0) "y ~ x" else "y ~ 1", globalenv())
  data <- data.frame(x = table$x, w = if (is.null(table$weights)) 1 else table$weights)
  data$y <- table$y
  data$start <- start
  call <- bquote(vglm(formula, family, data, weights = w, extra = as.list(table$extra),
                      etastart = .(if (length(start)) quote(start)), ...))
  quietly(eval(call, environment()))
}

take <- function(value, rows, n) {
  if (is.list(value)) return(lapply(value, take, rows, n))
  if (NROW(value) != n) return(value)
  if (!is.matrix(value)) return(value[rows])
  structure(unclass(value)[rows, , drop = FALSE], class = oldClass(value), type = attr(value, "type"))
}

# counts: rows x cells. outcomes: the response of one individual in each cell.
one_to_a_row <- function(counts, outcomes, x) {
  if (ncol(outcomes) == ncol(counts)) colnames(outcomes) <- colnames(counts)
  list(y = drop(outcomes[rep(col(counts), counts), , drop = FALSE]), x = x[rep(row(counts), counts)])
}

# A help page's response, with made-up frequencies and the fit's first predictor as the covariate.
with_weights <- function(path) quietly({
  load(paste0(sub("--[^/]*$", "", path), ".RData"), globalenv())
  fit <- readRDS(path); call <- fit@call; n <- nrow(fit@predictors)
  call$method <- "model.frame"
  table <- list(y = model.response(eval(call, globalenv())), x = signif(fit@predictors[, 1], 8),
                extra = eval(call$extra, globalenv()))
  stopifnot(n >= 10, NROW(table$y) == n, fit@prior.weights == 1 | !is.null(call$weights))
  weights <- sample(c(1, 1, 2, 3), n, replace = TRUE)
  grouped <- fit_table(c(table, list(weights = weights)), fit@family, start = fit@predictors)
  stopifnot(grouped@prior.weights == weights)
  list(grouped = grouped, family = fit@family, single = take(table, rep(seq_len(n), weights), n),
       start = take(fit@predictors, rep(seq_len(n), weights), n))
})

# Counts of `width` outcomes, drawn from a help page's fit if there is one, in rows that have frequencies too.
with_counts <- function(family, width, fits) quietly({
  x <- seq(-1, 1, length.out = 24)
  chances <- exp(outer(x, seq_len(width) / width))
  for (fit in fits) if (ncol(fitted(fit)) == width && width > 2) {
    rows <- order(fit@predictors[, 1])[ceiling(seq_along(x) / length(x) * nrow(fit@predictors))]
    chances <- fitted(fit)[rows, ]
    if (sd(fit@predictors[rows, 1]) > 0) x <- fit@predictors[rows, 1]
  }
  counts <- t(apply(chances, 1, function(p) rmultinom(1, sample(200:400, 1), p)))
  colnames(counts) <- colnames(chances)
  table <- list(y = counts, x = x, weights = rep_len(1:2, length(x)))
  stopifnot(fit_table(table, family, maxit = 1)@prior.weights == rowSums(counts) * table$weights)
  list(grouped = fit_table(table, family), family = family,
       single = one_to_a_row(counts * table$weights, diag(width), x))
})

# The share of successes, and for width 2 the share of those that succeed again, weighted by the trials.
with_proportions <- function(family, width) {
  x <- seq(-1, 1, length.out = 24)
  trials <- sample(30:50, length(x), replace = TRUE)
  first <- rbinom(length(x), trials, plogis(0.3 + x / 2))
  second <- rbinom(length(x), first, 0.5)
  y <- if (width == 1) first / trials else cbind(first / trials, second / first)
  counts <- if (width == 1) cbind(trials - first, first) else cbind(trials - first, first - second, second)
  # A categorical family would take each proportion for a level.
  grouped <- if (!any(c("multinomial", "VGAMordinal") %in% family@vfamily)) {
    fit_table(list(y = y, x = x, weights = trials), family)
  }
  list(grouped = grouped, family = family,
       single = one_to_a_row(counts, 1 * outer(0:width, seq_len(width), ">="), x))
}

# `pair` is evaluated in a forked child, since VGAM can crash on data that a family is not meant for.
save_pair <- function(pair, stem) isTRUE(parallel::mccollect(parallel::mcparallel(silent = TRUE, {
  set.seed(1)
  is_fitted <- !is.null(pair$grouped) && all(is.finite(coef(pair$grouped)))
  if (is_fitted) {
    saveRDS(pair$grouped, paste0(stem, ".rds"), compress = FALSE)
    single <- fit_table(pair$single, pair$family, coefstart = coef(pair$grouped))
    if (is.null(single)) single <- fit_table(pair$single, pair$family, pair$start)
    if (!is.null(single)) saveRDS(single, paste0(stem, ".single"), compress = FALSE)
  }
  is_fitted
}))[[1]])

pairs_of <- function(name, paths, folder) {
  stem <- function(...) file.path(folder, paste0(name, "--", ...))
  family <- quietly(get(name, asNamespace("VGAM"))())
  if (inherits(family, "vglmff")) {
    fits <- Filter(function(fit) isTRUE(all(abs(rowSums(fitted(fit)) - 1) < 1e-6)), lapply(paths, readRDS))
    for (width in c(4, 3, 2, 6)) if (save_pair(with_counts(family, width, fits), stem("counts"))) break
    for (width in 1:2) save_pair(with_proportions(family, width), stem("proportions", width))
  }
  for (path in paths[order(file.size(paths))]) if (save_pair(with_weights(path), stem("weights"))) break
}

local({
  arguments <- commandArgs(trailingOnly = TRUE)
  paths <- list.files(normalizePath(arguments[1]), "--.*\\.rds$", full.names = TRUE)
  harvested <- vapply(sub("rds$", "family", paths), readLines, "")
  folder <- file.path(normalizePath(arguments[1]), "pairs")
  dir.create(folder, showWarnings = FALSE)
  is_family <- function(name) "vglmff" %in% unlist(lapply(grep("vglmff", deparse(get(name)), value = TRUE), strsplit, "\""))
  families <- if (length(arguments) > 1) arguments[-1] else union(harvested, Filter(is_family, ls("package:VGAM")))
  # A workspace may define any name, so the functions above leave the global environment.
  own <- list2env(as.list(globalenv()), parent = parent.env(globalenv()))
  for (name in ls(own)) environment(own[[name]]) <- own
  for (name in families[!file.exists(file.path(folder, paste0(families, ".done")))]) {
    own$pairs_of(name, paths[harvested == name], folder)
    file.create(file.path(folder, paste0(name, ".done")))
  }
})

# Find the variables that a saved fit's code took from R's workspace, as K in cut(x, K) or logofflink(offset = K).

# Gives a function from a name to a list of its one value, or to NULL. Only a live fit sees the global environment.
workspace_of <- function(fit, objects, is_live) {
  homes <- list()
  home <- environment(fit@terms$terms)
  while (is.environment(home) && !identical(home, topenv(home)) && !identical(home, emptyenv())) {
    homes <- c(homes, home)
    home <- parent.env(home)
  }
  homes <- c(homes, list(objects), if (is_live) globalenv())
  function(name) {
    for (home in homes) if (name %in% names(home)) return(attempt(list(home[[name]])))
  }
}

# VGAM keeps a link's arguments as they were typed.
link_variables <- function(arguments) {
  if (is.list(arguments)) unique(unlist(lapply(arguments, link_variables))) else all.vars(arguments)
}

is_no_table <- function(value) !is.data.frame(value) && !is_plain_vglm(value)

# Adds to `values` those of `names` that are wanted, and whatever the functions among them use.
gathered <- function(values, names, workspace, is_wanted = is_no_table) {
  for (name in setdiff(names, c(names(values), ""))) {
    found <- workspace(name)
    if (!length(found) || !is_wanted(found[[1]])) next
    values[name] <- found
    if (is.function(found[[1]])) values <- gathered(values, names_of_own_code(found[[1]]), workspace)
  }
  values
}

# Gives what a family from outside VGAM takes from the workspace, such as functions of the user's.
family_values <- function(family, workspace) {
  if (is_vgams(family)) list() else gathered(list(), unlist(lapply(attributes(family), names_of_own_code)), workspace)
}

is_vgams <- function(family) identical(topenv(environment(family@linkinv)), asNamespace("VGAM"))

# Attaches to the fit the values that it needs, and lends them to the global environment.
with_workspace <- function(fit, workspace) {
  values <- family_values(fit@family, workspace)
  keep <- function(names, is_wanted) values <<- gathered(values, names, workspace, is_wanted)
  terms <- lapply(variables_of(fit), `[[`, "code")
  code <- c(fit@terms$terms[[2]], Filter(is.call, terms))
  bare <- vapply(Filter(is.name, terms), as.character, "")
  variables <- unlist(lapply(code, all.vars))
  tables <- Filter(is.data.frame, unlist(lapply(all.vars(fit@call$data), workspace), recursive = FALSE))
  keep(setdiff(unlist(lapply(code[-1], names_in)), c(bare, unlist(lapply(tables, names)))), function(value) {
    !is.function(value) && is_no_table(value) && NROW(value) < nrow(fit@predictors)
  })
  keep(c(setdiff(unlist(lapply(code, all.names)), variables), unlist(fit@misc$link)), is.function)
  in_links <- as.character(link_variables(fit@misc$earg))
  keep(in_links, function(value) !is.function(value))
  lend(values)
  unknown <- setdiff(in_links, names(baseenv()))
  if (length(unknown) && !(all(unknown %in% names(values)) && is_as_fitted(misfit_of(fit)))) {
    values[unknown] <- recovered(fit, unknown)
  }
  attr(fit, "workspace") <- values
  fit
}

names_of_own_code <- function(code) {
  if (is.function(code)) {
    if (identical(topenv(environment(code)), globalenv())) setdiff(all.names(body(code)), names(formals(code)))
  } else if (is.language(code)) {
    all.names(code)
  }
}

# Says how far the fitted values and log-likelihood, worked out anew, are from those that the fit holds.
misfit_of <- function(fit) attempt({
  held <- fit@fitted.values
  means <- as.matrix(fit@family@linkinv(fit@predictors, extra = fit@extra))
  loglik <- fit@criterion$loglikelihood
  anew <- if (length(loglik)) attempt(sum(family_functions(fit)$loglik(fit@predictors)))
  known <- is.finite(held)
  c(((means - held) / (abs(held) + mean(abs(held[known]))))[known], if (length(anew)) anew / loglik - 1)
})

is_as_fitted <- function(misfit) length(misfit) > 0 && isTRUE(max(abs(misfit)) < arithmetic_error)

# Finds the numbers that turn the fit's predictors into its fitted values, if only one set does.
recovered <- function(fit, names) {
  misfit_at <- function(values) {
    lend(stats::setNames(as.list(values), names))
    misfit_of(fit)
  }
  for (start in c(0, 1, 0.5, -1, 10, -10, 100, -100)) for (direction in unique(c(1, if (length(names) > 1) -1))) {
    values <- attempt(least_squares(misfit_at, start + direction * (seq_along(names) - 1)))
    if (length(values) && is_as_fitted(misfit_at(values))) return(as.list(values))
  }
  refuse("input", "The family's link takes ", toString(names), " from R's workspace, and the fit does not show the ",
         "value. Save them together, as in save(fit, ", toString(names), ", file = 'fit.RData'), or refit with ",
         "the value written in the call.")
}

# A solution is sharp if the residuals move by at least this share of any relative change in it.
least_sensitivity <- 1e-3

# Runs the Gauss-Newton method with step halving. Gives NULL where the solution is not sharply determined.
least_squares <- function(residuals, values) {
  size <- function(values) {
    found <- residuals(values)
    if (length(found) && all(is.finite(found))) sum(found^2) else Inf
  }
  for (iteration in 1:50) {
    steps <- diag(1e-6 * (1 + abs(values)), length(values))
    slope <- apply(steps, 2, function(step) (residuals(values + step) - residuals(values - step)) / (2 * sum(step)))
    move <- -qr.solve(slope, residuals(values))
    now <- size(values)
    halving <- Find(function(halving) size(values + move / 2^halving) < now, 0:20)
    if (is.null(halving)) break
    values <- values + move / 2^halving
  }
  if (min(svd(slope %*% diag(1 + abs(values), length(values)))$d) > least_sensitivity) values
}

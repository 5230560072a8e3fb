# Differentiate a fit's log-likelihood in its linear predictors, with its family's own slots.

# Numbers that should be equal may differ by this share, since VGAM's families approximate some functions.
rounding_error <- 1e-6
# The same numbers, worked out twice by the same functions, may differ by this share.
arithmetic_error <- 1e-8
# A term's values, worked out twice from the same data, may differ by this share.
term_error <- 1e-9

# binom2.or treats odds ratios within `tol` of 1 as exactly 1. That step would ruin a numerical derivative.
smooth_odds_ratio_cells <- function(fit) function(eta, extra) {
  value <- lapply(1:3, function(j) VGAM::eta2theta(eta[, j], fit@misc$link[[j]], earg = fit@misc$earg[[j]]))
  first <- value[[1]]; second <- value[[2]]; ratio <- value[[3]]
  b <- 1 + (first + second) * (ratio - 1)
  both <- 2 * ratio * first * second / (b + sqrt(b^2 - 4 * ratio * (ratio - 1) * first * second))
  cbind(1 - first - second + both, second - both, first - both, both)
}

mean_function <- function(fit) {
  if (fit@family@vfamily[1] == "binom2.or") smooth_odds_ratio_cells(fit) else fit@family@linkinv
}

# SURff estimates its covariance inside its score, which ties the rows together. Held at the estimate,
# it is a working covariance like any other. A fit cut short by maxit solved for the one that it stored.
score_expression <- function(fit, own_state) {
  if (fit@family@vfamily[1] != "SURff") return(fit@family@deriv)
  precision <- fit@extra$invSigma.mat
  if (fit@iter < fit@control$maxit) {
    eval(fit@family@deriv, own_state)
    precision <- own_state$invSigma.mat
  }
  bquote(c(w) * (y - eta) %*% .(precision))
}

without_row_names <- function(x) {
  if (is.matrix(x)) rownames(x) <- NULL
  x
}

# Gives the variables that vglm has in scope when it evaluates a family's slots.
slot_scope <- function(fit) {
  scope <- new.env(parent = asNamespace("VGAM"))
  for (source in list(attempt(fit@family@infos()), fit@control, fit@misc)) {
    if (length(source)) list2env(source[nzchar(names(source))], scope)
  }
  delayedAssign("X.vlm.save", vlm_matrix(fit), assign.env = scope)
  list2env(list(
    n = nrow(fit@predictors), M = ncol(fit@predictors), x = fit@x, Xm2 = drop(fit@Xm2), Ym2 = fit@Ym2,
    offset = drop(fit@offset), control = fit@control, iter = fit@iter, family = fit@family,
    Hlist = fit@constraints, new.coeffs = fit@coefficients, misc = fit@misc
  ), scope)
}

# Gives functions of (eta, y, w, extra) for the score (n x M), VGAM's information and the log-likelihood.
family_functions <- function(fit) {
  n <- nrow(fit@predictors); M <- ncol(fit@predictors)
  scope <- slot_scope(fit)
  mean_of <- mean_function(fit)
  y <- without_row_names(fit@y)
  weights <- if (length(fit@prior.weights)) unname(fit@prior.weights) else matrix(1, n, 1)
  extra <- fit@extra
  state <- function(eta, y, w, extra) {
    list2env(list(eta = eta, mu = mean_of(eta, extra = extra), y = y, w = w, extra = extra), parent = scope)
  }
  eta <- unname(fit@predictors)
  deriv <- score_expression(fit, state(eta, y, weights, extra))
  score <- function(eta, y = own$y, w = own$w, extra = own$extra) {
    value <- eval(deriv, state(eta, y, w, extra))
    if (length(value) != n * M) stop("the score has the wrong size")
    matrix(as.numeric(value), n, M)
  }
  # vglm stores weights as a matrix, or not at all when they are 1; families expect one shape or another.
  shapes <- c(list(drop(weights), weights), if (ncol(weights) == 1) list(matrix(weights, n, ncol(y))))
  row_score <- NULL
  for (w in shapes) {
    own <- list(y = y, w = w, extra = extra)
    failure <- tryCatch(suppressWarnings({ row_score <- score(eta); NULL }), error = conditionMessage)
    if (is.null(failure)) break
  }
  information <- function(eta) {
    packed <- if (length(fit@weights)) fit@weights else {
      evaluated <- state(eta, own$y, own$w, own$extra)
      eval(fit@family@deriv, evaluated)
      eval(fit@family@weight, evaluated)
    }
    packed <- matrix(as.numeric(packed), n)
    # VGAM stores bands, and leaves out the outer ones where they are zero.
    index <- do.call(cbind, VGAM::iam(NA, NA, M, both = TRUE))[seq_len(ncol(packed)), , drop = FALSE]
    place <- matrix(ncol(packed) + 1L, M, M)
    place[index] <- place[index[, 2:1, drop = FALSE]] <- seq_len(ncol(packed))
    structure(cbind(packed, 0)[, c(place)], dim = c(n, M, M))
  }
  loglik <- function(eta, y = own$y, w = own$w, extra = own$extra) {
    if (!"summation" %in% names(formals(fit@family@loglikelihood))) stop("no log-likelihood by row")
    # These two forget the weights that they were given, and would round weighted counts to whole numbers.
    if (fit@family@vfamily[1] %in% c("cratio", "sratio") && any(abs(y * c(w) - round(y * c(w))) > arithmetic_error)) {
      return(c(w) * rowSums(ifelse(y > 0, y * log(mean_of(eta, extra = extra)), 0)))
    }
    value <- fit@family@loglikelihood(mu = mean_of(eta, extra = extra), y = y, w = w,
                                      residuals = FALSE, eta = eta, extra = extra, summation = FALSE)
    if (!length(value) || length(value) %% n != 0) stop("no log-likelihood by row")
    rowSums(matrix(as.numeric(value), n))
  }
  # Gives the score or the log-likelihood of one individual in each row.
  of_one <- function(f, eta, y) {
    extra$orig.w <- NULL
    f(eta, y = y, w = own$w * 0 + 1, extra = extra)
  }
  c(own, list(eta = eta, weights = weights, mean = function(eta) mean_of(eta, extra = extra), score = score,
              row_score = row_score, information = information, loglik = loglik, of_one = of_one, failure = failure))
}

# Chooses steps (n x M) for central differences. They are small beside the distance over which a row's score changes.
difference_steps <- function(family, information) {
  eta <- family$eta
  weight <- pmax(rowMeans(family$weights), .Machine$double.xmin)
  matrix(vapply(seq_len(ncol(eta)), function(j) {
    reach <- sqrt(weight / abs(information[, j, j]))
    reach[!is.finite(reach)] <- Inf
    typical <- stats::median(reach)
    reach <- pmin(reach, if (is.finite(typical)) typical else 1)
    # The first step suits most rows. The second keeps a step above rounding error where the score is very flat.
    pmax(1e-4 * pmin(reach, max(1, abs(eta[, j]))), pmin(1e-7 * reach, 1e-2 * max(1, abs(eta[, j]))))
  }, eta[, 1]), nrow(eta))
}

# Takes central differences. f(eta) has a row for each of `rows`. Rows are independent, so all of them can be moved at once.
# `slope[, , j]` is the derivative in predictor j; `bend[j]` is how far its two one-sided versions differ.
differentiate <- function(f, eta, steps, rows = seq_len(nrow(eta)), centre = NULL) {
  bend <- numeric(ncol(eta))
  slopes <- lapply(seq_len(ncol(eta)), function(j) {
    up <- eta[, j] + steps[, j]; down <- eta[, j] - steps[, j]
    eta[, j] <- up
    above <- as.matrix(f(eta))
    eta[, j] <- down
    below <- as.matrix(f(eta))
    width <- (up - down)[rows]
    if (!is.null(centre)) {
      bend[j] <<- sum(abs(above[, j] + below[, j] - 2 * centre[, j]) / width) / sum(abs(above[, j] - below[, j]) / width)
    }
    (above - below) / width
  })
  list(slope = array(unlist(slopes, use.names = FALSE), c(dim(slopes[[1]]), ncol(eta))), bend = bend)
}

# Says for each predictor how far the score is from the derivative of the log-likelihood, relative to its size.
# One difference along a random direction settles the usual case, where they agree.
score_mismatch <- function(family, score, steps) {
  eta <- family$eta
  relative_error <- function(exact, numerical, rounding) {
    usable <- is.finite(rowSums(numerical))
    if (mean(usable) < 0.5) stop("the log-likelihood is not finite")
    size <- function(x) sqrt(colSums(x[usable, , drop = FALSE]^2))
    size(exact - numerical) / (size(exact) + rounding * sqrt(sum(usable)))
  }
  move <- steps * sample(c(-1, 1), length(steps), replace = TRUE)
  change <- (family$loglik(eta + move) - family$loglik(eta - move)) / 2
  screened <- relative_error(cbind(rowSums(score * move)), cbind(change), 0)
  if (isTRUE(screened < rounding_error)) return(rep(screened, ncol(eta)))
  # A saturated fit has scores of zero; there rounding error is no mismatch.
  slope <- matrix(differentiate(family$loglik, eta, steps)$slope, nrow(eta))
  relative_error(score, slope, arithmetic_error / apply(steps, 2, stats::median))
}

nearly_equal <- function(a, b, size = b) {
  scale <- rep(apply(abs(size), 2, max), each = nrow(b))
  length(a) == length(b) && isTRUE(all(abs(a - b) <= rounding_error * scale))
}

# Disturbs half of the rows, and says whether the scores of the others stay as they were.
rows_are_independent <- function(family, score, steps) {
  n <- nrow(score)
  moved <- sort(sample.int(n, n %/% 2))
  eta <- family$eta
  eta[moved, ] <- eta[moved, ] + 100 * steps[moved, ]
  y <- family$y
  y[moved, ] <- y[moved[c(seq_along(moved)[-1], 1)], ]
  after <- list(attempt(family$score(eta)), attempt(family$score(family$eta, y = y)))
  all(vapply(after, function(other) {
    is.null(other) || nearly_equal(other[-moved, , drop = FALSE], score[-moved, , drop = FALSE])
  }, NA))
}

# Recognise a joint model of K binary responses by its shape: 2^K cells, and a predictor for each response.

# Gives the responses in each cell (2^K x K), in VGAM's order: the first response changes slowest.
cell_bits <- function(K) outer(seq_len(2^K) - 1, (K - 1):0, function(cell, place) cell %/% 2^place %% 2)

# Gives the slope of each margin in its predictor (n x K), if each of the first K predictors alone sets the
# probability of its response.
margin_slopes <- function(family, fitted, bits) {
  eta <- family$eta; first <- seq_len(ncol(bits))
  if (!all(abs(rowSums(fitted) - 1) < rounding_error)) return(NULL)
  margins <- function(move) family$mean(eta + rep(move, each = nrow(eta))) %*% bits
  predictors <- seq_len(ncol(eta))
  own <- fitted %*% bits
  for (k in first) {
    moved <- margins(0.02 * cos(predictors) * (predictors != k))[, k]
    if (!isTRUE(max(abs(moved - own[, k]), na.rm = TRUE) < rounding_error) || mean(is.na(moved)) > 0.5) return(NULL)
  }
  step <- 1e-5 * (predictors %in% first)
  unname(margins(step) - margins(-step)) / 2e-5
}

# Gives the statistics (2^K x M) of a log-linear model, in which log P(cell) is these times the predictors. They come
# from the score, which is the statistics less their mean. A family may fail to normalise its fitted values.
loglinear_statistics <- function(family, bits) {
  eta <- family$eta; cells <- seq_len(nrow(bits))
  outcomes <- if (ncol(family$y) == ncol(bits)) bits else diag(nrow(bits))
  score_of <- function(cells) family$of_one(family$score, eta, with_outcomes(family$y, outcomes, cells))
  at_zero <- score_of(1)
  found <- do.call(rbind, lapply(split(cells, (cells - 1) %/% nrow(eta)), function(block) {
    (score_of(block) - at_zero)[seq_along(block), , drop = FALSE]
  }))
  statistics <- unname(round(found))
  if (!is_whole(found) || any(statistics[, seq_len(ncol(bits))] != bits)) return(NULL)
  odds <- exp(tcrossprod(eta, statistics))
  if (max(abs(at_zero + odds %*% statistics / rowSums(odds))) < rounding_error) statistics
}

joint_shape <- function(fit, family) {
  K <- log2(ncol(fit@fitted.values)); y <- family$y
  if (K < 2 || !is_whole(K) || ncol(family$eta) < K) return(NULL)
  if (!isTRUE(if (ncol(y) == K) all(y == 0 | y == 1) else ncol(y) == 2^K && all(y >= 0))) return(NULL)
  bits <- cell_bits(K)
  slopes <- attempt(margin_slopes(family, fit@fitted.values, bits))
  if (!is.null(slopes)) return(list(K = K, slopes = slopes))
  statistics <- attempt(loglinear_statistics(family, bits))
  if (!is.null(statistics)) list(K = K, statistics = statistics)
}

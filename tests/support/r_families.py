"""VGAM families of our own, as R code, with the shapes that later versions of VGAM have."""

_FAMILY = """local({{
  {setup}
  packed <- function(each, M) {{
    at <- iam(NA, NA, M, both = TRUE)
    mapply(each, at$row.index, at$col.index)
  }}
  slot <- function(code) do.call(substitute, list(substitute(code), list(.own = parent.frame())))
  methods::new("vglmff", vfamily = "{name}",
    initialize = as.expression(slot({{
      predictors.names <- .own$labels
      etastart <- matrix(0, n, length(.own$labels))
    }})),
    constraints = as.expression(slot(constraints <- cm.zero.VGAM(constraints, x, .own$zero, M, predictors.names))),
    linkinv = function(eta, extra = NULL) as.matrix(data.frame(cell = fitted(eta))),
    loglikelihood = function(mu, y, w, residuals = FALSE, eta, extra = NULL, summation = TRUE) {{
      each <- c(w) * rowSums(counts(y) * log(cells(eta)))
      if (summation) sum(each) else each
    }},
    deriv = as.expression(slot({{
      slopes <- .own$log_slopes(eta)
      c(w) * sapply(slopes, function(slope) rowSums(.own$counts(y) * slope))
    }})),
    weight = as.expression(slot(
      c(w) * rowSums(.own$counts(y)) *
        .own$packed(function(j, k) rowSums(.own$cells(eta) * slopes[[j]] * slopes[[k]]), M)
    )))
}})"""

_CELLS = """bits <- as.matrix(rev(expand.grid(rep(list(0:1), K))))
  counts <- function(y) if (ncol(y) == K) diag(2^K)[1 + y %*% 2^((K - 1):0), ] else y
  """
_SOFTMAX = """cells <- function(eta) prop.table(exp(eta %*% t(statistics)), 1)
  log_slopes <- function(eta) {
    means <- cells(eta) %*% statistics
    lapply(seq_len(ncol(eta)), function(m) outer(-means[, m], statistics[, m], "+"))
  }
  """


def loglinear(K, order, name="own", fitted="cells(eta)"):
    """Interactions up to `order`, with intercepts alone. `fitted` may be wrong, as long as the score is right."""
    setup = f"""K <- {K}; {_CELLS}
  sets <- unlist(lapply(1:{order}, function(size) utils::combn(K, size, simplify = FALSE)), recursive = FALSE)
  statistics <- sapply(sets, function(set) apply(bits[, set, drop = FALSE], 1, prod))
  labels <- paste0("u", sapply(sets, paste, collapse = "")); zero <- (K + 1):length(sets)
  {_SOFTMAX}fitted <- function(eta) {fitted}"""
    return _FAMILY.format(name=name, setup=setup)


def marginal(inverse_link="plogis"):
    """Three margins and an association for each pair, in Bahadur's form. It takes eight columns of counts too."""
    setup = f"""K <- 3; {_CELLS}
  labels <- c(paste0("link(mu", 1:3, ")"), "rho12", "rho13", "rho23"); zero <- 4:6
  fitted <- cells <- function(eta) {{
    mu <- ({inverse_link})(eta[, 1:3])
    apply(bits, 1, function(cell) {{
      z <- t(cell - t(mu)) / sqrt(mu * (1 - mu))
      chance <- abs(t(1 - cell - t(mu)))
      chance[, 1] * chance[, 2] * chance[, 3] * (1 + rowSums(eta[, 4:6] * z[, c(1, 1, 2)] * z[, c(2, 3, 3)]))
    }})
  }}
  log_slopes <- function(eta) lapply(1:6, function(m) {{
    step <- 1e-4 * (col(eta) == m)
    (cells(eta + step) - cells(eta - step)) / (2e-4 * cells(eta))
  }})"""
    return _FAMILY.format(name="own", setup=setup)


# A multinomial logit of three columns that, unlike VGAM's families, does not move the counts into the weights.
RAW_COUNTS = _FAMILY.format(
    name="own",
    setup=f"""statistics <- diag(3)[, 1:2]; labels <- c("a", "b"); zero <- NULL; counts <- identity
  {_SOFTMAX}fitted <- cells""",
)

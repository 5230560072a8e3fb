# The paper's plug-in standard errors, a row at a time.
library(VGAM)
library(Matrix)

hunua_cells <- fitted(vglm(cbind(cyadea, beitaw, kniexc) ~ altitude, loglinb3, hunua))

by_row_loop <- function() {
  outcomes <- as.matrix(rev(expand.grid(0:1, 0:1, 0:1)))
  y <- as.matrix(hunua[c("cyadea", "beitaw", "kniexc")])
  information <- spread <- 0
  for (i in seq_len(nrow(y))) {
    mu <- colSums(outcomes * hunua_cells[i, ])
    W <- crossprod(outcomes, outcomes * hunua_cells[i, ]) - tcrossprod(mu)
    D <- bdiag(lapply(mu * (1 - mu), function(slope) slope * t(c(1, hunua$altitude[i]))))
    weighted <- t(D) %*% solve(W)
    information <- information + weighted %*% D
    spread <- spread + tcrossprod(weighted %*% (y[i, ] - mu))
  }
  inverse <- solve(as.matrix(information))
  sqrt(diag(inverse %*% as.matrix(spread) %*% inverse))
}

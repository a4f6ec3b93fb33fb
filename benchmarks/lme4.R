# Choose a mixed model by AIC with an installed lme4, and predict held-out rows, for several folds.
# Called by benchmarks/peers.py:
#   Rscript lme4.R FOLDER FORMULA...
# FOLDER holds rows.csv, with the formulas' columns, `fold`, and `held`, which is 1 in a row to predict.
# The formulas must have the same covariates, since they are fitted by REML.
# The answer is FOLDER/answer.csv, with the columns name, seconds and value.

suppressPackageStartupMessages(library(lme4))
arguments <- commandArgs(trailingOnly = TRUE)
rows <- read.csv(file.path(arguments[1], "rows.csv"))
formulas <- lapply(arguments[-1], as.formula)

# lme4 has no prediction intervals. These are the variances of the errors of its predictions, with
# the noise, the uncertainty of the coefficients and effects, and the variance of any new level.
error_variances <- function(fit, rows) {
  covariance <- diag(sigma(fit)^2, nrow(rows))
  terms <- getME(fit, "cnms")
  for (k in seq_along(terms)) {
    Z <- as.matrix(cbind(rows, "(Intercept)" = 1)[terms[[k]]])
    level <- rows[[names(terms)[k]]]
    covariance <- covariance + Z %*% VarCorr(fit)[[k]] %*% t(Z) * outer(level, level, "==")
  }
  X <- model.matrix(delete.response(terms(fit)), rows)
  new <- rows$held == 1
  weights <- t(solve(covariance[!new, !new], covariance[!new, new]))
  rest <- X[new, ] - weights %*% X[!new, ]
  diag(covariance[new, new] - weights %*% covariance[!new, new] + rest %*% as.matrix(vcov(fit)) %*% t(rest))
}

predicted <- function(rows) {
  seconds <- system.time(gcFirst = FALSE, {
    train <- rows[rows$held == 0, ]
    fits <- suppressWarnings(suppressMessages(lapply(formulas, lmer, data = train)))
    fit <- fits[[which.min(sapply(fits, AIC))]]
    mean <- predict(fit, rows[rows$held == 1, ], allow.new.levels = TRUE)
    variance <- error_variances(fit, rows)
  })
  name <- rep(c("mean", "variance"), each = length(mean))
  data.frame(name, seconds = sum(seconds[1:2]) / length(mean), value = c(mean, variance))
}
answer <- do.call(rbind, lapply(split(rows, rows$fold), predicted))
write.csv(answer, file.path(arguments[1], "answer.csv"), row.names = FALSE)

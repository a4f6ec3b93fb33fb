# Refit the model of an installed SSN2's vignette without each Middle Fork site, and predict that site.
# Called by benchmarks/peers.py:
#   Rscript ssn2_loo.R FOLDER
# FOLDER holds sites.csv, with the columns pid, y, first and second, for the sites that come with SSN2.
# The answer is FOLDER/answer.csv, with the columns name, seconds and value, and three rows a site.

suppressPackageStartupMessages(library(SSN2))
folder <- commandArgs(trailingOnly = TRUE)[1]
bundled <- system.file("lsndata", "MiddleFork04.ssn", package = "SSN2")
invisible(file.copy(bundled, folder, recursive = TRUE, copy.mode = FALSE))
network <- suppressMessages(ssn_import(file.path(folder, basename(bundled)), verbose = FALSE))
ssn_create_distmat(network, overwrite = TRUE)

sites <- read.csv(file.path(folder, "sites.csv"))
columns <- c("y", "first", "second")
network$obs[columns] <- sites[match(network$obs$pid, sites$pid), columns]

without <- function(pid) {
  network$obs$y[network$obs$pid == pid] <- NA
  seconds <- system.time(gcFirst = FALSE, {
    fit <- ssn_lm(
      y ~ first + second, network, additive = "afvArea",
      tailup_type = "exponential", taildown_type = "spherical", euclid_type = "gaussian"
    )
    value <- as.numeric(predict(fit, ".missing", interval = "prediction"))
  })
  data.frame(name = c("mean", "low", "high"), seconds = sum(seconds[1:2]), value)
}
answer <- do.call(rbind, lapply(sites$pid, without))
write.csv(answer, file.path(folder, "answer.csv"), row.names = FALSE)

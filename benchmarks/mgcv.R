# Fit an installed mgcv's default smooth, by REML, to each of several data sets.
# Called by benchmarks/peers.py:
#   Rscript mgcv.R FOLDER
# FOLDER holds rows.csv, with the columns set, x and y.
# The answer is FOLDER/answer.csv, with the columns name, seconds and value, and a row for each row.

suppressPackageStartupMessages(library(mgcv))
folder <- commandArgs(trailingOnly = TRUE)[1]
rows <- read.csv(file.path(folder, "rows.csv"))
curves <- lapply(split(rows, rows$set), function(one) fitted(gam(y ~ s(x), data = one, method = "REML")))
answer <- data.frame(name = "fitted", seconds = 0, value = unsplit(curves, rows$set))
write.csv(answer, file.path(folder, "answer.csv"), row.names = FALSE)

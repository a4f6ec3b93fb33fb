# Time an installed rSPDE on likelihoods of a Matern field with alpha 1.5, on a mesh that it is given.
# Called by benchmarks/peers.py:
#   Rscript rspde.R FOLDER ORDER KAPPA TAU SIGMA
# FOLDER holds cells.csv, sites.csv and y.csv, which has a column for each data set.
# The answer is FOLDER/answer.csv, with the columns name, seconds and value.

suppressPackageStartupMessages(library(rSPDE))
arguments <- commandArgs(trailingOnly = TRUE)
numbers <- as.numeric(arguments[-1])
read <- function(name) read.csv(file.path(arguments[1], paste0(name, ".csv")))
cells <- read("cells")
sites <- read("sites")

on_cells <- function(own, shared) {
  with(cells, sparseMatrix(
    c(first, second, first, second), c(first, second, second, first),
    x = c(own, own, shared, shared)
  ))
}
mass <- on_cells(cells$length / 3, cells$length / 6)
stiffness <- on_cells(1 / cells$length, -1 / cells$length)
hats <- sparseMatrix(
  rep(seq_len(nrow(sites)), 2), c(cells$first[sites$cell], cells$second[sites$cell]),
  x = c(1 - sites$share, sites$share), dims = c(nrow(sites), nrow(mass))
)
model <- matern.operators(
  kappa = numbers[2], tau = numbers[3], alpha = 1.5, G = stiffness, C = mass, d = 1,
  m = numbers[1], parameterization = "spde"
)

answer <- do.call(rbind, lapply(read("y"), function(y) {
  began <- Sys.time()
  value <- rSPDE.matern.loglike(model, y, hats, numbers[4], kappa = numbers[2], tau = numbers[3])
  seconds <- as.numeric(Sys.time() - began, units = "secs")
  data.frame(name = "likelihood", seconds, value = sprintf("%.17g", as.numeric(value)))
}))
write.csv(answer, file.path(arguments[1], "answer.csv"), row.names = FALSE)

# Time an installed MetricGraph on one task. Called by benchmarks/peers.py:
#   Rscript metricgraph.R FOLDER likelihood|analysis
# FOLDER holds vertices.csv, edges.csv, sites.csv, and parameters.csv or targets.csv.
# The answer is FOLDER/answer.csv, with the columns name, seconds and value.

invisible(loadNamespace("units"))
suppressPackageStartupMessages(library(MetricGraph))

arguments <- commandArgs(trailingOnly = TRUE)
input <- function(name) read.csv(file.path(arguments[1], paste0(name, ".csv")))
answer <- data.frame()
timed <- function(name, work, value = function(result) NA) {
  began <- Sys.time()
  result <- work
  seconds <- as.numeric(Sys.time() - began, units = "secs")
  answer <<- rbind(answer, data.frame(name, seconds, value = sprintf("%.17g", value(result))))
  invisible(result)
}

edges <- input("edges")
graph <- timed("graph", metric_graph$new(
  V = as.matrix(input("vertices")), E = as.matrix(edges[c("first", "second")]),
  manual_edge_lengths = edges$length, perform_merges = FALSE, check_connected = FALSE,
  tolerance = list(vertex_vertex = 1e-10, vertex_edge = 0, edge_edge = 0), verbose = 0
))
stopifnot(graph$nV == nrow(input("vertices")))
timed("observations", graph$add_observations(
  data = input("sites"), edge_number = "edge_number", distance_on_edge = "distance_on_edge",
  normalized = TRUE, verbose = 0
))

if (arguments[2] == "likelihood") {
  parameters <- input("parameters")
  y <- graph$get_data()$y
  for (alpha in 1:2) {
    prepare <- if (alpha == 1) MetricGraph:::precompute_alpha1 else MetricGraph:::precompute_alpha2
    prepared <- timed(paste0("precompute", alpha), prepare(graph, manual_y = y, repl = NULL))
    for (i in seq_len(nrow(parameters))) {
      theta <- with(parameters[i, ], log(c(sigma, 1 / tau, kappa)))
      timed(paste0("likelihood", alpha), if (alpha == 1) {
        MetricGraph:::likelihood_alpha1_precompute(
          theta, graph, prepared, manual_y = y, repl = NULL, BC = 0, parameterization = "spde"
        )
      } else {
        MetricGraph:::likelihood_alpha2_precompute(theta, prepared, BC = 0, parameterization = "spde")
      }, as.numeric)
    }
  }
} else {
  targets <- input("targets")
  for (alpha in 1:2) {
    model <- list(type = "WhittleMatern", alpha = alpha)
    fit <- timed(
      paste0("fit", alpha), graph_lme(y ~ -1, graph = graph, model = model, BC = 0),
      function(result) result$loglik
    )
    timed(
      paste0("loo", alpha), posterior_crossvalidation(fit, mode = "loo"),
      function(result) result$scores$rmse
    )
    timed(
      paste0("kriging", alpha),
      predict(fit, newdata = targets, normalized = TRUE, compute_variances = TRUE),
      function(result) mean(result$variance)
    )
  }
}
write.csv(answer, file.path(arguments[1], "answer.csv"), row.names = FALSE)

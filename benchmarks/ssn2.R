# Time an installed SSN2 on a fit with both tails, or on one of counts with a tail-up field.
# Called by benchmarks/peers.py:
#   Rscript ssn2.R FOLDER REPEATS gaussian|poisson
# FOLDER holds sites.csv, whose sites lie on the Middle Fork network that comes with SSN2.
# The answer is FOLDER/answer.csv, with the columns name, seconds and value.

suppressPackageStartupMessages(library(SSN2))
arguments <- commandArgs(trailingOnly = TRUE)
river <- file.path(arguments[1], "river.ssn")
bundled <- system.file("lsndata", "MiddleFork04.ssn", package = "SSN2")
dir.create(river)
invisible(file.copy(file.path(bundled, c("edges.gpkg", "binaryID.db")), river, copy.mode = FALSE))

sites <- read.csv(file.path(arguments[1], "sites.csv"))
edges <- sf::st_read(file.path(river, "edges.gpkg"), quiet = TRUE)
reach <- edges[match(sites$rid, edges$rid), ]
sites$pid <- sites$locID <- seq_len(nrow(sites))
sites$netID <- reach$netID
sites$afvArea <- reach$afvArea
sites$upDist <- reach$upDist - (1 - sites$ratio) * reach$Length
points <- sf::st_as_sf(sites, coords = c("east", "north"), crs = sf::st_crs(edges))
suppressWarnings(sf::st_write(points, file.path(river, "sites.gpkg"), quiet = TRUE))
network <- suppressMessages(ssn_import(river, verbose = FALSE))

answer <- data.frame()
record <- function(name, value, seconds = 0) {
  answer <<- rbind(answer, data.frame(name, seconds, value = sprintf("%.17g", value)))
}
ssn_create_distmat(network, overwrite = TRUE)
for (turn in seq_len(as.integer(arguments[2]))) {
  began <- Sys.time()
  fit <- if (arguments[3] == "poisson") {
    ssn_glm(
      y ~ first, network, family = "poisson", tailup_type = "exponential", nugget_type = "none",
      additive = "afvArea", estmethod = "ml"
    )
  } else {
    ssn_lm(
      y ~ first + second, network, tailup_type = "exponential", taildown_type = "exponential",
      additive = "afvArea", estmethod = "ml"
    )
  }
  record("fit", as.numeric(logLik(fit)), as.numeric(Sys.time() - began, units = "secs"))
}
for (part in c("tailup", "taildown", "nugget")) record(part, as.numeric(coef(fit, type = part)))
write.csv(answer, file.path(arguments[1], "answer.csv"), row.names = FALSE)

# The papers' tool chain on the benchmark design: maxLik, a componentwise random walk, and coda.
# Usage: Rscript papers_chain.R FITS CHAINS. Prints seconds a fit, seconds a Bayesian replicate,
# and the median over chains of the least effective sample size.
source("papers_tools.R")
counts <- as.integer(commandArgs(TRUE))
set.seed(1)

new_test <- function() simulate_test(50, c(10, rep(0, 39)), 0.5)
fit <- function(test) {
  found <- maximise(test)
  se <- suppressWarnings(stdEr(found))
  list(estimate = coef(found), se = se, wald = coef(found) + outer(se, c(-1.96, 1.96)))
}
one_replicate <- function(i) {
  test <- new_test()
  draws <- mcmc(do.call(cbind, random_walk(test, fit(test), prior_rate = 5)))
  list(draws = draws, mean = colMeans(draws), hpd = HPDinterval(draws))
}

invisible(lapply(1:3, one_replicate))  # R compiles a function on its first calls
fit_seconds <- system.time(for (i in seq_len(counts[1])) fit(new_test()))[["elapsed"]]
bayes_seconds <- system.time(chains <- lapply(seq_len(counts[2]), one_replicate))[["elapsed"]]
ess <- median(sapply(chains, function(chain) min(effectiveSize(chain$draws))))
cat(fit_seconds / counts[1], bayes_seconds / counts[2], ess, "\n")

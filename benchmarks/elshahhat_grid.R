# The grid of examples/papers/elshahhat.py with the papers' tools: maxLik, a componentwise random
# walk, and coda. Usage: Rscript elshahhat_grid.R SAMPLE. It runs SAMPLE replicates of each of the
# 24 scenarios. Prints the CPU seconds scaled up to 1,000 of each, and the median least ESS.
source("papers_tools.R")
sample_size <- as.integer(commandArgs(TRUE))
set.seed(1)

quantities <- function(shape, rate) {
  base <- 1 + 0.1 * rate
  cbind(shape, rate, R = exp(1 - base^shape), h = shape * rate * base^(shape - 1))
}
fit <- function(test) {
  found <- maximise(test)
  at <- function(p) drop(quantities(p[1], p[2]))
  slopes <- numericGradient(at, coef(found))
  se <- suppressWarnings(sqrt(rowSums((slopes %*% vcov(found)) * slopes)))
  list(estimate = at(coef(found)), se = se, wald = at(coef(found)) + outer(se, c(-1.96, 1.96)))
}
sample_chain <- function(test, mle, prior_rate) {
  draws <- mcmc(do.call(quantities, random_walk(test, mle, prior_rate)))
  entropy <- sapply(c(-2, 2), function(rho) colMeans(draws^-rho)^(-1 / rho))
  list(draws = draws, mean = colMeans(draws), entropy = entropy, hpd = HPDinterval(draws))
}
one_replicate <- function(n, failing, threshold, place) {
  m <- round(failing * n)
  planned <- replace(numeric(m), c(first = 1, middle = m %/% 2, last = m)[place], n - m)
  test <- simulate_test(n, planned, threshold)
  mle <- fit(test)
  lapply(c(5, 10), function(prior_rate) sample_chain(test, mle, prior_rate))
}

grid <- expand.grid(n = c(50, 100), failing = c(0.4, 0.8), threshold = c(0.5, 1),
                    place = c("first", "middle", "last"), stringsAsFactors = FALSE)
invisible(replicate(2, do.call(one_replicate, grid[1, ])))  # R compiles a function on its first calls
seconds <- 0; ess <- c()
for (row in seq_len(nrow(grid))) {
  used <- system.time(found <- lapply(seq_len(sample_size), function(i) do.call(one_replicate, grid[row, ])))
  seconds <- seconds + used[["user.self"]] + used[["sys.self"]]
  ess <- c(ess, sapply(unlist(found, recursive = FALSE), function(chain) min(effectiveSize(chain$draws))))
}
cat(seconds * 1000 / sample_size, median(ess), "\n")

# The grid of examples/papers/elshahhat.py with the papers' tools: maxLik, a componentwise random
# walk, and coda. Usage: Rscript elshahhat_grid.R SAMPLE. It runs SAMPLE replicates of each of the
# 24 scenarios. Prints the CPU seconds scaled up to 1,000 of each, and the median least ESS.
suppressMessages({ library(maxLik); library(coda) })
sample_size <- as.integer(commandArgs(TRUE))
set.seed(1)

times_for <- function(gaps, removed) {
  z <- cumsum(gaps / rev(cumsum(rev(removed + 1))))
  ((1 + z)^(1 / 0.5) - 1) / 1.5
}
simulate_test <- function(n, planned, threshold) {
  m <- length(planned)
  gaps <- rexp(m)
  removed <- planned * (times_for(gaps, planned) < threshold)
  removed[m] <- n - m - sum(removed[-m])
  list(time = times_for(gaps, removed), units = removed + 1)
}
loglik <- function(shape, rate, time, units) {
  growth <- log1p(rate * time)
  length(time) * log(shape * rate) + (shape - 1) * sum(growth) - sum(units * exp(shape * growth))
}
quantities <- function(shape, rate) {
  base <- 1 + 0.1 * rate
  cbind(shape, rate, R = exp(1 - base^shape), h = shape * rate * base^(shape - 1))
}
fit <- function(test) {
  found <- maxLik(function(p) if (any(p <= 0)) NA else loglik(p[1], p[2], test$time, test$units),
                  start = c(0.5, 1.5), method = "NR")
  at <- function(p) drop(quantities(p[1], p[2]))
  slopes <- numericGradient(at, coef(found))
  se <- suppressWarnings(sqrt(rowSums((slopes %*% vcov(found)) * slopes)))
  list(estimate = at(coef(found)), se = se, wald = at(coef(found)) + outer(se, c(-1.96, 1.96)))
}
sample_chain <- function(test, mle, prior_rate, steps = 12000, warmup = 2000) {
  time <- test$time; units <- test$units
  powers <- c(0.5, 1.5) * prior_rate - 1
  log_posterior <- function(shape, rate)
    loglik(shape, rate, time, units) + powers[1] * log(shape) + powers[2] * log(rate) -
      prior_rate * (shape + rate)
  usable <- all(is.finite(mle$se)) && mle$estimate[1] < 5
  sd <- if (usable) mle$se else c(0.2, 0.8)
  shape <- if (usable) mle$estimate[[1]] else 0.5
  rate <- if (usable) mle$estimate[[2]] else 1.5
  current <- log_posterior(shape, rate)
  shape_moves <- rnorm(steps, 0, sd[1]); rate_moves <- rnorm(steps, 0, sd[2])
  first <- log(runif(steps)); second <- log(runif(steps))
  shapes <- rates <- numeric(steps)
  for (i in seq_len(steps)) {
    trial <- shape + shape_moves[i]
    if (trial > 0 && first[i] < (new <- log_posterior(trial, rate)) - current) { shape <- trial; current <- new }
    trial <- rate + rate_moves[i]
    if (trial > 0 && second[i] < (new <- log_posterior(shape, trial)) - current) { rate <- trial; current <- new }
    shapes[i] <- shape; rates[i] <- rate
  }
  draws <- mcmc(quantities(shapes[-seq_len(warmup)], rates[-seq_len(warmup)]))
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

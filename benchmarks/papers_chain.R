# The papers' tool chain on the benchmark design: maxLik, a componentwise random walk, and coda.
# Usage: Rscript papers_chain.R FITS CHAINS. Prints seconds a fit, seconds a Bayesian replicate,
# and the median over chains of the least effective sample size.
suppressMessages({ library(maxLik); library(coda) })
counts <- as.integer(commandArgs(TRUE))
set.seed(1)
planned <- c(10, rep(0, 39)); m <- 40; n <- 50; threshold <- 0.5

times_for <- function(gaps, removed) {
  z <- cumsum(gaps / rev(cumsum(rev(removed + 1))))
  ((1 + z)^(1 / 0.5) - 1) / 1.5
}
simulate_test <- function() {
  gaps <- rexp(m)
  removed <- planned * (times_for(gaps, planned) < threshold)
  removed[m] <- n - m - sum(removed[-m])
  list(time = times_for(gaps, removed), units = removed + 1)
}
loglik <- function(shape, rate, time, units) {
  growth <- log1p(rate * time)
  m * log(shape * rate) + (shape - 1) * sum(growth) - sum(units * exp(shape * growth)) + n
}
fit <- function(test) {
  found <- maxLik(function(p) if (any(p <= 0)) NA else loglik(p[1], p[2], test$time, test$units),
                  start = c(0.5, 1.5), method = "NR")
  se <- suppressWarnings(stdEr(found))
  list(estimate = coef(found), se = se, wald = coef(found) + outer(se, c(-1.96, 1.96)))
}
sample_chain <- function(test, mle, steps = 12000, warmup = 2000) {
  time <- test$time; units <- test$units
  log_posterior <- function(shape, rate)
    loglik(shape, rate, time, units) + 1.5 * log(shape) + 6.5 * log(rate) - 5 * (shape + rate)
  usable <- all(is.finite(mle$se)) && mle$estimate[1] < 5
  sd <- if (usable) mle$se else c(0.2, 0.8)
  shape <- if (usable) mle$estimate[1] else 0.5
  rate <- if (usable) mle$estimate[2] else 1.5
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
  draws <- mcmc(cbind(shapes, rates)[-seq_len(warmup), ])
  list(draws = draws, mean = colMeans(draws), hpd = HPDinterval(draws))
}
one_replicate <- function(i) { test <- simulate_test(); sample_chain(test, fit(test)) }

invisible(lapply(1:3, one_replicate))  # R compiles a function on its first calls
fit_seconds <- system.time(for (i in seq_len(counts[1])) fit(simulate_test()))[["elapsed"]]
bayes_seconds <- system.time(chains <- lapply(seq_len(counts[2]), one_replicate))[["elapsed"]]
ess <- median(sapply(chains, function(chain) min(effectiveSize(chain$draws))))
cat(fit_seconds / counts[1], bayes_seconds / counts[2], ess, "\n")

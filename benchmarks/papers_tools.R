# The papers' tools for NH(0.5, 1.5) under adaptive progressive censoring: maxLik, and a
# componentwise random walk.
suppressMessages({ library(maxLik); library(coda) })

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
maximise <- function(test) {
  maxLik(function(p) if (any(p <= 0)) NA else loglik(p[1], p[2], test$time, test$units),
         start = c(0.5, 1.5), method = "NR")
}
random_walk <- function(test, mle, prior_rate, steps = 12000, warmup = 2000) {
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
  list(shape = shapes[-seq_len(warmup)], rate = rates[-seq_len(warmup)])
}

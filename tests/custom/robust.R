# Writes robust.json: survreg's sandwich standard errors for the motorettes, in nhjax's parameters.
library(survival)
d <- transform(imotor, x = -1 / (8.617333262e-5 * (temp + 273.15)))
errors <- function(dist, weight) {
  d$weight <- weight
  fit <- survreg(Surv(time, status) ~ x, d, weights = weight, dist = dist, robust = TRUE,
                 rel.tolerance = 1e-13)
  se <- sqrt(diag(vcov(fit)))
  paste0('{"ea": ', format(se[2], digits = 15), ', "log_spread": ', format(se[3], digits = 15), "}")
}
cat('{"weibull":', errors("weibull", 1), ',\n"lognormal":', errors("lognormal", 1),
    ',\n"weighted":', errors("weibull", ifelse(d$temp > 180, 0.5, 2)), "}\n", file = "robust.json")

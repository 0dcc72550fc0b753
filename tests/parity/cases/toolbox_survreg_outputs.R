# Predictions and residuals of survreg: distribution x censoring x weights, on simulated data.
# R is wrong in these places, which tests/parametric/test_survreg_outputs.py checks by definition:
# the derivatives in log(scale) of a row in an interval; the best fit to an interval under the
# extreme value and t distributions; and the deviance under t.

responses <- c(right = "Surv(time, status)", left = "Surv(time, status, type = 'left')",
               interval = "Surv(time, time + 1 + z, cause, type = 'interval')")
grid <- expand.grid(dist = c("weibull", "exponential", "lognormal", "loglogistic", "gaussian", "logistic", "extreme", "t"),
                    censoring = names(responses), weights = c(FALSE, TRUE), stringsAsFactors = FALSE)
for (i in seq_len(nrow(grid))) with(grid[i, ], {
  interval <- censoring == "interval"; fixed <- dist == "exponential"; strata <- weights && !fixed
  centred <- !interval || dist %in% c("lognormal", "loglogistic", "gaussian", "logistic")
  rows <- function(types, more = "") sprintf("head(residuals(fit, type = '%s'%s), 40)", types, more)
  case_of(paste(c(dist, censoring, "weights"[weights], "strata"[strata]), collapse = "-"), c(
    sprintf("fit <- survreg(%s ~ x + g%s, data = tied, dist = '%s'%s)", responses[censoring],
            if (strata) " + strata(s)" else "", dist, if (weights) ", weights = 1 * fw" else ""),
    "new <- head(tied, 6); head(predict(fit), 10); head(predict(fit, type = 'terms'), 10)",
    sprintf("p <- predict(fit, new, type = '%s', se.fit = TRUE); p$fit; p$se.fit", c("response", "lp", "quantile", "uquantile")),
    "p <- predict(fit, type = 'quantile', p = 0.5, se.fit = TRUE); head(p$fit, 10); head(p$se.fit, 10)",
    "p <- predict(fit, head(tied, 1), type = 'quantile', p = c(0.01, 0.5, 0.99), se.fit = TRUE); p$fit; p$se.fit",
    rows(c("working", "response"[centred], "deviance"[centred && dist != "t"])), rows("working", ", weighted = TRUE"),
    if (!interval || fixed) c(rows(c("ldcase", "ldresp", "ldshape"[!interval])),
      sprintf("head(residuals(fit, type = '%s'), 8)", c("dfbeta", "dfbetas", "matrix"[!interval]))) ), rtol = 1e-5)
})

case("robust-collapsed", {
  fit <- survreg(Surv(time, status) ~ age + sex, data = lung, weights = 1 + sex, robust = TRUE)
  head(residuals(fit, type = "dfbetas"), 10); p <- predict(fit, type = "quantile", se.fit = TRUE); head(p$se.fit, 10)
  residuals(fit, type = "dfbeta", collapse = lung$sex, weighted = FALSE) }, rtol = 1e-5)
case("excluded-rows", {
  fit <- survreg(Surv(time, status) ~ wt.loss + ph.ecog, data = lung, na.action = "na.exclude")
  predict(fit); head(predict(fit, type = "quantile"), 25); residuals(fit, type = "deviance"); head(predict(fit, lung), 25)
  head(predict(fit, lung, na.action = "na.omit"), 25); predict(fit, head(lung, 4), type = "terms", terms = "ph.ecog") }, rtol = 1e-5)
case("offset", {
  fit <- survreg(Surv(time, status) ~ age + offset(sex/4), data = lung); predict(fit); residuals(fit, type = "deviance")
  # R leaves the offset out for new data, so the answer is that for the same rows of the fit.
  same(head(predict(fit), 9), "predict(fit, lung.head(9))"); same(head(predict(fit, type = "quantile"), 9), "predict(fit, lung.head(9), type='quantile')") }, rtol = 1e-5)
case("no-intercept", {
  fit <- survreg(Surv(time, status) ~ factor(sex) + age - 1, data = lung); head(predict(fit, type = "terms"), 9) }, rtol = 1e-5)
for (dist in c("weibull", "exponential", "rayleigh", "lognormal", "loglogistic", "gaussian", "logistic", "extreme", "t"))
  case_of(paste0("functions-", dist), sprintf("%ssurvreg(c(0.01, 0.3, 0.9), c(-1, 0, 1), 0.7, '%s'%s)", c("d", "p", "q"), dist, if (dist == "t") ", parms = 5" else ""))

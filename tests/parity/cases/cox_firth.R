# Firth's correction and profile limits from their definitions. The penalised likelihood is made of
# what coxph reports at given coefficients, and is maximised without derivatives of the penalty.

likelihood_of <- function(fit, firth) {
  frame <- model.frame(fit); x <- model.matrix(fit); y <- fit$y
  w <- model.weights(frame) %||% rep(1, nrow(x))
  o <- model.offset(frame) %||% numeric(nrow(x))
  s <- as.integer(frame[["strata(s)"]] %||% rep(1, nrow(x)))
  fitter <- if (ncol(y) == 3) survival::agreg.fit else survival::coxph.fit
  function(b) {
    at <- fitter(x, y, s, o, b, coxph.control(iter.max = 0), w, fit$method, NULL, resid = FALSE)
    at$loglik[1] - if (firth) as.numeric(determinant(at$var)$modulus)/2 else 0 }
}
top_of <- function(l, b, fixed = integer(), values = 0) {
  b[fixed] <- values; free <- setdiff(seq_along(b), fixed)
  if (!length(free)) return(list(b = b, value = l(b)))
  found <- optim(b[free], function(v) { b[free] <- v; -l(b) }, method = "BFGS",
                 control = list(reltol = 1e-15, maxit = 500, ndeps = rep(1e-4, length(free))))
  b[free] <- found$par; list(b = b, value = -found$value)
}
limits_of <- function(l, top, level = 0.95) t(sapply(seq_along(top$b), function(k) {
  gap <- function(v) 2 * (top$value - top_of(l, top$b, k, v)$value) - qchisq(level, 1)
  c(uniroot(gap, top$b[k] - c(3, 0), tol = 1e-9)$root, uniroot(gap, top$b[k] + c(0, 3), tol = 1e-9)$root) }))

models <- c(
  efron = "Surv(time, status) ~ x + g, data = head(tied, 60)",
  breslow = "Surv(time, status) ~ x + g, data = head(tied, 60), ties = 'breslow'",
  `strata-offset` = "Surv(time, status) ~ x + g + strata(s) + offset(o), data = head(tied, 80)",
  `start-stop` = "Surv(start, time, status) ~ x + g + strata(s), data = head(tied, 80)",
  weights = "Surv(start, time, status) ~ x + g, data = head(tied, 60), weights = 1 * w")
for (name in names(models)) {
  reference <- sprintf("in_r({ plain <- coxph(%s, model = TRUE); l <- likelihood_of(plain, %s); top <- top_of(l, unname(coef(plain))) })", models[name], c("TRUE", "FALSE"))
  case_of(paste0("firth-", name), c(
    sprintf("fit <- coxph(%s)", models[name]), "in_python('fit = fit.update(firth=True)')", reference[1],
    "same(top$b, 'fit.coefficients'); same(c(l(0 * top$b), top$value), 'fit.loglik'); same(plain$score, 'fit.score')",
    "same(limits_of(l, top), 'confint(fit, method=\"profile\")')",
    "same(sapply(1:3, function(k) pchisq(2 * (top$value - top_of(l, top$b, k)$value), 1, lower.tail = FALSE)), 'fit.prob')",
    "same(c(l(0 * top$b), top_of(l, top$b, 2:3)$value, top$value), 'anova(fit)[\"loglik\"]')"), rtol = 1e-5)
  case_of(paste0("profile-", name), c(
    sprintf("fit <- coxph(%s)", models[name]), reference[2],
    "same(limits_of(l, top, 0.9), 'confint(fit, level=0.9, method=\"profile\")')"), rtol = 1e-5)
}

# The exact likelihood and clogit against every output, on simulated data with heavy ties.

grid <- expand.grid(strata = c(FALSE, TRUE), offset = c(FALSE, TRUE))
for (i in seq_len(nrow(grid))) with(grid[i, ], {
  terms <- paste(c("x", "g", "strata(s)"[strata], "offset(o)"[offset]), collapse = " + ")
  case_of(paste(c("exact", "strata"[strata], "offset"[offset]), collapse = "-"), c(
    sprintf("fit <- coxph(Surv(time, status) ~ %s, data = tied, ties = 'exact')", terms), "new <- head(tied, 6)",
    "coef(fit); vcov(fit); fit$loglik; fit$score; fit$wald.test; fit$means; fit$linear.predictors",
    "AIC(fit); confint(fit); print(fit); print(summary(fit)); concordance(fit)$concordance",
    "residuals(fit); residuals(fit, type = 'deviance'); head(residuals(fit, type = 'partial'), 8)",
    sprintf("head(predict(fit, type = '%s'), 8)", c("lp", "risk", "expected", "terms")),
    "p <- predict(fit, new, se.fit = TRUE); p$fit; p$se.fit",
    "basehaz(fit)[['hazard']]; s <- survfit(fit, head(tied, 1)); s$surv; s$std.err",
    "print(anova(fit))"[!offset],
    sprintf("fails(residuals(fit, type = '%s'), 'exact')", c("score", "schoenfeld", "dfbeta"))))
  # R lists every subset for start/stop data, so its answer comes from one stratum for each time.
  case_of(paste(c("exact-start", "strata"[strata], "offset"[offset]), collapse = "-"), c(
    "in_r(sets <- do.call(rbind, lapply(unique(tied$time[which(tied$status == 1 & tied$start < tied$time)]), function(u) transform(subset(tied, start < u & time >= u), at = u, dead = status * (time == u)))))",
    sprintf("in_r(ref <- clogit(dead ~ %s + strata(at), data = sets))", terms),
    sprintf("in_python(\"fit = coxph('Surv(start, time, status) ~ %s', data=tied, ties='exact')\")", terms),
    "same(coef(ref), 'fit.coefficients'); same(vcov(ref), 'fit.var'); same(ref$loglik, 'fit.loglik'); same(ref$score, 'fit.score')"))
})

case("exact-start-stop-directly", {
  fit <- coxph(Surv(tstart, tstop, status) ~ treat + age, data = cgd, ties = "exact")
  fit$coefficients; fit$var; fit$loglik; fit$score; residuals(fit) })
case("exact-null-and-aliased", {
  null <- coxph(Surv(time, status) ~ 1, data = veteran, ties = "exact"); same(null$loglik[1], "null.loglik")
  fit <- coxph(Surv(time, status) ~ karno + trt + I(2 * karno) + strata(trt), data = veteran, ties = "exact"); coef(fit); fit$loglik })
case("exact-at-given-values", {
  fit <- coxph(Surv(time, status) ~ age + sex, data = lung, ties = "exact", init = c(0.1, -1), iter.max = 0); fit$loglik; fit$score })

for (method in c("exact", "approximate", "efron", "breslow")) case_of(paste0("clogit-", method), c(
  sprintf("fit <- clogit(status ~ x + g + offset(o) + strata(cl), data = tied, method = '%s')", method),
  "print(fit); print(summary(fit)); coef(fit); vcov(fit); fit$loglik; AIC(fit); BIC(fit); confint(fit); residuals(fit)",
  sprintf("head(predict(fit, type = '%s'), 8)", c("lp", "risk", "expected", "terms")),
  "fails(survfit(fit), 'clogit'); fails(basehaz(fit), 'clogit')"))
case("clogit-options", {
  fit <- clogit(case ~ spontaneous * induced + strata(stratum), data = infert, subset = age > 25); print(anova(fit))
  smaller <- update(fit, . ~ . - spontaneous:induced); coef(smaller); print(anova(smaller, fit))
  coef(clogit(I(cause == 1) ~ x + strata(s, g), data = tied))
  print(clogit(status ~ x + z + strata(cl), data = tied, weights = fw, method = "efron"))
  print(clogit(status ~ x + z + strata(cl) + cluster(s), data = tied, method = "breslow")) })

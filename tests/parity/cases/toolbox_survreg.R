# survreg: every distribution under every kind of censoring, with and without weights.

responses <- c(
  right = "Surv(time, status)",
  left = "Surv(time, status, type = 'left')",
  interval = "Surv(ifelse(cl %% 5 == 0, NA, time), ifelse(status == 0 & cl %% 5 != 0, NA, time + cl %% 3), type = 'interval2')")
dists <- c("weibull", "exponential", "rayleigh", "lognormal", "loglogistic", "gaussian", "logistic", "extreme", "t")
for (dist in dists) for (kind in names(responses)) for (weighted in c(FALSE, TRUE))
  case_of(paste(c(dist, kind, "weights"[weighted]), collapse = "-"), c(
    sprintf("fit <- survreg(%s ~ x + g + z, data = tied, dist = '%s'%s)", responses[[kind]], dist, if (weighted) ", weights = 1 * fw" else ""),
    "coef(fit)", "fit$scale", "vcov(fit)", "fit$loglik", "fit$icoef", "AIC(fit)", "fit$df.residual", "print(fit)", "print(summary(fit))"))

for (dist in c("weibull", "lognormal", "logistic")) for (kind in names(responses)[1:2])
  case_of(paste(dist, kind, "strata-offset-cluster", sep = "-"), c(
    sprintf("fit <- survreg(%s ~ x + g + strata(s) + offset(o) + cluster(cl), data = tied, dist = '%s', weights = 1 * w)", responses[[kind]], dist),
    "coef(fit)", "fit$scale", "vcov(fit)", "fit$naive.var", "fit$loglik", "confint(fit)", "print(summary(fit))"))

case("fixed-scale", { fit <- survreg(Surv(time, status) ~ age + sex, data = lung, scale = 0.8, robust = TRUE, subset = age > 50); print(fit); print(summary(fit)); vcov(fit); BIC(fit); nobs(fit); extractAIC(fit) })
case("two-strata-terms", { fit <- survreg(Surv(time, status) ~ age + sex + strata(sex) + strata(age > 65), data = lung); print(fit); print(summary(fit)); print(anova(fit)); fit$means })
case("crossed-with-strata", { coef(survreg(Surv(time, status) ~ age * strata(sex), data = lung)); coef(survreg(Surv(time, status) ~ strata(sex) * age, data = lung)) })
case("no-intercept", { fit <- survreg(Surv(time, status) ~ 0 + celltype + karno, data = veteran); print(fit); vcov(fit); model.matrix(fit) })
case("intercept-only", { fit <- survreg(Surv(time, status) ~ 1, data = lung); print(fit); print(summary(fit)); fit$icoef; print(survreg(Surv(time, status) ~ 1, data = lung, dist = "exp")) })
case("aliased", { fit <- survreg(Surv(time, status) ~ age + I(2 * age) + sex, data = lung); coef(fit); vcov(fit); summary(fit)$table; fit$loglik })
case("correlation", { fit <- survreg(Surv(time, status) ~ age + sex, data = lung); print(summary(fit, correlation = TRUE)); summary(fit, correlation = TRUE)$correlation; print(logLik(fit)) })
case("t-with-df", { fit <- survreg(Surv(log(time), status) ~ karno, data = veteran, dist = "t", parms = 8); print(summary(fit)) })
case("init", { fit <- survreg(Surv(time, status) ~ sex, data = lung, init = c(5.5, 0.3, -0.2), maxiter = 0); coef(fit); fit$loglik; vcov(fit)
  coef(survreg(Surv(time, status) ~ age, data = lung, init = c(5, 0), control = survreg.control(maxiter = 50))) })
case("interval-from-zero", { fit <- survreg(Surv(floor(time / 100), floor(time / 100) + 1, type = "interval2") ~ karno, data = veteran); coef(fit); vcov(fit); fit$loglik })
case("anova", { fit <- survreg(Surv(time, status) ~ celltype * trt + karno, data = veteran); print(anova(fit)); print(anova(fit, test = "none"))
  small <- survreg(Surv(time, status) ~ celltype, data = veteran); other <- survreg(Surv(time, status) ~ karno + age, data = veteran, dist = "exponential")
  null <- survreg(Surv(time, status) ~ 1, data = veteran); print(anova(null, small, fit, small, other)); print(anova(other)) })
case("selection", { fit <- survreg(Surv(time, status) ~ trt + celltype + karno + diagtime + age + prior, data = veteran, dist = "lognormal")
  print(drop1(fit, test = "Chisq")); print(add1(fit, ~ . + trt:celltype + I(age^2), test = "Chisq")); coef(step(fit, trace = 0)) })
case_of("step-trace", c("fit <- survreg(Surv(time, status) ~ trt * celltype + karno + diagtime + age, data = veteran)",
  "in_python('import contextlib, io')", "in_python('out = io.StringIO()')",
  "in_python(\"with contextlib.redirect_stdout(out): chosen = step(fit, dict(upper='~ . + prior + I(karno^2)'))\")",
  "same(Filter(nzchar, capture.output(chosen <- step(fit, list(upper = ~ . + prior + I(karno^2))))), 'list(filter(None, out.getvalue().splitlines()))')",
  "coef(chosen)", sprintf("same(chosen$anova[['%1$s']], \"chosen.anova_path['%1$s']\")", c("AIC", "Df", "Deviance", "Resid. Df"))))
case("concordance", { fit <- survreg(Surv(time, status) ~ karno + age, data = veteran); print(concordance(fit)); print(concordance(fit, newdata = head(veteran, 60)))
  other <- survreg(Surv(time, status) ~ karno + celltype, data = veteran); concordance(fit, other)$var
  print(concordance(survreg(Surv(time, status) ~ karno + strata(trt), data = veteran))) })
case("robust-interval", { fit <- survreg(Surv(time, time + 20, type = "interval2") ~ karno, data = veteran, dist = "exponential", robust = TRUE); vcov(fit) })
case("scale-only-strata", { fit <- survreg(Surv(time, status) ~ strata(sex), data = lung); print(fit); print(summary(fit)) })

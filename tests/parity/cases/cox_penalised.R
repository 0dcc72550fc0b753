# The estimates of penalised Cox models. Where R is wrong, the answer comes from an equivalent fit.

numbers <- "coef(fit); vcov(fit); fit$var2; fit$df; same(fit$loglik[2], 'fit.loglik[1]'); fit$means; head(residuals(fit), 20)"
fitted <- function(name, model, more = NULL, rtol = 1e-5)
  case_of(name, c(sprintf("fit <- coxph(%s)", model), numbers, more), rtol = rtol)
sparse <- "fit$frail; fit$fvar; fit$penalty; fit$loglik; head(fit$linear.predictors, 20)"

terms <- c(
  `ridge-theta` = "ridge(x, z, theta = 5)", `ridge-unscaled` = "ridge(x, z, theta = 5, scale = FALSE)",
  `ridge-df` = "ridge(x, z, o)", `spline-theta` = "pspline(x, theta = 0.6)", `spline-aic` = "pspline(x, df = 0)",
  `spline-near-df` = "pspline(x, df = 3, eps = 0.1)",
  `gamma` = "x + frailty(cl)", `gamma-theta` = "x + frailty(cl, theta = 0.3)", `gamma-df` = "x + frailty(cl, df = 5)",
  `gamma-dense` = "x + frailty(cl, theta = 0.3, sparse = FALSE)",
  `gaussian` = "x + frailty(cl, dist = 'gaussian')", `gaussian-theta` = "x + frailty.gaussian(cl, theta = 0.3)",
  `gaussian-df` = "x + frailty.gaussian(cl, df = 5)")
settings <- c(
  plain = "Surv(time, status) ~ g + %s, data = tied",
  late = "Surv(start, time, status) ~ g + %s + strata(s), data = tied",
  offset = "Surv(time, status) ~ g + %s + offset(o), data = tied, ties = 'breslow'")
for (term in names(terms)) for (setting in names(settings))
  if (term != "gamma-dense" || setting == "late")
    fitted(paste(term, setting, sep = "-"), sprintf(settings[setting], terms[term]),
           if (grepl("frailty", terms[term]) && term != "gamma-dense") sparse)

fitted("kidney-gamma", "Surv(time, status) ~ age + sex + frailty(id), data = kidney", sparse, 1e-3)
fitted("kidney-gaussian", "Surv(time, status) ~ age + sex + disease + frailty(id, dist = 'gauss'), data = kidney", sparse)
fitted("rats-gamma", "Surv(time, status) ~ rx + frailty(litter), data = rats, subset = sex == 'f'", sparse)
fitted("rats-gamma-aic", "Surv(time, status) ~ rx + frailty(litter, method = 'aic'), data = rats", sparse)
fitted("lung-no-variance", "Surv(time, status) ~ age + sex + frailty(inst), data = lung", "fit$loglik")
fitted("cgd-gamma", "Surv(tstart, tstop, status) ~ treat + age + frailty(id), data = cgd", sparse)
fitted("cgd-gaussian", "Surv(tstart, tstop, status) ~ treat + frailty.gaussian(id), data = cgd", sparse)
fitted("veteran-few-gamma", "Surv(time, status) ~ karno + frailty(celltype), data = veteran", "fit$loglik")
fitted("veteran-few-gaussian", "Surv(time, status) ~ karno + frailty.gaussian(celltype), data = veteran")
fitted("spline-and-frailty", "Surv(time, status) ~ sex + pspline(age, theta = 0.7) + frailty(id, theta = 0.4), data = kidney", sparse)
fitted("ridge-and-frailty", "Surv(time, status) ~ ridge(age, sex, theta = 2) + frailty(id), data = kidney", sparse)
fitted("spline-corrected-aic", "Surv(time, status) ~ pspline(karno, df = 0, caic = TRUE), data = veteran")
fitted("weighted-spline", "Surv(time, status) ~ g + pspline(x, theta = 0.6), data = tied, weights = w")
case("only-frailty", { fit <- coxph(Surv(time, status) ~ frailty(litter), data = rats); fit$frail; fit$fvar; fit$df; fit$loglik }, rtol = 1e-5)
case("two-splines-converged", {
  in_r(fit <- coxph(Surv(time, status) ~ sex + pspline(age, df = 3, eps = 1e-7) + pspline(wt.loss, eps = 1e-7), data = lung, outer.max = 30))
  in_python("fit = coxph('Surv(time, status) ~ sex + pspline(age, df = 3) + pspline(wt.loss)', data=lung)")
  fit$df; fit$loglik; vcov(fit) }, rtol = 1e-4)

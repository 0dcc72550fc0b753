# drop1, add1, step and Anova beyond the group `checking`.

# The lines that an expression prints, without the blank ones.
traced <- function(name, setup, r, python) case_of(name, c(setup,
  "in_python('import contextlib, io')", "in_python('out = io.StringIO()')",
  sprintf("in_python(%s)", deparse(paste("with contextlib.redirect_stdout(out): chosen =", python))),
  sprintf("same(Filter(nzchar, capture.output(chosen <- %s)), 'list(filter(None, out.getvalue().splitlines()))')", r),
  "coef(chosen)", sprintf("same(chosen$anova[['%1$s']], \"chosen.anova_path['%1$s']\")", c("AIC", "Df", "Deviance", "Resid. Df"))))

traced("trace-backward", "fit <- coxph(Surv(time, status) ~ trt * celltype + karno + age + diagtime + prior + log(karno) + I(age^2) + age:karno, data = veteran)",
  "step(fit)", "step(fit)")
traced("trace-both", "fit <- coxph(Surv(lenfol, fstat) ~ cvd + gender, data = whas500)",
  "step(fit, list(lower = ~cvd, upper = ~cvd + (age + gender + chf + bmi)^2 + hr + poly(diasbp, 2)))",
  "step(fit, dict(lower='~cvd', upper='~cvd + (age + gender + chf + bmi)^2 + hr + poly(diasbp, 2)'))")
traced("trace-forward-bic", "fit <- coxph(Surv(ttr, relapse) ~ 1, data = pharmacoSmoking, ties = 'breslow')",
  "step(fit, ~grp * employment + age + race, direction = 'forward', k = 4, trace = 2, steps = 2)",
  "step(fit, '~grp * employment + age + race', direction='forward', k=4, trace=2, steps=2)")
traced("trace-aliased", "fit <- coxph(Surv(time, status) ~ karno + I(2 * karno) + age + cut(diagtime, c(0, 3, 6, 12, 100)) + prior, data = veteran)",
  "step(fit)", "step(fit)")
traced("trace-strata-weights", "fit <- coxph(Surv(time, status) ~ trt + strata(celltype) + karno + age + offset(diagtime/100), data = veteran, weights = 1 + prior/10)",
  "step(fit, list(lower = ~strata(celltype), upper = ~. + trt:karno))", "step(fit, dict(upper='~. + trt:karno'))")

case("single-terms", {
  fit <- coxph(Surv(time, status) ~ trt * celltype + karno, data = veteran, weights = 1 + prior/10)
  print(drop1(fit, test = "Chisq")); print(drop1(fit, k = 3)); drop1(fit, ~., test = "Chisq")[["AIC"]]
  print(add1(fit, ~.^2 + age, test = "Chisq")); print(add1(fit, c("age", "celltype:age"), test = "Chisq")); extractAIC(fit, k = 5) })
case("start-stop", {
  fit <- coxph(Surv(start, stop, event) ~ age + year + surgery + transplant, data = heart)
  print(drop1(fit, test = "Chisq")); print(add1(fit, ~.^2, test = "Chisq")) })
case("time-transform", {
  in_r(f <- function(x, t, ...) x * log(t)); in_python("f = 'x * log(t)'")
  fit <- coxph(Surv(time, status) ~ trt + karno + tt(karno), data = veteran, tt = f)
  print(drop1(fit, test = "Chisq")); print(add1(fit, ~. + celltype, test = "Chisq")); print(car::Anova(fit, test.statistic = "Wald")) })
case("types", {
  fit <- coxph(Surv(time, status) ~ trt * celltype + karno * age + celltype:karno, data = veteran)
  print(car::Anova(fit)); print(car::Anova(fit, type = 3))
  print(car::Anova(fit, test.statistic = "Wald")); print(car::Anova(fit, type = "III", test.statistic = "Wald"))
  print(car::Anova(coxph(Surv(time, status) ~ celltype, data = veteran))) })
case("types-robust-strata", {
  fit <- coxph(Surv(time, status) ~ age * sex + ph.ecog, data = lung, cluster = inst); print(car::Anova(fit, test.statistic = "Wald"))
  fit <- coxph(Surv(time, status) ~ trt * karno + age + strata(celltype), data = veteran); print(car::Anova(fit, test.statistic = "Wald")) })

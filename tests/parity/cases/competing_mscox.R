# Multi-state Cox models, and the state probabilities that they predict.
case("competing-transitions", {
  fit <- coxph(Surv(time, factor(status, 0:2, c("censor", "transplant", "death"))) ~ age + sex + log(chol), data = pbc, id = id)
  print(fit); print(summary(fit)); coef(fit, matrix = TRUE); fit$cmap; confint(fit); AIC(fit); print(cox.zph(fit)); residuals(fit); predict(fit)
  s <- survfit(fit, newdata = data.frame(age = c(40, 60), sex = "f", chol = 300)); s$time; s$n.risk; s$n.event; s$n.censor; s$pstate; s$cumhaz })
case("strata-weights-offset", {
  fit <- coxph(Surv(time, factor(status)) ~ age + strata(sex) + offset(edema), data = pbc, id = id, weights = albumin); coef(fit); vcov(fit); fit$loglik })
case("strata-weights-curves", {
  fit <- coxph(Surv(time, factor(status)) ~ age + strata(sex), data = pbc, id = id, weights = albumin)
  s <- survfit(fit, newdata = data.frame(age = 50), start.time = 500, p0 = c(0.8, 0.2, 0)); s$time; s$pstate })
case("efron", { fit <- coxph(Surv(ceiling(time / 365), factor(status)) ~ age, data = pbc, id = id, ties = "efron"); coef(fit); vcov(fit) })
case("recurrent-states", {
  fit <- coxph(Surv(start, stop, factor(event * ifelse(enum > 1, 2, 1))) ~ rx + number, data = bladder2, id = id); print(fit); vcov(fit)
  s <- survfit(fit, newdata = data.frame(rx = 1, number = 2), stype = 1); s$time; s$n.risk; s$cumhaz })
case("list-of-formulas", {
  in_r(fit <- coxph(list(Surv(time, factor(status)) ~ age, 1:2 + 1:3 ~ sex / common, 1:3 ~ bili + edema), data = pbc, id = id))
  in_python("fit = coxph(['Surv(time, factor(status)) ~ age', '1:2 + 1:3 ~ sex / common', '1:3 ~ bili + edema'], data=pbc, id='id')")
  coef(fit); vcov(fit); print(fit); survfit(fit, newdata = data.frame(age = 50, sex = "f", bili = 2, edema = 0))$pstate })
case("transition-without-covariates", {
  in_r(fit <- coxph(list(Surv(time, factor(status)) ~ 1, 1:3 ~ bili + edema), data = pbc, id = id))
  in_python("fit = coxph(['Surv(time, factor(status)) ~ 1', '1:3 ~ bili + edema'], data=pbc, id='id')")
  coef(fit); fit$loglik; print(fit) })
case("initial-states", {
  fit <- coxph(Surv(time, factor(status)) ~ age + bili, data = pbc, id = id, istate = sex); print(fit); vcov(fit)
  s <- survfit(fit, newdata = data.frame(age = 50, bili = 2)); s$p0; s$pstate
  survfit(fit, newdata = data.frame(age = 50, bili = 2), start.time = 1000)$p0 })
case("efron-curves", {  # R's multi-state steps fall below Breslow's, which Efron's cannot; its one-cause curves are right
  fit <- coxph(Surv(ceiling(time / 365), factor(status)) ~ age, data = pbc, id = id, ties = "efron")
  same(survfit(coxph(Surv(ceiling(time / 365), status == 2) ~ age, data = pbc), data.frame(age = 50))$cumhaz, "fit.survfit({'age': [50]}).cumhaz[:, 0, 1]") })
case("illness-death", {
  d <- data.frame(id = c(1, 1, 2, 3, 3, 4, 5, 5, 6, 7, 7, 8), t0 = c(0, 4, 0, 0, 2, 0, 0, 6, 0, 0, 3, 1), t1 = c(4, 9, 5, 2, 11, 8, 6, 7, 10, 3, 12, 9), x = c(1, 3, 3, 5, 1, 4, 2, 2, 3, 1, 4, 2),
                  to = factor(c("ill", "dead", "dead", "ill", "none", "none", "ill", "dead", "dead", "ill", "dead", "none"), c("none", "ill", "dead")))
  fit <- coxph(Surv(t0, t1, to) ~ x, data = d, id = id); coef(fit); vcov(fit); residuals(fit); predict(fit); print(summary(fit))
  s <- survfit(fit, newdata = data.frame(x = 2)); s$time; s$pstate; s$n.censor; print(s); survfit(fit, newdata = data.frame(x = 2), stype = 1)$pstate })

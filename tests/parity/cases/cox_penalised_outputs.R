# Printouts, predictions and residuals of penalised fits. Theta is given, but for the last cases.
case("spline-printouts", {
  fit <- coxph(Surv(time, status) ~ pspline(karno, theta = 0.6) + celltype + pspline(age, theta = 0.9, nterm = 6, degree = 2), data = veteran)
  coef(fit); fit$df; fit$var2; fit$pterms; print(fit); print(summary(fit)); print(fit, digits = 5, maxlabel = 40)
  summary(fit)$coefficients; summary(fit, scale = 2, conf.int = 0.9)$conf.int; summary(fit)$logtest; AIC(fit); BIC(fit); confint(fit) }, rtol = 1e-5)
case("spline-predictions", {
  fit <- coxph(Surv(time, status) ~ sex + pspline(wt.loss, theta = 0.7), data = lung); print(fit)
  new <- data.frame(sex = c(1, 2, 1), wt.loss = c(-40, 5, 90), time = c(100, 300, 500), status = c(1, 2, 2))
  predict(fit); predict(fit, new, se.fit = TRUE)$se.fit; predict(fit, new, type = "risk"); predict(fit, new, type = "expected"); predict(fit, type = "expected")
  p <- predict(fit, new, type = "terms", se.fit = TRUE); p$fit; p$se.fit
  s <- survfit(fit, newdata = new); s$surv; s$lower; basehaz(fit)$hazard; concordance(fit)$concordance }, rtol = 1e-5)
case("spline-residuals", {
  fit <- coxph(Surv(time, status) ~ trt + pspline(karno, theta = 0.8, nterm = 4), data = veteran)
  residuals(fit); residuals(fit, type = "deviance"); residuals(fit, type = "score"); residuals(fit, type = "dfbeta"); residuals(fit, type = "schoenfeld"); residuals(fit, type = "partial")
  z <- cox.zph(fit); print(z); z$table; z$y }, rtol = 1e-5)
case("spline-options", {
  coef(coxph(Surv(time, status) ~ pspline(age, theta = 0.5, nterm = 5, Boundary.knots = c(50, 70)), data = lung))
  coef(coxph(Surv(time, status) ~ pspline(age, theta = 0.5, nterm = 5, combine = c(1, 1, 2, 3, 4, 5, 5)), data = lung))
  coef(coxph(Surv(time, status) ~ pspline(age, df = 2, theta = 0.5), data = lung, subset = age > 50))
  coef(coxph(Surv(time, status) ~ pspline(karno, nterm = 3, df = 2, degree = 1, penalty = FALSE), data = veteran)) }, rtol = 1e-5)
case("spline-on-start-stop-data", {
  fit <- coxph(Surv(start, stop, event) ~ transplant + pspline(age, theta = 0.8) + strata(surgery), data = heart); print(summary(fit)); predict(fit)
  # R's own residuals do not add up to zero here; these are from its linear predictor as an offset.
  same(residuals(coxph(Surv(start, stop, event) ~ offset(fit$linear.predictors) + strata(surgery), data = heart)), "fit.residuals()") }, rtol = 1e-5)
case("anova", {
  fit <- coxph(Surv(time, status) ~ sex + pspline(age, theta = 0.7), data = lung); print(anova(fit))
  print(anova(coxph(Surv(time, status) ~ sex + age, data = lung), fit)) }, rtol = 1e-5)
case("ridge", {
  fit <- coxph(Surv(time, status) ~ ridge(age, wt.loss, ph.karno, theta = 30) + factor(sex), data = lung); print(fit); print(summary(fit)); predict(fit, head(lung, 9), type = "terms")
  print(coxph(Surv(time, status) ~ ridge(karno, theta = 500, scale = FALSE), data = veteran)) }, rtol = 1e-5)
case("sparse-frailty", {
  fit <- coxph(Surv(time, status) ~ age + frailty(inst, theta = 0.3) + sex, data = lung); print(fit); print(summary(fit))
  fit$fvar; fit$pterms; fit$linear.predictors; predict(fit); predict(fit, head(lung, 6)); predict(fit, type = "expected"); concordance(fit)$concordance
  residuals(fit); residuals(fit, type = "score"); residuals(fit, type = "schoenfeld"); residuals(fit, type = "dfbeta")
  fit <- coxph(Surv(time, status) ~ age + sex + frailty(id, theta = 0.3), data = kidney)  # R is wrong for terms after the frailty
  p <- predict(fit, type = "terms", se.fit = TRUE); p$fit; p$se.fit }, rtol = 2e-3)
case("frailty-alone", {
  fit <- coxph(Surv(time, status) ~ frailty.gaussian(litter, theta = 0.2), data = rats); print(fit); print(summary(fit)); print(anova(fit), digits = 3)
  p <- predict(fit, se.fit = TRUE); p$fit; p$se.fit }, rtol = 2e-3)
case("frailty-as-columns", {
  fit <- coxph(Surv(time, status) ~ karno + frailty(celltype, dist = "gauss", theta = 0.3), data = veteran); coef(fit); fit$df; summary(fit)$coefficients; predict(fit)
  fit <- coxph(Surv(time, status) ~ karno + frailty(celltype, theta = 0.3), data = veteran); coef(fit); print(fit); print(summary(fit)) }, rtol = 1e-4)
case("searched-gamma", { fit <- coxph(Surv(time, status) ~ rx + frailty(litter), data = rats, subset = sex == "f"); print(fit); fit$history[["frailty(litter)"]]$theta }, rtol = 5e-3)
case("searched-gamma-kidney", { print(coxph(Surv(time, status) ~ age + sex + frailty(id), data = kidney)) })
case("searched-gaussian", { print(coxph(Surv(time, status) ~ age + sex + frailty(id, dist = "gauss"), data = kidney)) })
case("searched-spline", { summary(coxph(Surv(time, status) ~ sex + pspline(age, df = 4, eps = 1e-7), data = lung))$coefficients }, rtol = 1e-4)

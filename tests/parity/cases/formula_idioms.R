# Functions that R scripts use to recode variables and to choose rows.
case("missing-as-a-level", {
  print(survfit(Surv(time, status) ~ addNA(ph.ecog), data = lung))
  print(survfit(Surv(time, status) ~ factor(ph.ecog, exclude = NULL), data = lung))
  fit <- coxph(Surv(time, status) ~ addNA(wt.loss > 0) + addNA(sex, ifany = TRUE) + factor(meal.cal > 900, exclude = NULL), data = lung)
  coef(fit); predict(fit, newdata = head(lung, 3)) })
case("find-interval", {
  print(survfit(Surv(time, status) ~ findInterval(wt.loss, c(0, 10, 20)), data = lung))
  print(survfit(Surv(time, status) ~ findInterval(wt.loss, c(0, 0, 20, 20), TRUE), data = lung))
  print(survfit(Surv(time, status) ~ findInterval(wt.loss, c(0, 10, 20), TRUE, left.open = TRUE), data = lung)) })
case("strings", {
  coef(coxph(Surv(time, status) ~ toupper(substr(rx, 1, 3)) + startsWith(tolower(rx), "lev+"), data = colon))
  coef(coxph(Surv(time, status) ~ trimws(paste("", celltype, "")), data = veteran)) })
case("conditions", {
  coef(coxph(Surv(time, status) ~ xor(wt.loss > 0, age > 60), data = lung))
  coef(coxph(Surv(time, status) ~ age, data = lung, subset = complete.cases(meal.cal, wt.loss)))
  coef(coxph(Surv(time, status) ~ age, data = lung, subset = !duplicated(inst)))
  coef(coxph(Surv(time, status) ~ age, data = lung, subset = !duplicated(inst, fromLast = TRUE)))
  coef(coxph(Surv(time, status) ~ age, data = lung, subset = -which(wt.loss > 0)))
  coef(coxph(Surv(time, status) ~ age, data = lung, subset = is.finite(1/wt.loss)))
  coef(coxph(Surv(time, status) ~ age, data = lung, subset = !is.infinite(1/wt.loss))) })
case("mathematics", {
  coef(coxph(Surv(time, status) ~ I(age/IQR(age)) + logb(karno, 2) + qlogis(karno/100) + plogis(diagtime/10) + as.ordered(celltype), data = veteran)) })
case("matrix-of-a-formula", {
  same(model.matrix(~ sex * log(chol) + factor(stage), head(pbc, 20)), "model_matrix('~ sex * log(chol) + factor(stage)', pbc.head(20))")
  same(model.matrix(time ~ 0 + celltype + offset(age), veteran), "model_matrix('time ~ 0 + celltype + offset(age)', veteran)") })

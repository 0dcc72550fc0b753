# Formulas and options of coxph beyond the first sample.
case("rewritten-formula-reorders-labels", {
  coef(coxph(Surv(time, status) ~ age:sex + sex + age + strata(inst), data = lung))
  coef(coxph(Surv(time, status) ~ age:sex + sex + age + cluster(inst), data = lung))
  coef(update(coxph(Surv(time, status) ~ age + offset(sex/2), data = lung), ~ph.ecog * . - 1)) })
case("deparsing", { coef(coxph(Surv(time, status) ~ I(age * 1e5) + I(wt.loss > 10L) + I(sex %in% 1:1) + I(age%%2) + I(age**2) + I(- -ph.ecog), data = lung)) })
case("removed-variable-still-drops-rows", { coxph(Surv(time, status) ~ . - meal.cal - inst, data = lung)$n })
case("missing-subset-counts-as-missing", { print(coxph(Surv(time, status) ~ age, data = lung, subset = wt.loss > 0)) })
case("subset-by-row-number", { coef(coxph(Surv(time, status) ~ age, data = lung, subset = 1:100)); coef(coxph(Surv(time, status) ~ age, data = lung, subset = -c(1, 5))) })
case("offset-on-new-data", {  # R's counts for new data need the offset as a covariate with a fixed coefficient
  fit <- coxph(Surv(time, status) ~ sex + offset(age/50), data = lung); predict(fit); predict(fit, newdata = head(lung, 5)); print(anova(fit))
  in_r(fixed <- coxph(Surv(time, status) ~ sex + I(age/50), data = lung, init = c(coef(fit), 1), iter.max = 0))
  same(predict(fixed, lung, type = "expected"), "fit.predict(lung, type='expected')")
  fit <- coxph(Surv(time, status) ~ sex + offset(age/50), data = lung, ties = "breslow"); same(predict(fit, type = "expected"), "fit.predict(lung, type='expected')") })
case("na-exclude", {
  fit <- coxph(Surv(time, status) ~ x + g, data = tied, na.action = "na.exclude")
  residuals(fit); residuals(fit, type = "deviance"); residuals(fit, type = "dfbeta"); predict(fit, type = "terms"); predict(fit, type = "expected"); predict(fit, tied) })
case("collapse", {
  fit <- coxph(Surv(start, stop, event) ~ rx + number, data = bladder2)
  residuals(fit, collapse = bladder2$id); residuals(fit, type = "deviance", collapse = bladder2$id); residuals(fit, type = "score", collapse = bladder2$id)
  p <- predict(fit, type = "risk", collapse = bladder2$id); same(p, "p"); predict(fit, collapse = bladder2$id, se.fit = TRUE)$se.fit })
case("contrasts", {
  coef(coxph(Surv(time, status) ~ C(celltype, contr.SAS), data = veteran)); coef(coxph(Surv(time, status) ~ C(celltype, SAS), data = veteran))
  coef(coxph(Surv(time, status) ~ C(celltype, base = 3), data = veteran)); coef(coxph(Surv(time, status) ~ C(celltype, contr.treatment(4, base = 2)), data = veteran))
  coef(coxph(Surv(time, status) ~ C(celltype, poly, 2), data = veteran)); coef(coxph(Surv(time, status) ~ C(celltype, sum) * karno, data = veteran))
  coef(coxph(Surv(time, status) ~ ordered(celltype):karno + ordered(prior), data = veteran)) })
case("recoding", {
  d <- head(veteran, 70)
  model.matrix(coxph(Surv(time, status) ~ interaction(prior, karno > 50) + paste(trt, prior > 0, sep = "_") + droplevels(celltype), data = d, iter.max = 0))
  model.matrix(coxph(Surv(time, status) ~ cut(age, 3) + cut(karno, seq(0, 100, by = 25), labels = FALSE) + cut(diagtime, c(0, 4.5, 1000), c("a", "b")), data = d, iter.max = 0))
  model.matrix(coxph(Surv(time, status) ~ rank(age) + round(age/4, 1) + ceiling(age/7) + sign(age - 60) + pmin(age, karno, 60) + log(age, 3) + expm1(karno/100), data = d, iter.max = 0))
  model.matrix(coxph(Surv(time, status) ~ ifelse(age > 60, "old", "Young") + as.logical(prior) + as.integer(age/10) + I((age - median(age))/sd(age)), data = d, iter.max = 0))
  model.matrix(coxph(Surv(time, status) ~ factor(karno%/%30, labels = "k") + relevel(factor(prior), "10") + I(rep(1:2, 35)) + cbind(age, k = karno), data = d, iter.max = 0)) })
case("splines", {
  fit <- coxph(Surv(time, status) ~ bs(age, degree = 2, knots = c(55, 70)) + ns(wt.loss, 3, Boundary.knots = c(-5, 30)) + scale(ph.karno, scale = FALSE), data = lung)
  coef(fit); predict(fit, data.frame(age = c(35, 60, 90), wt.loss = c(-30, 3, 80), ph.karno = 70))
  coef(coxph(Surv(time, status) ~ ns(diagtime, 2):trt + poly(karno, 2) * factor(prior), data = veteran))
  coef(coxph(Surv(time, status == 2) ~ ns(edema + ascites + spiders, 4), data = pbc)) })
case("dates", {
  d <- data.frame(a = c("2020-01-05", "2020-02-29", "2019-12-31", "2020-06-01", "2020-03-15", "2021-01-01"), b = c("01/03/2021", "15/05/2020", "02/02/2022", "30/06/2020", "25/12/2020", "04/07/2021"), x = c(1, 4, 2, 3, 6, 2))
  coef(coxph(Surv(as.numeric(as.Date(b, "%d/%m/%Y") - as.Date(a))) ~ x + I(as.Date(a) > as.Date("2020-03-01")), data = d))
  basehaz(coxph(Surv(difftime(as.Date(b, format = "%d/%m/%Y"), as.Date(a), units = "weeks")) ~ x, data = d))[["time"]] })
case("collation", {
  d <- data.frame(t = 1:18, g = c("b", "B", "a b", "ab", "a-b", "a_b", "A.b", "<5", ">=5", "10", "9", "é", "f", "Ø", "p", "≥65", "(x)", "a"))
  coef(coxph(Surv(t) ~ g, data = d, iter.max = 0)) })
case("strata-labels", { basehaz(coxph(Surv(time, status) ~ age + strata(trt, prior) + strata(celltype), data = veteran))[["strata"]]; basehaz(coxph(Surv(time, status) ~ age + strata(e = ph.ecog, na.group = TRUE), data = lung))[["strata"]] })
case("baseline-for-new-data", { fit <- coxph(Surv(time, status) ~ x + strata(s), data = tied); basehaz(fit, data.frame(x = c(0, 1)))[["hazard.2"]]; basehaz(fit, head(tied, 3))[["hazard"]] })
case("control-options", {
  fit <- coxph(Surv(time, status) ~ x + g, data = tied, iter.max = 1); coef(fit); fit$loglik
  fit <- coxph(Surv(time, status) ~ x + g, data = tied, control = coxph.control(eps = 0.001)); coef(fit); fit$iter
  fit <- coxph(Surv(time, status) ~ x + g, data = tied, init = c(0.5, 0.1, -0.1), cluster = cl); print(summary(fit))
  coxph(Surv(time, status) ~ x + z, data = tied, nocenter = NULL)$means
  warns(coxph(Surv(time, status) ~ x + g, data = tied, iter.max = 2), "converge")
  fails(coxph(Surv(time, status) ~ x + I(2 * x), data = tied, singular.ok = FALSE), "I(2 * x)") })
case("when-the-sandwich-is-used", {
  print(coxph(Surv(start, stop, event) ~ rx, data = bladder2, id = id)); print(summary(coxph(Surv(start, stop, event) ~ age, data = heart, id = id)))
  print(summary(coxph(Surv(start, stop, event) ~ age, data = heart, id = id, robust = TRUE))); vcov(coxph(Surv(time, status) ~ x, data = tied, weights = fw, robust = FALSE))
  warns(coxph(Surv(time, status) ~ x, data = tied, cluster = cl, robust = FALSE), "cluster")
  fails(coxph(Surv(start, stop, event) ~ age, data = heart, robust = TRUE), "cluster") })
case("empty-intervals", { warns(coxph(Surv(start + 1, time, status) ~ x, data = tied), "start"); print(coxph(Surv(start + 1, time, status) ~ x, data = tied)) })
case("aliased-everywhere", {
  fit <- coxph(Surv(time, status) ~ x + I(2 * x) + g + I(s == "a") + strata(s), data = tied, cluster = cl); print(summary(fit)); confint(fit); vcov(fit, complete = FALSE)
  residuals(fit, type = "dfbeta"); cox.zph(fit)$table; AIC(fit); print(anova(coxph(Surv(time, status) ~ x + I(2 * x) + g, data = tied))) })
case("null-models", {
  fit <- coxph(Surv(time, status) ~ strata(s) + offset(o), data = tied); print(fit); print(summary(fit)); residuals(fit, type = "deviance"); logLik(fit); basehaz(fit)[["hazard"]]
  print(anova(coxph(Surv(time, status) ~ 1, data = lung), coxph(Surv(time, status) ~ age * sex, data = lung))) })
case("print-options", {
  fit <- coxph(Surv(time, status) ~ age + sex + meal.cal, data = lung); print(fit, digits = 2); print(fit, digits = 7, signif.stars = TRUE)
  print(summary(fit), digits = 6, signif.stars = FALSE); print(summary(fit, scale = c(10, 1, 100), conf.int = 0.975)); print(summary(fit, conf.int = FALSE))
  print(anova(fit), digits = 3); print(anova(fit, test = NULL)); print(cox.zph(fit), digits = 5, signif.stars = TRUE); print(logLik(fit)) })
case("extreme-printouts", {
  print(summary(coxph(Surv(time, status) ~ I(age * 1e3) + sex, data = lung))); print(summary(coxph(Surv(futime, death) ~ age + sex + hgb + creat, data = mgus2)))
  print(anova(coxph(Surv(futime, death) ~ age + sex + hgb + creat, data = mgus2))); print(summary(coxph(Surv(time, status) ~ ph.ecog * strata(sex), data = lung))) })
case("diverging", {
  warns(coxph(Surv(time, status) ~ age + I(time > 900 & status == 1), data = lung), "time > 900")
  fit <- coxph(Surv(futime, fustat) ~ age + I(futime > 700), data = ovarian); fit$loglik; same(coef(fit)[1], "fit.coefficients.iloc[0]") })
case("zph-terms-by-stratum", { z <- cox.zph(coxph(Surv(time, status) ~ x:strata(s) + z, data = tied), terms = FALSE); z$table; z$y; z$var })
case("zph-own-transform", { z <- cox.zph(coxph(Surv(time, status) ~ x + g, data = tied), transform = function(t) log(t + 20)); z$table; z$x })
case("concordance-options", {
  small <- coxph(Surv(time, status) ~ karno, data = veteran); fit <- coxph(Surv(time, status) ~ karno + celltype, data = veteran)
  k <- concordance(small, fit); print(k); k$var; k$cvar; k <- concordance(fit, ymin = 10, ymax = 200, influence = 3); k$count; k$var; k$dfbeta; k$influence
  concordance(fit, newdata = head(veteran, 60))$var; concordance(fit, cluster = veteran$diagtime)$var
  print(concordance(coxph(Surv(time, status) ~ age + strata(sex), data = lung))); print(concordance(Surv(time, status) ~ age + ph.ecog, data = lung))
  print(concordance(Surv(start, time, status) ~ z + strata(s), data = tied, weights = fw, cluster = cl, reverse = TRUE)); print(concordance(karno ~ age, data = veteran)) })
case("tt-forms", {
  coef(coxph(Surv(time, status) ~ g + tt(g), data = tied, tt = function(x, t, ...) (x == "hi") * t))
  coef(coxph(Surv(time, status) ~ x + tt(z), data = tied, tt = function(x, t, ...) x * t > 3))
  coef(coxph(Surv(start, time, status) ~ z + tt(x), data = tied, weights = w)); coef(coxph(Surv(time, status) ~ z + tt(x) + strata(s), data = tied))
  coef(coxph(Surv(time, status) ~ z + tt(x), data = tied, weights = w, tt = function(x, t, riskset, weights) x * riskset/10 * sqrt(weights)))
  same(coef(coxph(Surv(time, status) ~ tt(x), data = tied, tt = function(x, t, ...) cbind(x * (t <= 3), x * (t > 3)))), "coxph('Surv(time, status) ~ tt(x)', data=tied, tt='cbind(x * (t <= 3), x * (t > 3))').coefficients")
  same(coef(coxph(Surv(time, status) ~ x + tt(x), data = tied, tt = function(x, t, ...) x * (t > median(t)))), "coxph('Surv(time, status) ~ x + tt(x)', data=tied, tt='x * (t > median(t))').coefficients") })

# Random formulas: the same columns under the same names.
set.seed(7)
variables <- c("x", "z", "g", "s", "I(w > 1)", "poly(fw, 2, raw = TRUE)", "ordered(cause)")
random_terms <- function(depth) {
  if (depth == 0 || runif(1) < 0.2) return(sample(variables, 1))
  operator <- sample(c("+", "*", ":", "/", "%in%", "^"), 1, prob = c(5, 3, 3, 1, 1, 1))
  if (operator == "^") sprintf("(%s)^2", random_terms(depth - 1)) else
    sprintf(sample(c("%s %s %s", "(%s) %s (%s)"), 1), random_terms(depth - 1), operator, random_terms(depth - 1))
}
for (i in 1:60) {
  right <- paste(random_terms(2), sample(c("", "- z", "+ strata(cl > 10)", "* strata(cl > 10)", "+ cluster(cl)", "- 1"), 1), "+ o")
  case_of(paste0("random-formula-", i), c(
    sprintf("fit <- coxph(Surv(time, status) ~ %s, data = tied, iter.max = 0)", right), "coef(fit); head(model.matrix(fit), 2)"))
}

# Cause-specific Cox models and finegray: heavy ties, three causes, censoring tied with events.
for (ties in c("efron", "breslow")) for (pl in c(TRUE, FALSE)) eval(bquote(case(.(paste("risk", ties, pl, sep = "-")), {
  in_r(library(riskRegression)); in_r(d <- na.omit(tied)); in_python("d = tied.dropna()"); in_r(d$time <- d$time + seq_len(nrow(d))/1024); in_python("d = d.assign(time=d.time + np.arange(1, len(d) + 1) / 1024)"); fit <- CSC(Hist(time, cause) ~ x + g + strata(s), data = d, cause = 2, ties = .(ties))
  p <- predict(fit, newdata = head(d, 5), times = c(5, 0.5, 2, 1000), se = TRUE, product.limit = .(pl)); p$absRisk; p$absRisk.se; p$absRisk.lower; p$absRisk.upper
  predict(fit, newdata = head(d, 5), times = c(2, 3, 6), cause = 3, landmark = 3, product.limit = .(pl))$absRisk
  p <- predict(fit, newdata = head(d, 5), times = c(2, 5), type = "survival", se = TRUE, product.limit = .(pl)); p$survival; p$survival.se; p$survival.lower })))
case("event-free-model", {
  in_r(library(riskRegression)); in_r(d <- na.omit(tied)); in_python("d = tied.dropna()"); in_r(d$time <- d$time + seq_len(nrow(d))/1024); in_python("d = d.assign(time=d.time + np.arange(1, len(d) + 1) / 1024)"); fit <- CSC(list(Hist(time, cause) ~ x, Hist(time, cause) ~ z + g), data = d, cause = 3, surv.type = "survival")
  predictRisk(fit, newdata = head(d, 5), times = c(2, 5), cause = 3) })
case("transforms", {
  in_r(library(riskRegression)); in_r(d <- na.omit(tied)); in_python("d = tied.dropna()"); in_r(d$time <- d$time + seq_len(nrow(d))/1024); in_python("d = d.assign(time=d.time + np.arange(1, len(d) + 1) / 1024)"); fit <- CSC(Hist(time, cause) ~ x + z, data = d)
  p <- predict(fit, newdata = head(d, 5), times = c(2, 5), se = TRUE); p$absRisk; p$absRisk.se
  confint(p, level = 0.9, absRisk.transform = "cloglog")$absRisk.lower; confint(p, absRisk.transform = "log")$absRisk.upper })
case("formula-order", {
  in_r(library(riskRegression)); in_r(d <- na.omit(tied)); in_python("d = tied.dropna()"); in_r(d$time <- d$time + seq_len(nrow(d))/1024); in_python("d = d.assign(time=d.time + np.arange(1, len(d) + 1) / 1024)"); fit <- CSC(list(Hist(time, cause) ~ x, Hist(time, cause) ~ o + strata(s), Hist(time, cause) ~ x + o), data = d, cause = 2)
  p <- predict(fit, newdata = head(d, 3), times = c(2, 5), se = TRUE); p$absRisk; p$absRisk.se })
case("late-entry", {
  in_r(library(riskRegression)); in_r(d <- na.omit(tied)); in_python("d = tied.dropna()"); fit <- CSC(Hist(time, cause, entry = start) ~ x + z, data = d)
  predictRisk(fit, newdata = head(d, 5), times = c(2, 5), cause = 1) })
case("risk-from-one-model", {
  in_r(library(riskRegression)); in_r(d <- na.omit(tied)); in_python("d = tied.dropna()"); fit <- coxph(Surv(time, status) ~ x + strata(s), data = d, x = TRUE)
  predictRisk(fit, newdata = head(d, 6), times = c(5, 0, 2, 1000)) })
case("finegray", {
  in_r(d <- na.omit(tied)); in_python("d = tied.dropna()"); long <- finegray(Surv(time, factor(cause)) ~ x + g, data = d, etype = "2", weights = fw, count = "k")
  long[["fgstart"]]; long[["fgstop"]]; long[["fgwt"]]; long[["fgstatus"]]; long[["k"]]; long[["x"]] })
case("finegray-late-entry", {
  in_r(d <- na.omit(tied)); in_python("d = tied.dropna()"); long <- finegray(Surv(start, time, factor(cause)) ~ x, data = d, id = 1:length(time)); long[["fgstart"]]; long[["fgstop"]]; long[["fgwt"]] })
case("finegray-strata-follows-crr", {
  in_r(d <- na.omit(tied)); in_python("d = tied.dropna()"); long <- finegray(Surv(time, factor(cause)) ~ x + z + strata(g), data = d)
  same(unname(with(d, cmprsk::crr(time, cause, cbind(x, z), cengroup = g, gtol = 1e-12))$coef), "coxph('Surv(fgstart, fgstop, fgstatus) ~ x + z', long, weights='fgwt', ties='breslow').coefficients") })
# The cases with standard errors break the ties: in its influence on the coefficients,
# riskRegression counts a time with several events once. test_csc.py checks ties by the definition.
for (ties in c("efron", "breslow")) for (pl in c(TRUE, FALSE)) eval(bquote(case(.(paste("tied-risk", ties, pl, sep = "-")), {
  in_r(library(riskRegression)); in_r(d <- na.omit(tied)); in_python("d = tied.dropna()"); fit <- CSC(Hist(time, cause) ~ x + g + strata(s), data = d, cause = 2, ties = .(ties))
  predictRisk(fit, newdata = head(d, 5), times = c(5, 0.5, 2, 1000), cause = 2, product.limit = .(pl))
  predict(fit, newdata = head(d, 5), times = c(2, 3, 6), cause = 3, landmark = 3, product.limit = .(pl))$absRisk
  predict(fit, newdata = head(d, 5), times = c(2, 5), type = "survival", product.limit = .(pl))$survival })))

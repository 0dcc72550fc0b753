# Rank tests against R's survdiff, and Turnbull's estimate against R's, which stops early.

grid <- expand.grid(groups = c("g", "z", "g + z"), strata = c("", " + strata(s)", " + strata(s) + strata(w)"),
                    rho = c(0, 1, -0.5), stringsAsFactors = FALSE)
for (i in seq_len(nrow(grid))) with(grid[i, ], case_of(paste0("survdiff-", i), c(
  sprintf("test <- survdiff(Surv(time, status) ~ %s%s, data = tied, rho = %s)", groups, strata, rho),
  "print(test); test$obs; test$exp; test$var; test$chisq; test$pvalue")))

case("survdiff-options", {
  print(survdiff(Surv(time, status) ~ ph.ecog, data = lung, subset = age > 60), digits = 6)
  print(survdiff(Surv(time, status) ~ celltype, data = veteran, subset = celltype != "adeno"))
  print(survdiff(Surv(time, status) ~ node4, data = colon)) })
case("survdiff-no-expected-events", {
  d <- data.frame(t = c(1, 1, 2, 3, 4, 5, 6, 7), s = c(0, 0, 1, 1, 0, 1, 1, 1), g = c(1, 1, 2, 3, 2, 3, 2, 3))
  print(survdiff(Surv(t, s) ~ g, data = d)); test <- survdiff(Surv(t, s) ~ g, data = d, subset = g < 3); print(test); test$pvalue })
case("survdiff-no-events", {
  d <- data.frame(t = c(1, 2, 3, 4), s = 0, g = c(1, 1, 2, 2)); print(survdiff(Surv(t, s) ~ g, data = d)) })
case("survdiff-one-sample", {
  test <- survdiff(Surv(time, status) ~ offset(exp(-time/410)), data = lung); print(test); test$chisq; test$var; test$pvalue
  test <- survdiff(Surv(time, status) ~ offset(exp(-time * wt.loss^2/90000)), data = lung, rho = 0.5); print(test); test$chisq; test$var })
case("survdiff-late-entry-strata", {  # the exact score test is the same statistic
  same(coxph(Surv(start, time, status) ~ g + strata(s), data = tied, ties = "exact")$score,
       "survdiff('Surv(start, time, status) ~ g + strata(s)', data=tied).chisq") })
case("survdiff-trend", {
  same(coxph(Surv(time, status) ~ ph.karno + strata(sex), data = lung, ties = "exact")$score,
       "survdiff('Surv(time, status) ~ ph.karno + strata(sex)', data=lung, trend=True).trend['chisq']") })

for (method in p.adjust.methods) case_of(paste0("pairwise-", method), c(
  "in_r(p <- combn(levels(veteran$celltype), 2, function(two) survdiff(Surv(time, status) ~ celltype + strata(trt), veteran[veteran$celltype %in% two, ], rho = 1)$pvalue))",
  sprintf("same(p.adjust(p, '%s'), \"pairwise_survdiff('Surv(time, status) ~ celltype + strata(trt)', veteran, '%s', rho=1).to_frame().p_adjusted\")", method, method)))

# Intervals so short that R's iteration comes close to the maximum.
for (more in c("", ", weights = w", ", robust = FALSE")) case_of(paste0("turnbull", gsub("[^a-z]+", "-", more)), c(
  "d <- data.frame(l = c(1, 2, NA, 4, 3, 6, 2, 7, 5, 1, 2, 3, 5, NA, 8), r = c(3, 2, 2, 4, NA, 9, 4, NA, 8, 1, 3, 3, NA, 3, NA), w = c(1, 2, 1, 3, 1, 1, 2, 1, 1, 2, 1, 1, 2, 1, 1))",
  sprintf("fit <- survfit(Surv(l, r, type = 'interval2') ~ 1, data = d%s)", more),
  "fit$time; fit$n.risk; fit$n.censor; fit$surv; fit$std.err; fit$lower; fit$upper"), rtol = 5e-3)
case("turnbull-left-censored", {
  fit <- survfit(Surv(durable, durable > 0, type = "left") ~ I(age > 48), data = tobin)
  fit$time; fit$n; fit$surv
  # With no row left to share out, R adds one of its own, so that n + 1 are at risk at the start.
  same(fit$n.risk * rep(fit$n/(fit$n + 1), fit$strata), "fit.n_risk") })
case("turnbull-detection-limits", {
  d <- data.frame(t = c(1, 2, 3, 4, 5, 6, 7, 8), s = c(0, 0, 1, 1, 0, 1, 1, 1))
  fit <- survfit(Surv(t, s, type = "left") ~ 1, data = d); fit$time; fit$n.risk; fit$surv; fit$std.err; fit$lower }, rtol = 5e-3)

# Checks of a Cox fit, each against its definition in R.
case("generalised-variance-inflation", {
  fit <- coxph(Surv(time, status) ~ celltype + karno * trt + ns(age, 2), data = veteran); same(suppressMessages(suppressWarnings(car::vif(fit))), "vif(fit)")
  fit <- coxph(Surv(time, status) ~ age + factor(ph.ecog) + ph.karno + strata(sex) + cluster(inst), data = lung)
  in_r({ r <- cov2cor(vcov(fit)); g <- sapply(fit$assign, function(k) det(r[k, k, drop = FALSE]) * det(r[-k, -k])/det(r)) }); same(g, "vif(fit)['GVIF']") })
case("influence-with-weights", {
  fit <- coxph(Surv(start, stop, event) ~ rx + number, data = bladder2, weights = size, cluster = id)
  in_r(d <- residuals(fit, "dfbeta")); same(cbind(d, residuals(fit, "dfbetas"), rowSums(d %*% solve(fit$naive.var) * d)), "fit.influence()")
  in_r(d <- residuals(fit, "dfbeta", collapse = bladder2$id)); same(rowSums(d %*% solve(fit$naive.var) * d), "fit.influence(collapse=True)['ld']") })
case("overall-score-test", {
  fit <- coxph(Surv(lenfol, fstat) ~ age + hr + bmi + strata(gender) + offset(chf/2), data = whas500, weights = 1 + cvd)
  in_r({ lp <- fit$linear.predictors; g <- cut(lp, c(-Inf, quantile(rep(lp, 1 + whas500$cvd), 1:3/4, type = 1), Inf))
    wide <- update(fit, ~. + g, init = c(coef(fit), 0, 0, 0), iter.max = 0) })
  same(wide$score, "fit.gof(4).statistic") })
case("curves-by-risk-group", {
  fit <- coxph(Surv(lenfol, fstat) ~ age + hr + bmi, data = whas500); in_python("top = fit.gof(5).curves.query('group == 5')")
  in_r({ top <- whas500[rank(predict(fit)) > 400, ]; at <- sort(unique(whas500$lenfol[whas500$fstat == 1 & whas500$lenfol <= max(top$lenfol)])) })
  same(summary(survfit(Surv(lenfol, fstat) ~ 1, data = top), times = at)$surv, "top['km']")
  same(summary(survfit(fit, as.data.frame(t(colMeans(top[c("age", "hr", "bmi")])))), times = at)$surv, "top['fitted']") })
case("linearity", {
  fit <- coxph(Surv(time, status == 1) ~ sex + thickness + ulcer, data = Melanoma); in_python("result = fit.linearity('thickness', groups=[1, 2, 5], knots=[2, 5])")
  in_r({ g <- cut(Melanoma$thickness, c(0, 1, 2, 5, Inf)); lr <- function(other) 2 * (other$loglik[2] - fit$loglik[2])
    bent <- update(fit, ~. + pmax(thickness - 2, 0) + pmax(thickness - 5, 0)); steps <- update(fit, ~. - thickness + g)
    smooth <- coxph(Surv(time, status == 1) ~ sex + ulcer + pspline(thickness, df = 4, eps = 1e-8), data = Melanoma, outer.max = 50)
    term <- predict(smooth, data.frame(sex = 0, ulcer = 0, thickness = c(median(Melanoma$thickness), range(Melanoma$thickness)))) })
  same(c(lr(update(fit, ~. + g)), lr(bent)), "result.table['chisq'].iloc[:2]"); same(coef(summary(bent))[c(2, 4, 5), c(1, 3)], "result.slopes", atol = 1e-5)
  same(cbind(coef(steps), confint(steps))[3:5, ], "result.curves['groups'][['estimate', 'lower', 'upper']].iloc[1:]", atol = 1e-5)
  same(coef(summary(smooth))[4, 4:6], "result.table[['chisq', 'df', 'p']].iloc[2]", atol = 1e-3)
  same(term[2:3] - term[1], "result.curves['pspline']['estimate'].iloc[[0, -1]]", atol = 1e-3) })

# Fine-Gray regression against cmprsk and riskRegression. The data has heavy ties, three causes, and
# censoring tied with events. "zero" moves the first time to 0; "short" ends one censoring group early.
grid <- expand.grid(cause = 1:3, groups = c(FALSE, TRUE), tf = c(FALSE, TRUE), times = c("plain", "zero", "short"), stringsAsFactors = FALSE)
for (i in seq_len(nrow(grid))) with(grid[i, ], {
  time <- c(plain = "time", zero = "time - 1", short = "ifelse(s == 'a', pmin(time, 4), time)")[[times]]
  case_of(paste(c("cause", cause, times, "groups"[groups], "tf"[tf]), collapse = "-"), c(
    sprintf("in_r({ d <- tied[complete.cases(tied[c('time', 'cause', 'x', 'z', 'g'%s)]), ]; ref <- with(d, cmprsk::crr(%s, cause, model.matrix(~ x + z + g)[, -1], failcode = %d, gtol = 1e-12, maxiter = 50%s%s)) })",
      if (groups || times == "short") ", 's'" else "", time, cause, if (groups) ", cengroup = s" else "", if (tf) ", cov2 = cbind(x), tf = function(t) cbind(sqrt(t))" else ""),
    sprintf("in_python(%s)", deparse(sprintf('fit = FGR("Hist(%s, cause) ~ x + z + g%s", data=tied, cause=%d%s%s)', time, if (tf) " + tt(x)" else "", cause,
      if (groups) ', censoring="~ strata(s)"' else "", if (tf) ', tt="x * sqrt(t)"' else ""))),
    sprintf("same(unname(ref$%1$s), 'fit.%1$s')", c("var", "inf", "loglik", "uftime", "bfitj", "res", "n")),
    "same(unname(ref$coef), 'fit.coefficients')", "same(ref$loglik.null, 'fit.loglik_null')",
    sprintf("same(t(predict(ref, model.matrix(~ x + z + g, d)[1:3, -1]%s)[, -1]), %s)", if (tf) ", cbind(d$x[1:3])" else "",
      deparse("predict(fit).iloc[:3]"))))
})
case("fgr-printed", {
  in_r({ library(riskRegression); library(prodlim) })
  fit <- FGR(Hist(time, status) ~ age + chol + edema, data = pbc, cause = 2, gtol = 1e-10, maxiter = 50)
  in_r(fit$crrFit$n.missing <- sum(is.na(pbc$chol)))  # riskRegression drops the rows before crr can count them
  print(fit); print(summary(fit)); summary(fit, conf.int = 0.9)$conf.int; summary(fit)$coef; summary(fit)$logtest })
case("fgr-predicted", {
  in_r({ library(riskRegression); library(prodlim) })
  fit <- FGR(Hist(time, status) ~ age + bili, data = pbc, cause = 1, gtol = 1e-10, maxiter = 50)
  predictRisk(fit, newdata = data.frame(age = c(40, 60), bili = c(1, 4)), times = c(1, 1000, 3000, 9000)) })
case("crr-printed", {
  in_r(fit <- cmprsk::crr(pbc$time, pbc$status, pbc[c("age", "chol")], failcode = 2, gtol = 1e-10))
  in_python("fit = crr(pbc.time, pbc.status, pbc[['age', 'chol']], failcode=2)")
  print(fit); print(summary(fit)); same(unclass(predict(fit, c(50, 300))), "predict(fit, [50, 300])") })
case("crr-labels-subset-and-tf", {
  in_r(fit <- with(transplant, cmprsk::crr(futime, event, cbind(age), cbind(age, year = year - 1995), function(t) cbind(log(t + 1), t/100), sex, "ltx", "censored", abo != "B", gtol = 1e-9, maxiter = 50)))
  in_python("d = transplant; fit = crr(d.futime, d.event, d.age, pd.DataFrame({'age': d.age, 'year': d.year - 1995}), lambda t: np.c_[np.log(t + 1), t / 100], d.sex, 'ltx', 'censored', d.abo != 'B')")
  print(summary(fit)); fit$var; fit$tfs
  same(unclass(predict(fit, cbind(c(40, 60)), cbind(c(40, 60), 0:1))), "predict(fit, [[40], [60]], [[40, 0], [60, 1]])") })

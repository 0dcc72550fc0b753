# Idioms of ported scripts: time scales kept as columns, and the printouts of prodlim and CSC.
suppressPackageStartupMessages({library(prodlim); library(riskRegression)})

case("tcut-as-variable", {
  in_python("from survform import tcut")
  age.band <- tcut(lung$age, c(40, 60, 70, 80), scale = 365.25)
  fit <- pyears(Surv(time, status) ~ age.band + sex, lung, subset = ph.ecog < 2)
  fit$pyears
  fit$event
  fit$n
  print(fit)
})

case("tcut-as-column", {
  in_python("from survform import tcut")
  in_r(d <- lung)
  in_r(d$loss <- tcut(d$wt.loss, c(-30, 0, 200, 2000), c("a", "b", "c")))
  in_r(d <- d[d$age > 55, ])
  in_python("d = lung.assign(loss=tcut(lung['wt.loss'], [-30, 0, 200, 2000], list('abc'))).query('age > 55')")
  fit <- pyears(Surv(time, status) ~ loss, d)
  fit$pyears
  print(fit)
  pyears(Surv(d$time, d$status) ~ d$loss)$event
})

case("prodlim-quantile-printouts", {
  print(quantile(prodlim(Hist(time, status == 2) ~ 1, data = lung)))
  print(quantile(prodlim(Hist(time, status == 2) ~ sex, data = pbc)))
  print(quantile(prodlim(Hist(time, status) ~ sex, data = pbc), cause = 2))
  print(quantile(prodlim(Hist(time, status) ~ 1, data = pbc), cause = 2))
  print(quantile(prodlim(Hist(time, status) ~ sex, data = pbc), cause = 2, q = c(0.1, 0.2)))
  print(quantile(prodlim(Hist(time, status > 0) ~ 1, data = pbc, reverse = TRUE), q = c(0.25, 0.5, 0.75)))
})

case("prodlim-undefined-errors", {
  fit <- prodlim(Hist(time, status) ~ x, data = aml)
  print(summary(fit, times = c(10, 45, 100)))
  new <- data.frame(x = c("Nonmaintained", "Maintained"))
  predict(fit, times = c(10, 20, 30), newdata = new, mode = "matrix", bytime = TRUE)
  same(do.call(rbind, predict(fit, times = c(10, 20, 30), newdata = new)),
       "predict(fit, times=[10, 20, 30], newdata=new, mode='list')")
  same(sort(fit$model.response[, "time"]), "np.sort(fit.model_response.time)")
})

case("csc-prediction-printouts", {
  fit <- CSC(Hist(time, status) ~ age + strata(sex), data = pbc)
  new <- head(pbc, 8)
  print(predict(fit, newdata = new, times = c(500, 1000, 2000), cause = 2, keep.newdata = FALSE))
  print(predict(fit, newdata = new, times = 1000, cause = 2, keep.strata = FALSE))
  fails(CSC(Hist(time, status) ~ age, data = pbc, fitter = "cph"), "does not support")
  fails(FGR(Hist(time, status) ~ cov2(age), data = pbc, cause = 2), "tt(x)")
  fails(prodlim(Hist(time, status) ~ cluster(id), data = pbc), "does not support")
})

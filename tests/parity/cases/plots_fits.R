# The numbers behind termplot and the plot of cox.zph.
case("termplot-cox", {
  fit <- coxph(Surv(time, status) ~ splines::ns(age, 3) + log(karno) + celltype + I(diagtime > 5) + strata(trt), data = veteran)
  tp <- termplot(fit, se = TRUE, plot = FALSE)
  same(tp$age$x, "tp['age'].x"); same(tp$age$y, "tp['age'].y"); same(tp$age$se, "tp['age'].se")
  same(tp$karno$x, "tp['karno'].x"); same(tp$karno$y, "tp['karno'].y"); same(tp$diagtime$y, "tp['diagtime'].y")
  same(tp$celltype$y, "tp['celltype'].y"); same(tp$celltype$se, "tp['celltype'].se") })
case("termplot-missing-values", {
  fit <- coxph(Surv(time, status) ~ pspline(wt.loss, theta = 0.5) + factor(ph.ecog), data = lung)
  tp <- termplot(fit, se = TRUE, plot = FALSE)
  same(tp$wt.loss$x, "tp['wt.loss'].x"); same(tp$wt.loss$y, "tp['wt.loss'].y"); same(tp$wt.loss$se, "tp['wt.loss'].se")
  # R drops the incomplete rows of a factor twice, and so mixes up its levels: give it complete rows.
  in_r(d <- na.omit(lung[c("time", "status", "wt.loss", "ph.ecog")]))
  same(termplot(update(fit, data = d), plot = FALSE)$ph.ecog$y, "tp['ph.ecog'].y") })
case("termplot-survreg", {
  fit <- survreg(Surv(time, status) ~ poly(karno, 2) + celltype, data = veteran)
  tp <- termplot(fit, se = TRUE, plot = FALSE)
  same(tp$karno$y, "tp['karno'].y"); same(tp$celltype$y, "tp['celltype'].y")
  # R's standard error of a survreg term multiplies x by the coefficients; this is sqrt(x'Vx).
  in_r(x <- poly(veteran$karno, 2)[match(tp$karno$x, veteran$karno), ])
  same(sqrt(rowSums(x %*% vcov(fit)[2:3, 2:3] * x)), "tp['karno'].se") })
case("zph-smooth", {
  in_python("from survform.plots.zph import smooth")
  fit <- coxph(Surv(time, status) ~ karno + celltype + age, data = veteran)
  z <- cox.zph(fit)
  same(plot(z, var = "karno", plot = FALSE)$x, "smooth(z, 'karno', 4, 40).x")
  same(c(plot(z, var = "karno", plot = FALSE)$y), "smooth(z, 'karno', 4, 40)[['y', 'upper', 'lower']].to_numpy().ravel('F')")
  same(c(plot(z, var = "celltype", df = 2, nsmo = 9, plot = FALSE)$y), "smooth(z, 'celltype', 2, 9)[['y', 'upper', 'lower']].to_numpy().ravel('F')")
  z <- cox.zph(fit, transform = "log")
  same(c(plot(z, var = "age", df = 6, plot = FALSE)$y), "smooth(z, 'age', 6, 40)[['y', 'upper', 'lower']].to_numpy().ravel('F')") })

# Hazard ratios against contrasts made by hand, and Wald tests against car's.
case("splines-and-transforms", {
  fit <- coxph(Surv(time, status == 2) ~ ns(age, 3) * sex + log(bili) + poly(albumin, 2), data = pbc)
  in_r(hr <- function(a, b) { L <- model.matrix(fit, data = a) - model.matrix(fit, data = b); e <- drop(L %*% coef(fit)); s <- sqrt(rowSums((L %*% vcov(fit)) * L))
    unname(cbind(exp(e), exp(e - qnorm(0.975) * s), exp(e + qnorm(0.975) * s), 2 * pnorm(-abs(e/s)))) })
  in_r(rows <- function(age = 50, sex = "f", bili = 1, albumin = 3) data.frame(age, sex = factor(sex, c("m", "f")), bili, albumin))
  same(hr(rows(c(50, 70), "f"), rows(c(40, 60), "f")), "fit.hazard_ratio('age', units=10, at={'age': [40, 60], 'sex': 'f'})")
  same(hr(rows(c(45, 65), "f"), rows(c(45, 65), "m")), "fit.hazard_ratio('sex', levels=('f', 'm'), at={'age': [45, 65]})")
  same(hr(rows(bili = c(4, 9)), rows(bili = c(2, 3))), "fit.hazard_ratio('bili', levels=[(4, 2), (9, 3)])")
  same(hr(rows(bili = exp(1:2)), rows(bili = c(1, 1))), "fit.hazard_ratio('log(bili)', units=[1, 2])")
  same(hr(rows(albumin = c(2.5, 3.5)), rows(albumin = c(3, 4))), "fit.hazard_ratio('albumin', units=-0.5, at={'albumin': [3, 4]})") })
case("robust-sum-contrasts", {
  fit <- coxph(Surv(time, status) ~ C(celltype, sum) * karno, data = veteran, robust = TRUE)
  in_r({ L <- rbind(c(-2, -1, -1, 0, -2 * 60, -60, -60), c(0, 0, 0, 10, 0, 10, 0)); e <- drop(L %*% coef(fit)); s <- sqrt(diag(L %*% vcov(fit) %*% t(L))) })
  same(exp(e[1] + c(0, -1, 1) * qnorm(0.95) * s[1]), "fit.hazard_ratio('celltype', levels=('large', 'squamous'), at={'karno': 60}, level=0.9).iloc[0, :3].to_numpy()")
  same(exp(e[2] + c(0, -1, 1) * qnorm(0.975) * s[2]), "fit.hazard_ratio('karno', units=10, at={'celltype': 'smallcell'}).iloc[0, :3].to_numpy()") })
case("wald-tests", {
  fit <- coxph(Surv(time, status) ~ celltype + karno + age, data = veteran, robust = TRUE)
  in_r(wald <- function(...) unname(unlist(car::linearHypothesis(fit, ...)[2, c("Chisq", "Df", "Pr(>Chisq)")])))
  same(wald(diag(5)[1:4, ]), "fit.test(['celltype', 'karno']).to_frame().to_numpy()[0]")
  same(wald(c("celltypeadeno = celltypelarge", "2 * karno - age = -0.05")), "fit.test(['celltypeadeno = celltypelarge', '2 * karno - age = -0.05']).to_frame().to_numpy()[0]")
  same(wald(rbind(c(1, -1, 0, 0, 0), c(0, 0, 1, 10, 0)), c(0.1, 0.2)), "fit.test([[1, -1, 0, 0, 0], [0, 0, 1, 10, 0]], rhs=[0.1, 0.2]).to_frame().to_numpy()[0]") })
case("confounding", {
  fit <- coxph(Surv(time, status) ~ sex + age + wt.loss + ph.ecog, data = lung)
  in_r({ d <- na.omit(lung[c("time", "status", "sex", "age", "wt.loss", "ph.ecog")])
    without <- sapply(list(. ~ . - age, . ~ . - wt.loss, . ~ . - ph.ecog), function(f) coef(update(fit, f, data = d))[[1]]) })
  same(100 * (without/coef(fit)[[1]] - 1), "fit.confounding('sex').to_frame()['change'].to_numpy()") })

# cuminc and prodlim, on heavy ties with three causes and censoring tied with events.

variants <- list(
  ties = c("time", "cause"),
  zero = c("time - 1", "cause"),
  lacking = c("time", "ifelse(g == 'hi' & cause == 2, 0, cause)"),
  uncensored = c("time/7", "pmax(cause, 1)"))
for (name in names(variants)) for (rho in c(0, 1, -0.5)) for (strata in c(FALSE, TRUE)) {
  v <- variants[[name]]
  case_of(paste("gray", name, rho, if (strata) "strata" else "plain", sep = "-"), c(
    sprintf("in_r(ref <- with(tied, cmprsk::cuminc(%s, %s, g, %s, rho = %s)))", v[1], v[2], if (strata) "s" else "", rho),
    sprintf('in_python("fit = cuminc(\\"Hist(%s, %s) ~ g%s\\", data=tied, rho=%s)")', v[1], v[2], if (strata) " + strata(s)" else "", rho),
    'same(ref$Tests, "fit.tests")',
    if (rho == 0 && !strata) c(
      sprintf('same(ref[["hi 2"]]$%s, "fit[\'hi 2\'].%s")', c("time", "est", "var"), c("time", "est", "var")),
      sprintf('same(cmprsk::timepoints(ref, 0:40)$%s, "timepoints(fit, range(41)).%s")', c("est", "var"), c("est", "var")))))
}
case("arrays", { in_r(library(cmprsk))
  fit <- cuminc(Melanoma$time, Melanoma$status, Melanoma$ulcer, Melanoma$sex, cencode = 2); print(fit); fit$Tests
  print(timepoints(fit, c(3000, 500.5, 9000)))
  fit <- cuminc(ftime = transplant$futime, fstatus = transplant$event, cencode = "censored"); print(fit)
  fit <- cuminc(tied$time, tied$cause, tied$g); print(fit) })

for (right in c("1", "g", "g + z")) for (kind in c("causes", "survival", "reverse")) for (extra in c("plain", "entry", "weights")) {
  if (kind == "reverse" && extra == "entry") next
  competing <- kind == "causes"
  new <- "newdata = new, times = c(0.5, 2, 5, 7.5, 500)"
  model <- sprintf("Hist(time, %s%s) ~ %s", if (kind == "survival") "status" else "cause", if (extra == "entry") ", entry = start" else "", right)
  options <- paste0("", if (kind == "reverse") ", reverse = TRUE", if (extra == "weights") ", caseweights = d$w")
  columns <- c(if (extra != "entry") "n.risk", "n.event", "n.lost", paste0(c("", "se."), if (competing) "cuminc" else "surv"), "lower", "upper")
  case_of(paste("prodlim", kind, extra, gsub(" ", "", right), sep = "-"), c(
    "in_r({ library(prodlim); library(riskRegression); d <- na.omit(tied); new <- head(d, 5) })",
    'in_python("d = tied.dropna(); new = d.head(5)")',
    sprintf("in_r(fit <- prodlim(%s, data = d%s))", model, options),
    sprintf('in_python("fit = prodlim(\'%s\', data=d%s)")', model, sub("d$w", "d.w", sub("TRUE", "True", options), fixed = TRUE)),
    "s <- summary(fit, times = c(1, 2.5, 4, 6))", paste0("s$", columns),
    if (extra != "entry") c("print(s)", "print(summary(fit, times = c(2, 4, 6), intervals = TRUE, percent = TRUE))"),
    if (right != "1") sprintf("predictRisk(fit, %s%s)", new, if (competing) ", cause = 2" else "")))
}
case("prodlim-quantiles", { in_r(library(prodlim))
  fit <- prodlim(Hist(time, status == 2) ~ sex, data = lung); q <- quantile(fit, q = c(0.25, 0.5))
  same(q$quantile, "q['quantile']"); q$lower; q$upper; q$q; print(summary(fit, times = c(100, 400), surv = FALSE))
  fit <- prodlim(Hist(time, status) ~ strata(edema), data = pbc); q <- quantile(fit, q = 0.25, cause = 2)
  same(q$quantile, "q['quantile']"); q$lower; q$upper; print(summary(fit, times = 1000, cause = 2)) })

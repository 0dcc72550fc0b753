# pwexp against a Poisson glm on data split at the breaks, which fall on tied event times.

grid <- expand.grid(start = c(FALSE, TRUE), weights = c(FALSE, TRUE), strata = c(FALSE, TRUE),
                    offset = c(FALSE, TRUE), cluster = c(FALSE, TRUE))
for (i in seq_len(nrow(grid))) with(grid[i, ], {
  name <- paste(c("glm", names(grid)[unlist(grid[i, ])]), collapse = "-")
  terms <- paste(c("x * g", "offset(o)"[offset]), collapse = " + ")
  case_of(name, c(
    sprintf("in_r({ d <- subset(tied, cl != 3); %s d$wt <- %s })", if (start) "" else "d$start <- 0;", if (weights) "d$fw" else "1"),
    "in_r({ long <- survSplit(Surv(start, time, status) ~ ., d, cut = c(2, 3.5, 5, 8), episode = 'piece') })",
    sprintf("in_r({ long <- na.omit(long[c('start', 'time', 'status', 'piece', 'x', 'g', 'wt', 'cl'%s%s)]); long$cell <- %s })",
      if (strata) ", 's'" else "", if (offset) ", 'o'" else "", if (strata) "interaction(long$piece, long$s)" else "factor(long$piece)"),
    sprintf("in_r({ ref <- glm(status ~ 0 + cell + %s + offset(log(time - start)), poisson, long, weights = wt, control = list(epsilon = 1e-14, maxit = 50)) })", terms),
    sprintf("in_python(\"fit = pwexp('Surv(%stime, status) ~ %s', tied, [2, 3.5, 5, 8], subset='cl != 3'%s)\")",
      if (start) "start, " else "", paste(c(terms, "strata(s)"[strata], "cluster(cl)"[cluster]), collapse = " + "), if (weights) ", weights='fw'" else ""),
    "same(unname(coef(ref)), 'fit.coefficients')",
    "same(sum(long$wt * (long$status * log(fitted(ref)/(long$time - long$start)) - fitted(ref))), 'fit.llf')",
    "same(as.vector(tapply(long$wt * (long$time - long$start), long$cell, sum)), 'fit.hazards().time_at_risk')",
    if (cluster) c("in_r({ u <- rowsum(model.matrix(ref) * long$wt * (long$status - fitted(ref)), long$cl) })",
      "same(unname(crossprod(u %*% vcov(ref))), 'vcov(fit)', rtol = 1e-5)")
    else c("same(unname(vcov(ref)), 'vcov(fit)', rtol = 1e-5)", "same(anova(ref)$Deviance[-(1:2)], 'anova(fit).Chisq.iloc[1:]')")))
})

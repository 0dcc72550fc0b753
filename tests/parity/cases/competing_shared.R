# Multi-state Cox models in which transitions share a baseline hazard.
# R's predicted curves are a reference only if the transitions that share one have the same
# coefficients: otherwise it gives them all the first one's.
with_lines <- function(name, first, lines, curves) {
  fit <- sprintf("fit <- coxph(list(Surv(time, factor(status)) ~ %s, %s), data = pbc, id = id, istate = sex)", first, paste(lines, collapse = ", "))
  port <- sprintf("fit = coxph(['Surv(time, factor(status)) ~ %s', '%s'], data=pbc, id='id', istate='sex')", first, paste(lines, collapse = "', '"))
  code <- sprintf("{ in_r(%s); in_python(\"%s\"); coef(fit); vcov(fit); fit$loglik; fit$cmap; coef(fit, matrix = TRUE); print(fit); print(summary(fit)); residuals(fit, type = \"dfbeta\"); %s }",
                  fit, port, if (curves) "s <- survfit(fit, newdata = data.frame(age = 50, bili = 2)); s$cumhaz; s$pstate" else "fit$nevent")
  eval(call("case", name, str2lang(code)))
}
with_lines("proportional", "age", "1:4 + 2:4 ~ 1 / shared", FALSE)
with_lines("first-named-is-the-reference", "age", "2:4 + 1:4 ~ bili / shared", FALSE)
with_lines("proportional-with-common-effects", "age", "1:4 + 2:4 ~ age / common + shared", TRUE)
with_lines("one-baseline", "age", "0:4 ~ 1 / common", FALSE)
with_lines("one-baseline-and-effect", "age", "1:4 + 2:4 ~ 1 + age / common", TRUE)
with_lines("two-baselines", "age", c("2:4 + 1:4 ~ 1 / shared", "1:3 + 2:3 ~ 1 / shared"), FALSE)
with_lines("two-baselines-by-origin", "age", c("2:3 + 2:4 ~ 1 / shared", "1:4 + 1:3 ~ 1 / shared"), FALSE)
with_lines("reference-without-covariates", "1", c("1:4 + 2:4 ~ 1 / shared", "2:4 ~ bili"), FALSE)

# Curves from a Cox fit: ties x strata x weights x late entry x offset, on heavily tied data.
grid <- expand.grid(ties = c("efron", "breslow"), weights = c("", "w", "fw"), strata = c(FALSE, TRUE), start = c(FALSE, TRUE), offset = c(FALSE, TRUE), stringsAsFactors = FALSE)
every <- "k$time; k$n; k$n.risk; k$n.event; k$n.censor; k$surv; k$cumhaz; k$std.err; k$lower; k$upper"
for (i in seq_len(nrow(grid))) with(grid[i, ], {
  model <- function(terms, more = "") sprintf("coxph(Surv(%stime, status) ~ %s, data = tied, ties = '%s'%s%s)", if (start) "start, " else "",
    paste(c(terms, "strata(s)"[strata], "offset(o)"[offset]), collapse = " + "), ties, if (nzchar(weights)) paste(", weights = 1 *", weights) else "", more)
  case_of(paste(c(ties, weights[nzchar(weights)], "strata"[strata], "start"[start], "offset"[offset]), collapse = "-"), c(
    paste("fit <-", model(c("x", "g"))), "new <- data.frame(x = c(-1, 0.5), g = c('hi', 'lo'), o = c(0.2, 0.9))",
    "k <- survfit(fit)", every, "print(k)",
    "k <- survfit(fit, new, conf.type = 'log-log')", "k$surv; k$std.err; k$lower; print(k)",
    # A fractional count such as 10.05 prints by the luck of its last bit, so it is compared as a number.
    if (weights == "fw") "s <- summary(k, times = c(2, 6)); s$n.risk; s$n.event; s$surv" else "print(summary(k, times = c(2, 6)))",
    "k <- survfit(fit, head(tied, 2), conf.int = 0.9)", "k$surv; k$upper; k$n; print(k)",
    # R finds the product-limit steps by 35 bisections, so it cannot reach zero.
    "k <- survfit(fit, head(new, 1), stype = 1); same(pmax(k$surv, 0.001), 'np.maximum(k.surv, 0.001)'); k$std.err",
    sprintf("k <- survfit(fit, head(new, 1), ctype = %d, censor = FALSE); k$time; k$cumhaz; k$std.chaz", if (ties == "efron") 1 else 2),
    if (!offset) "k <- survfit(fit, head(new, 1), start.time = 3); k$n; k$time; k$surv; k$std.err; print(k)",
    if (start) c("path <- data.frame(who = c(7, 7, 3, 7), start = c(0, 4, 2, 1), time = c(4, 8, 10, 5), status = 0, x = c(0, 1, -1, 0.3), g = 'mid', s = c('a', 'a', 'b', 'b'), o = 0.5)",
      "k <- survfit(fit, path, id = who)", every),
    # R has no curves for tt(), so the reference is a path through data split at every time.
    sprintf("in_python(\"k = survfit(%s, {'x': [0.5], 's': ['b'], 'o': [0.3]}).summary(times=[2, 5, 8])\")",
      gsub('"', "'", to_python(str2lang(model(c("x", "tt(x)"), ", tt = 'x * log(t)'"))))),
    sprintf("in_r({ tied <- survSplit(Surv(start, time, status) ~ ., transform(tied[!is.na(tied$time), ], start = start * %d), cut = 1:12); tied$late <- tied$x * log(tied$time)", start),
    sprintf("fit <- %s", sub("Surv(time", "Surv(start, time", model(c("x", "late")), fixed = TRUE)),
    "k <- summary(survfit(fit, data.frame(who = 1, start = 0:11, time = 1:12, status = 0, x = 0.5, late = 0.5 * log(1:12), s = 'b', o = 0.3), id = who), times = c(2, 5, 8)) })",
    "k$surv; k$std.err; k$lower"))
})
case("clustered", { k <- survfit(coxph(Surv(time, status) ~ trt + risk, data = diabetic, cluster = id), data.frame(trt = 0:1, risk = 9)); print(k); summary(k, times = c(12, 48))$std.err })
case("null-model", { k <- survfit(coxph(Surv(time, status) ~ strata(s), data = tied)); k$surv; k$std.err; print(k) })
case("aliased", { survfit(coxph(Surv(time, status) ~ x + I(2 * x), data = tied), data.frame(x = 1))$lower })
case("older-names", { fit <- coxph(Surv(time, status) ~ x, data = tied); survfit(fit, type = "aalen")$surv; survfit(fit, type = "fleming")$surv; survfit(fit, se.fit = FALSE)$cumhaz })
case("refusals", {
  fit <- coxph(Surv(time, status) ~ x * z, data = tied); warns(survfit(fit), "newdata"); warns(survfit(fit, data.frame(x = c(1, NA), z = 0)), "missing")
  fails(survfit(fit, head(tied, 2), id = cl), "start"); fails(survfit(fit, head(tied, 2), start.time = 99), "start_time"); fails(survfit(fit, head(tied, 2), stype = 3), "stype")
  fails(survfit(coxph(Surv(time, status) ~ tt(x), data = tied)), "newdata") })

# What is read off fitted curves: printouts, summaries, quantiles and means.

outputs <- function(limits = TRUE, quantiles = TRUE) c(
  "print(fit); print(fit, print.rmean = TRUE); print(fit, rmean = 'individual', digits = 5); print(fit, rmean = 9)",
  "s <- summary(fit); print(s); s$table; s$rmean.endtime; s$n.censor; s$cumhaz",
  "print(summary(fit, censored = TRUE), digits = 4); print(summary(fit, times = 7))",
  "s <- summary(fit, times = c(0, 4, 6.5, 10, 500), extend = TRUE, rmean = 'individual'); print(s)",
  "s$time; s$n.risk; s$n.event; s$n.censor; s$surv; s$cumhaz; s$table",
  if (limits) "s$std.err; s$std.chaz; s$lower; s$upper",
  "s <- summary(fit, times = c(9, 4.5, 9, 500), rmean = 'none'); s$time; s$n.risk; s$n.event; s$surv; s$table",
  "summary(fit, times = c(5, 8), dosum = FALSE)$n.censor",
  if (quantiles) c("median(fit); quantile(fit, c(0, 0.1, 0.6, 1), conf.int = FALSE, scale = 2)",
    if (limits) "q <- quantile(fit, probs = c(0.05, 0.25, 0.5, 0.8)); q$quantile; q$lower; q$upper; print(q)"))
scaled <- "print(fit, rmean = 9, scale = 7); s <- summary(fit, times = c(4, 8), scale = 7); print(s); s$table"

grid <- expand.grid(weights = c("", "w", "sqrt(fw)"), start = c(FALSE, TRUE), groups = c("1", "g"), stringsAsFactors = FALSE)
for (i in seq_len(nrow(grid))) with(grid[i, ], case_of(
  paste(c("km", weights[nzchar(weights)], "start"[start], groups), collapse = "-"),
  c(sprintf("fit <- survfit(Surv(%stime, status) ~ %s, data = tied%s)", if (start) "start, " else "", groups,
            if (nzchar(weights)) paste(", weights = 1 *", weights) else ""), outputs(), scaled)))
for (type in c("plain", "log-log", "logit", "arcsin"))
  case_of(paste0("km-", type), c(sprintf("fit <- survfit(Surv(time, status) ~ x, data = aml, conf.type = '%s', conf.int = 0.9)", type), outputs()))
case_of("km-no-errors", c("fit <- survfit(Surv(time, status) ~ g, data = tied, se.fit = FALSE)", outputs(FALSE)))
case_of("km-no-limits", c("fit <- survfit(Surv(time, status) ~ g, data = tied, conf.type = 'none')", outputs(FALSE)))
# Before the start, R shows a curve's first row instead of 1, so these times begin at the start.
case_of("km-start-time", c("fit <- survfit(Surv(time, status) ~ g, data = tied, start.time = 3)", sub("c(0, 4,", "c(3, 4,", outputs(), fixed = TRUE)))
case_of("km-subjects", c("fit <- survfit(Surv(start, stop, event) ~ surgery, data = heart, id = id)", outputs()))
case_of("km-entries", c("fit <- survfit(Surv(start, stop, event) ~ 1, data = heart, id = id, entry = TRUE)", outputs(), "summary(fit)$n.enter"))
case("km-by-name", {
  fit <- survfit(Surv(time, status) ~ celltype, data = veteran)
  in_r({ one <- fit["celltype=adeno"]; two <- fit[c("celltype=large", "celltype=squamous")] })
  in_python("one = fit['celltype=adeno']; two = fit[['celltype=large', 'celltype=squamous']]")
  print(one); print(two, print.rmean = TRUE); print(summary(two, times = c(30, 300))); two$strata; two$surv; one$n
  same(summary(two, data.frame = TRUE)[1:10], "two.summary(data_frame=True).iloc[:, :10]")
  same(names(summary(two, data.frame = TRUE)), "two.summary(data_frame=True).columns") })

edges <- list(
  "one-subject" = "t = c(10), s = c(1)", "event-at-zero" = "t = c(0, 0, 5, 8, 12), s = c(1, 0, 1, 0, 1)",
  "flat-to-the-end" = "t = c(2, 4, 11, 15), s = c(1, 1, 0, 0)", "flat-quartiles" = "t = c(2, 4, 11, 15), s = c(1, 1, 1, 1)",
  "negative-times" = "t = c(-4, -1, 3, 8, 12), s = c(1, 1, 0, 1, 0)")
for (name in names(edges)) case_of(name, c(sprintf("d <- data.frame(%s); fit <- survfit(Surv(t, s) ~ 1, data = d)", edges[[name]]),
  "print(fit, print.rmean = TRUE); print(summary(fit)); print(summary(fit, times = c(0, 3, 20), extend = TRUE)); summary(fit)$table",
  "q <- quantile(fit, c(0, 0.25, 0.5, 0.75, 1)); q$quantile; q$lower; q$upper"))
case("groups-that-run-out", {
  d <- data.frame(t = c(2, 9, 12, 3, 5, 4), s = c(1, 1, 0, 0, 0, 1), g = c("a", "a", "a", "b", "b", "c")); fit <- survfit(Surv(t, s) ~ g, data = d)
  print(fit, print.rmean = TRUE); print(summary(fit)); print(summary(fit, times = c(8, 10))); print(summary(fit, times = 99)); print(quantile(fit)) })

two <- "data.frame(x = c(-1, 0.5))"
cox <- function(terms, new, more = "") sprintf("fit <- survfit(coxph(Surv(time, status) ~ %s, data = tied), newdata = %s%s)", terms, new, more)
case_of("cox-one", c(cox("x", "data.frame(x = 1)"), outputs(), scaled))
case_of("cox-two", c(cox("x", two), outputs(), scaled))
case_of("cox-no-errors", c(cox("x", two, ", se.fit = FALSE"), outputs(FALSE)))
case_of("cox-start-time", c(cox("x", two, ", start.time = 3"), outputs()))
case_of("cox-strata-one", c(cox("x + strata(s)", "data.frame(x = 1)"), outputs()))
case_of("cox-strata-two", c(cox("x + strata(s)", two), outputs(quantiles = FALSE),
  "same(quantile(fit)$lower, 'quantile(fit).lower.to_numpy().reshape(-1, 2, 3)')",
  "same(summary(fit, times = c(4, 8), data.frame = TRUE)[1:10], 'fit.summary([4, 8], data_frame=True).iloc[:, :10]')",
  "in_r({ a <- fit[2, ]; b <- fit[, 2]; both <- fit[2, 1] })",
  "in_python('name = fit.strata.index[1]; label = fit.surv.columns; a = fit[name]; b = fit[label[1]]; both = fit[name, label[0]]')",
  "a$surv; print(b); b$upper; print(both); both$std.err"))

# Small samples: flat stretches, curves that reach zero, and bands that are missing or not monotone.
# ctype follows stype, since R mistakes the scale of its robust error when they differ.
set.seed(3)
for (i in 1:30) {
  n <- sample(c(8, 12, 24), 1); as_text <- function(x) sprintf("c(%s)", toString(x))
  case_of(paste0("small-", i), c(
    sprintf("d <- data.frame(t = %s, s = %s, g = %s)", as_text(sample(20, n, TRUE)), as_text(c(1, 1, rbinom(n - 2, 1, 0.8))), as_text(rep(1:2, n/2))),
    sprintf("fit <- survfit(Surv(t, s) ~ g, data = d, conf.type = '%1$s', stype = %2$d, ctype = %2$d, robust = %3$s)",
            c("log", "plain", "log-log", "logit", "arcsin")[i %% 5 + 1], 1 + (i %% 4 == 0), i %% 3 == 0),
    "summary(fit)$table; print(summary(fit, censored = TRUE), digits = 7); print(summary(fit, times = 25, extend = TRUE), digits = 7)",
    "q <- quantile(fit, c(0.1, 0.25, 0.5, 0.75, 1)); q$quantile; q$lower; q$upper"))
}
case("turnbull", {
  fit <- survfit(Surv(time, time + 0.5, type = "interval2") ~ x, data = aml)
  print(fit, print.rmean = TRUE); print(summary(fit, times = c(10, 20))); quantile(fit)$lower })

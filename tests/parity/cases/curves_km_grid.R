# Every option of survfit from a formula, on simulated data with heavy ties and missing values.
parts <- function(...) paste0("fit$", c(...), collapse = "; ")
scales <- c("log", "log-log", "plain", "logit", "arcsin")

grid <- expand.grid(stype = 1:2, ctype = 1:2, weights = c("", "w", "fw"), start = c(FALSE, TRUE),
                    groups = c("1", "g"), unit = c("", "cluster", "id"), stringsAsFactors = FALSE)
for (i in seq_len(nrow(grid))) with(grid[i, ], {
  curve <- function(right, more = "") sprintf("survfit(Surv(%stime, status) ~ %s, data = tied, stype = %d, ctype = %d%s%s%s)",
    if (start) "start, " else "", right, stype, ctype, if (nzchar(weights)) paste(", weights = 1 *", weights) else "",
    if (nzchar(unit)) sprintf(", %s = cl", unit) else "", more)
  robust <- nzchar(unit) || weights == "fw"
  # With groups and an id, R loses the event times inside a subject's follow-up. One group at a time is right.
  if (start && unit == "id" && groups == "g") return(case_of(paste(stype, ctype, weights, "start-g-id", sep = "-"), c(
    paste("both <-", curve("g")), sprintf("in_r(fit <- %s)", curve("1", ", subset = g == 'mid'")),
    "in_python(\"fit = both['g=mid']\")", parts("time", "n.risk", "n.event", "n.censor", "surv", "std.err", "cumhaz", "std.chaz"))))
  # When stype and ctype differ, R mistakes the scale of its robust error. The limits here use the right one.
  wrong_scale <- robust && stype != ctype
  name <- paste(c(stype, ctype, weights[nzchar(weights)], "start"[start], "g"[groups == "g"], unit[nzchar(unit)]), collapse = "-")
  case_of(name, c(
    paste("fit <-", curve(groups)), parts("n", "time", "n.risk", "n.event", "n.censor", "surv", "std.err", "cumhaz", "std.chaz"),
    "fit$n.id"[unit == "id"],
    # One group's fractional weights add up to 37.25, which prints either way by the order of the sum.
    if (!wrong_scale) c(if (weights == "fw" && groups == "g") "summary(fit)$table" else "print(fit)", "print(summary(fit, times = c(2, 5.5, 9)))"),
    unlist(lapply(if (groups == "1") scales else scales[i %% 5 + 1], function(scale) c(
      paste("fit <-", curve(groups, sprintf(", conf.type = '%s', conf.int = 0.9", scale))),
      if (wrong_scale) sprintf("in_r(fit <- survival:::survfit_confint(fit$surv, fit$std.err, %s, '%s', 0.9))", stype == 2, scale),
      parts("lower", "upper"))))))
})

for (scale in scales) for (lower in c("usual", "peto", "modified")) case_of(paste("limits", scale, lower, sep = "-"), c(
  sprintf("fit <- survfit(Surv(time, status) ~ x, data = aml, conf.type = '%s', conf.lower = '%s')", scale, lower), parts("lower", "upper"),
  "d <- data.frame(t = c(0, 1, 2, 2, 3, 4, 5), s = c(0, 0, 1, 0, 0, 1, 1))",
  sprintf("fit <- survfit(Surv(t, s) ~ 1, data = d, conf.type = '%s', conf.lower = '%s')", scale, lower), parts("lower", "upper")))

edges <- c("no-events" = "t = c(3, 5, 8), s = 0", "one-event" = "t = 4, s = 1", "one-censored" = "t = 4, s = 0",
           "event-at-zero" = "t = c(0, 0, 2, 3), s = c(1, 0, 1, 0)", "all-die" = "t = c(1, 2, 3, 3), s = 1",
           "negative-times" = "t = c(-2, -1, 2, 3), s = c(1, 0, 1, 0)", "near-ties" = "t = c(0.3, 0.1 + 0.2, 1, 2), s = c(0, 1, 1, 0)")
for (name in names(edges)) case_of(name, c(sprintf("d <- data.frame(%s)", if (grepl("^one", name)) gsub("= (.)", "= c(\\1)", edges[name]) else edges[name]),
  unlist(lapply(c("", ", robust = TRUE", ", stype = 2, ctype = 2", ", timefix = FALSE", ", robust = TRUE, conf.type = 'plain'"), function(more) c(
    sprintf("fit <- survfit(Surv(t, s) ~ 1, data = d%s)", more), parts("time", "n.risk", "surv", "std.err", "std.chaz", "lower", "upper"), "print(fit)")))))

case("zero-weights", {
  fit <- survfit(Surv(time, status) ~ s, data = tied, weights = w * (time < 9) * (x < 1))
  fit$n; fit$time; fit$n.risk; fit$n.event; fit$surv; fit$std.err; fit$cumhaz; fit$lower
  fit <- survfit(Surv(start, time, status) ~ s, data = tied, weights = fw * (x < 1), cluster = cl, stype = 2, ctype = 2); fit$surv; fit$std.err })
case("start-time", {
  fit <- survfit(Surv(start, time, status) ~ s, data = tied, start.time = 4, weights = fw, cluster = cl)
  fit$n; fit$time; fit$n.risk; fit$surv; fit$std.err; print(fit); print(fit, rmean = 9)
  fit <- survfit(Surv(time, status) ~ 1, data = tied, start.time = 3.5); fit$time; fit$surv; fit$lower; print(summary(fit)) })
case("recurrent-events", {
  fit <- survfit(Surv(tstart, tstop, status) ~ 1, data = cgd, id = id); fit$time; fit$n.censor; fit$cumhaz; fit$std.chaz; fit$std.err; print(fit)
  fit <- survfit(Surv(tstart, tstop, status) ~ 1, data = cgd, id = id, cluster = center); fit$std.chaz
  fit <- survfit(Surv(tstart, tstop, status) ~ 1, data = cgd, id = id, robust = FALSE); fit$std.chaz })
case("rows-of-one-subject", {
  fit <- survfit(Surv(start, stop, event) ~ surgery, data = heart, id = id); fit$time; fit$n.risk; fit$n.censor; fit$std.err; print(fit)
  fit <- survfit(Surv(start, stop, event) ~ transplant, data = heart, id = id, entry = TRUE)
  fit$time; fit$n.risk; fit$n.enter; fit$n.censor; fit$surv; fit$std.err; fit$n.id })
case("influence", {
  fit <- survfit(Surv(start, time, status) ~ s, data = tied, weights = fw, cluster = cl, ctype = 2, influence = TRUE)
  same(fit$influence.surv[[2]], "fit.influence_surv[1]"); same(fit$influence.chaz[[1]], "fit.influence_chaz[0]")
  fit <- survfit(Surv(time, status) ~ 1, data = aml, stype = 2, influence = 1); fit$influence.surv })
case("group-labels", {
  print(survfit(Surv(time, status) ~ strata(s) + g, data = tied)); print(survfit(Surv(time, status) ~ I(x > 0) + strata(s, z), data = tied))
  print(survfit(Surv(time, status) ~ s + g, data = tied, subset = g != "mid")); print(survfit(Surv(time, status) ~ s, data = tied, subset = s == "a")) })

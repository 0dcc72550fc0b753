# Person-years against pyears, and the actuarial table against KMsurv::lifetab.

terms <- c(none = "1", one = "g", two = "g + z", three = "g + s + z",
           moving = "tcut(10 * x, c(-10, 0, 5, 20))",
           moving_twice = "tcut(0 * z, c(0, 3, 8, 100)) + s + tcut(cl, c(2, 10, 20, 30), labels = c('a', 'b', 'c'))",
           moving_scaled = "z + tcut(w, 3, scale = 4)")
responses <- c(right = "Surv(time, status)", late = "Surv(start, time, status)", time = "time", counts = "cbind(time, w)")
for (right in names(terms)) for (left in names(responses)) for (weighted in c(FALSE, TRUE)) {
  call <- function(more = "") sprintf("pyears(%s ~ %s, data = tied%s%s)", responses[left], terms[right],
    if (weighted) ", weights = fw, subset = o > -0.5, scale = 10" else "", more)
  events <- left != "time"
  case_of(paste(c("pyears", right, left, "weighted"[weighted]), collapse = "-"), c(
    paste("p <-", call()), "p$pyears", "p$n", "p$event"[events], "p$offtable", "p$observations", "print(p)",
    if (right != "none") c(paste("d <-", call(", data.frame = TRUE")), "print(d)",
      "same(d$data$pyears, \"d.data['pyears']\")", "same(d$data$n, \"d.data['n']\")",
      "same(as.character(d$data[[1]]), 'd.data.iloc[:, 0]')",
      "same(cipoisson(d$data$event, d$data$pyears), \"d.to_frame()[['lower', 'upper']]\")"[events])))
}

# R prints a summary as it makes it, so print() must add nothing there.
shown <- function(name, fit, options) case_of(name, c(paste("p <-", fit),
  "in_r({ print <- function(x) invisible(force(x)) })",
  sprintf("print(summary(p%s))", options)))
options <- c("", ", rate = TRUE, ci.r = TRUE, digits = 3", ", totals = TRUE, rate = TRUE, scale = 1000",
             ", vline = TRUE, ci.r = TRUE, conf.level = 0.9, n = FALSE", ", header = FALSE, event = FALSE, nastring = '-', totals = TRUE")
for (right in names(terms)[-1])
  shown(paste0("summary-", right), sprintf("pyears(Surv(time, status) ~ %s, data = tied, scale = 7)", terms[right]), options)
shown("summary-across", "pyears(Surv(time, status) ~ ph.ecog, data = lung)", paste0(options, ", vertical = FALSE"))
shown("summary-empty-cell", "pyears(Surv(time, status) ~ sex + ph.ecog, data = lung)", options)
shown("summary-time-only", "pyears(time ~ sex + ph.ecog, data = lung)", c("", ", totals = TRUE"))

case("pyears-at-the-cutpoints", {
  d <- data.frame(t = c(0, 10, 5, 20, 0, 0), s = c(1, 1, 1, 1, 0, 1), a = c(10, 0, 15, 15, 3, 20))
  warns(p <- pyears(Surv(t, s) ~ tcut(a, c(0, 10, 20)), d, scale = 1), "0 follow-up")
  p$pyears; p$n; p$event; p$offtable; same(names(p$n), "p.n.index") })

for (weighted in c(FALSE, TRUE)) case_of(paste0("lifetable", if (weighted) "-freq"), c(
  sprintf("in_r({ b <- c(0, 2, 3, 6, 9, Inf); d <- na.omit(cbind(tied[c('time', 'status', 'g')], f = %s))
    ref <- do.call(rbind, lapply(split(d, d$g), function(d) { k <- cut(d$time, b, right = FALSE)
      KMsurv::lifetab(b, sum(d$f), tapply(d$f * (1 - d$status), k, sum, default = 0), tapply(d$f * d$status, k, sum, default = 0)) })) })",
    if (weighted) "tied$w" else "1"),
  sprintf("in_python(\"table = lifetable('Surv(time, status) ~ g', tied, [0, 2, 3, 6, 9]%s).to_frame()\")", if (weighted) ", freq='w'" else ""),
  "same(ref, \"table.loc[:, 'n.enter':]\")"))

# What is read off multi-state curves, and survcheck.

paths <- paste(
  "d <- data.frame(id = c(1, 1, 2, 3, 3, 4, 5, 5, 6, 7, 7, 8, 9, 9, 9), t0 = c(0, 4, 0, 0, 2, 0, 0, 6, 0, 0, 3, 0, 0, 2, 5),",
  "t1 = c(4, 9, 5, 2, 11, 8, 6, 7, 10, 3, 12, 9, 2, 5, 12), g = c(1, 1, 2, 2, 2, 1, 2, 2, 1, 1, 1, 2, 2, 2, 2),",
  "to = factor(c('ill', 'dead', 'dead', 'ill', 'none', 'none', 'ill', 'dead', 'dead', 'ill', 'dead', 'none', 'ill', 'well', 'ill'), c('none', 'well', 'ill', 'dead')),",
  "was = c('well', 'ill', 'ill', 'well', 'ill', 'well', 'well', 'ill', 'ill', 'well', 'ill', 'well', 'well', 'ill', 'well'))")
# Without start.time, R counts means from the first transition if the starting states differ.
fits <- c(
  causes = "survfit(Surv(futime, event) ~ 1, data = transplant, subset = year == 1999)",
  groups = "survfit(Surv(time, factor(status)) ~ sex, data = Melanoma, conf.type = 'log-log')",
  missing = "survfit(Surv(time, factor(status)) ~ trt, data = pbc, subset = age > 62, se.fit = FALSE)",
  paths = "survfit(Surv(t0, t1, to) ~ 1, data = d, id = id)",
  istate = "survfit(Surv(t0, t1, to) ~ 1, data = d, id = id, istate = was, start.time = 0)")
times <- c(causes = "30, 100, 9000", groups = "1000, 3000, 9000", missing = "1000, 3000, 9000", paths = "3, 6.5, 20", istate = "3, 6.5, 20")
for (name in names(fits)) case_of(name, c(
  paths, paste("fit <-", fits[name]), sprintf("at <- c(%s)", times[name]),
  "fit$n; fit$n.risk; fit$n.event; fit$n.censor; fit$p0; fit$states; fit$cumhaz; fit$n.transition; print(fit, rmean = 'none')",
  "same(unclass(fit$transitions), 'fit.transitions')",
  "s <- summary(fit); print(s); s$time; s$n.risk; s$n.event; s$pstate; same(s$table[, 1:3], 's.table.iloc[:, :3]'); s$rmean.endtime",
  "print(summary(fit, censored = TRUE, scale = 2), digits = 4)",
  "s <- summary(fit, times = at); print(s); s$n.risk; s$n.event; s$n.censor; s$n.transition; s$cumhaz",
  if (name != "missing") "s$std.err; s$lower; s$upper",
  "s <- summary(fit, times = at, extend = TRUE); print(s); s$pstate",
  sprintf("print(summary(fit, times = %s))", sub(",.*", "", times[name])),
  "print(fit, rmean = 'individual', digits = 4)",
  if (name != "groups") "print(fit); print(fit, scale = 2)"))

checks <- c(
  clean = "Surv(t0, t1, to) ~ 1, data = d, id = id",
  istate = "Surv(t0, t1, to) ~ 1, data = d, id = id, istate = was",
  named = "Surv(t0, t1, to) ~ 1, data = d, id = id, istate0 = 'entry'",
  gaps = "Surv(t0 + (t0 > 3) / 2, t1, to) ~ 1, data = d, id = id",
  overlaps = "Surv(t0 - (t0 == 2), t1, to) ~ 1, data = d, id = id",
  everything = "Surv(t0 + (t0 > 3) / 2 - (t0 == 3), t1, to) ~ 1, data = d, id = id, istate = ifelse(id %in% c(3, 5), 'well', was)",
  right = "Surv(t1, to) ~ 1, data = d, id = id",
  recurrent = "Surv(tstart, tstop, status) ~ 1, data = cgd, id = id",
  missing = "Surv(time, factor(status)) ~ trt, data = pbc, id = id")
for (name in names(checks)) case_of(paste0("survcheck-", name), c(
  paths, sprintf("k <- survcheck(%s)", checks[name]), "print(k); k$states; k$flag; k$n; k$events",
  "same(as.integer(k$istate), 'k.istate.cat.codes + 1')",
  if (name == "everything") "k$overlap$id; k$gap$id; k$jump$id; k$teleport$id; same(k$jump$row - 1, 'k.jump.row')"))

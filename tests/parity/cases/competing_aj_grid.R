# The options of multi-state survfit against its components: three tied causes, and illness with recovery.

parts <- "fit$states; fit$time; fit$n; fit$n.risk; fit$n.event; fit$n.censor; fit$n.transition; fit$p0; fit$pstate; fit$cumhaz; fit$std.err; fit$std.chaz"
causes <- c(plain = "", weights = ", weights = fw", cluster = ", cluster = cl, weights = w", time0 = ", time0 = TRUE",
            `start-time` = ", start.time = 4", p0 = ", p0 = c(0.7, 0.1, 0.2, 0)")
for (name in names(causes)) case_of(paste0("causes-", name), c(
  sprintf("fit <- survfit(Surv(time, factor(cause)) ~ s, data = tied%s)", causes[name]), parts))

visits <- "d <- data.frame(id = c(1, 1, 1, 2, 3, 3, 4, 5, 5, 6, 7, 7, 7, 8, 9, 9),
  t0 = c(0, 4, 6, 0, 0, 2, 1, 0, 6, 0, 0, 3, 5, 3, 1, 4), t1 = c(4, 6, 9, 5, 2, 11, 8, 6, 7, 10, 3, 5, 12, 9, 4, 9),
  to = factor(c('ill', 'well', 'dead', 'dead', 'well', 'none', 'none', 'ill', 'dead', 'dead', 'none', 'ill', 'ill', 'none', 'ill', 'well'), c('none', 'well', 'ill', 'dead')),
  was = c('well', 'ill', 'well', 'well', 'ill', 'well', 'ill', 'well', 'ill', 'ill', 'well', 'well', 'ill', 'well', 'well', 'ill'),
  w = c(1, 1, 2, 0.5, 1.5, 1.5, 1, 2, 2, 1, 3, 1, 1, 1, 0.7, 0.7), cl = c(1, 1, 1, 1, 2, 2, 2, 3, 3, 3, 4, 4, 4, 4, 5, 5))"
paths <- c(plain = "", istate = ", istate = was", weights = ", istate = was, weights = w", cluster = ", cluster = cl, weights = w",
           time0 = ", time0 = TRUE", `start-time` = ", istate = was, start.time = 3.5", p0 = ", istate = was, p0 = c(0.5, 0.5, 0)", entry = ", entry = TRUE")
for (name in names(paths)) case_of(paste0("paths-", name), c(
  visits, sprintf("fit <- survfit(Surv(t0, t1, to) ~ 1, data = d, id = id%s)", paths[name]), parts, "fit$n.enter"[name == "entry"]))

# survSplit and tmerge, column by column.

columns <- function(x, names) sprintf('%s[["%s"]]', x, names)
layout <- 'same(names(long), "long.columns")'
few <- "d <- data.frame(t0 = c(0, 2, 5, 1, 3, 0), t = c(5, 7, 12, 20, 10, 0.3), s = c(2, 1, NA, 2, 2, 1), x = c(1, NA, 3, 4, 5, 6))"
splits <- list(
  all = c("Surv(t, s) ~ ., d, cut = c(10, 5, 5), id = 'who'", "tstart t s who x"),
  chosen = c("Surv(t, s == 2) ~ x + log(x), d, cut = c(5, 10), zero = -1", "tstart t event log(x)"),
  counting = c("Surv(t0, t, s) ~ ., d, cut = c(2, 5, 30)", "t0 t s"),
  renamed = c("Surv(t0, t, s) ~ ., d, cut = 6, start = 'a', end = 'b', event = 'e'", "t0 t s a b e"),
  subset = c("Surv(t, event = s) ~ ., d, cut = 6, subset = t0 > 0", "tstart t s t0"),
  omit = c("Surv(t, s) ~ ., d, cut = 6, na.action = 'na.omit'", "tstart t s x"),
  rounding = c("Surv(t, s) ~ 1, d, cut = 4.9999999999", "tstart t s"),
  exact = c("Surv(t, s) ~ 1, d, cut = 4.9999999999, timefix = FALSE", "tstart t s"),
  old = c("d, cut = 6, start = 't0', end = 't', event = 's'", "t0 t s"))
for (name in names(splits)) case_of(paste0("split-", name), c(few,
  sprintf("long <- survSplit(%s, episode = 'time group', added = 'new')", splits[[name]][1]), layout,
  columns("long", c(strsplit(splits[[name]][2], " ")[[1]], "time.group", "new"))))

# Follow-up with gaps and touching intervals; updates with ties, missing values and unknown ids.
set.seed(7)
spans <- data.frame(id = rep(c(4, 2, 6, 1, 3, 5), each = 3), a = rep(c(9, 2, 5), 6), b = rep(c(14, 5, 7), 6))[-c(2, 6, 7, 8, 16), ]
visits <- data.frame(id = sample(7, 70, TRUE), day = sample(c(0:16, NA), 70, TRUE), v = sample(c(0:3, NA), 70, TRUE),
                     f = factor(sample(c("none", "ill", "dead"), 70, TRUE), c("none", "ill", "dead")))
tables <- c(paste("spans <-", sub("^list", "data.frame", one_line(as.list(spans)))),
            sprintf("visits <- data.frame(id = %s, day = %s, v = %s, f = factor(%s, c('none', 'ill', 'dead')))",
                    one_line(visits$id), one_line(visits$day), one_line(visits$v), one_line(as.character(visits$f))),
            "base <- data.frame(id = 1:6, age = c(50, 61, 47, 70, 58, 66))",
            "in_r(print <- function(x) invisible(x))") # R's summary prints by itself; print() would repeat the counts
both <- function(r, python) c(sprintf("in_r(%s)", r), sprintf("in_python(%s)", deparse(python, width.cutoff = 500)))
step <- function(variables, options) both(
  sprintf("long <- tmerge(long, visits, id = id, %s, options = %s)", paste(names(variables), "=", variables, collapse = ", "), options),
  sprintf("long = tmerge(long, visits, id='id', %s, options=%s)", paste0(names(variables), '="', variables, '"', collapse = ", "), to_python(str2lang(options))))
first <- c(e = "event(day, v)", state = "event(day + 1, f)", n = "cumevent(day)", x = "tdc(day, v)", on = "tdc(day - 0.5)",
           g = "tdc(day, f, 'new')", total = "cumtdc(day, v)", seen = "cumtdc(day)", offset = "cumtdc(day, v, 10)", high = "tdc(day, v > 1)")
again <- c(e = "event(day + 0.25, v)", x = "tdc(day + 3, v * 2)", on = "tdc(day - 4)", total = "cumtdc(day + 2, v)", state = "event(day - 0.25, f)")
for (options in c("list(delay = 0)", "list(delay = 1.5)", "list(na.rm = FALSE)", "list(tdcstart = -1)")) {
  shown <- c(layout, columns("long", c("id", "age", "tstart", "tstop", setdiff(names(first), "high"))),
             'same(long$high, "long.high.astype(float)")', "print(summary(long))")
  shown <- sub('^long\\[\\["(x|e)"\\]\\]$', 'same(long$\\1, "long.\\1.astype(float)")', shown)
  case_of(paste0("tmerge-", gsub("^list| |[()]", "", options)), c(tables,
    both("long <- tmerge(base, spans, id = id, tstart = a, tstop = b)", "long = tmerge(base, spans, id='id', tstart='a', tstop='b')"),
    step(first, options), shown, step(again, options), shown))
}
case_of("tmerge-cumevent-values", c(tables,
  both("long <- tmerge(base, base, id = id, tstop = age / 5, options = list(idname = 'who', tstartname = 't1', tstopname = 't2'))",
       "long = tmerge(base, base, id='id', tstop='age / 5', options={'idname': 'who', 'tstartname': 't1', 'tstopname': 't2'})"),
  step(c(n = "cumevent(day, v)", m = "cumevent(day, v > 1)"), "list(delay = 2)"), layout, columns("long", c("who", "t1", "t2", "n", "m")), "print(summary(long))"))

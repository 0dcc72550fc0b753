# Pseudo-values and residuals of curves. R evaluates the call again, so its data must be global.
# Where R is wrong (docs/pseudo.md lists the places), tests/test_pseudo.py uses the definition.
assign("few", cbind(tied, who = seq_len(nrow(tied))), globalenv())
assign("visits", head(heart, 80), globalenv())
assign("repeats", head(cgd, 60), globalenv())
assign("moves", data.frame(
  id = c(1, 1, 2, 3, 3, 4, 5, 5, 6, 7, 7, 8), t0 = c(0, 4, 0, 0, 2, 0, 0, 6, 0, 0, 3, 1),
  t1 = c(4, 9, 5, 2, 11, 8, 6, 7, 10, 3, 12, 9), to = c(1, 2, 2, 1, 0, 0, 1, 2, 2, 1, 2, 0)), globalenv())
setup <- c(
  few = "few = tied.assign(who=range(1, len(tied) + 1))", visits = "visits = heart.head(80)",
  repeats = "repeats = cgd.head(60)",
  moves = paste("moves = dict(id=[1, 1, 2, 3, 3, 4, 5, 5, 6, 7, 7, 8], t0=[0, 4, 0, 0, 2, 0, 0, 6, 0, 0, 3, 1],",
                "t1=[4, 9, 5, 2, 11, 8, 6, 7, 10, 3, 12, 9], to=[1, 2, 2, 1, 0, 0, 1, 2, 2, 1, 2, 0])"))

curves <- function(name, formula, data = "few", more = "", times = "c(2, 4.5)", types = c("surv", "cumhaz", "RMST")) {
  case_of(name, c(
    sprintf("in_python('%s')", setup[[data]]),
    sprintf("fit <- survfit(%s, data = %s%s)", formula, data, more),
    sprintf("pseudo(fit, times = %s, type = '%s')", times, types),
    sprintf("residuals(fit, times = %s, type = '%s')", times, types[1]),
    sprintf("pseudo(fit, times = 4, collapse = FALSE); long <- pseudo(fit, times = %s, data.frame = TRUE)", times),
    "head(long[['pseudo']], 100); head(long[['resid']], 100); head(long[['time']], 100)"))
}
curves("plain", "Surv(time, status) ~ 1")
curves("groups-missing", "Surv(time, status) ~ g")
curves("excluded", "Surv(time, status) ~ g", more = ", na.action = 'na.exclude'")
curves("weights", "Surv(time, status) ~ z", more = ", weights = fw")
curves("exponential", "Surv(time, status) ~ z", more = ", stype = 2")
curves("late-entry", "Surv(start, time, status) ~ z", more = ", weights = w, id = who")
curves("subjects", "Surv(start, stop, event) ~ 1", "visits", ", id = id", "c(100, 300)")
curves("competing", "Surv(time, factor(cause)) ~ 1")
curves("competing-groups-weights", "Surv(time, factor(cause)) ~ z", more = ", weights = fw")
curves("competing-late-entry", "Surv(start, time, factor(cause)) ~ 1", more = ", id = who")
curves("illness-death", "Surv(t0, t1, factor(to)) ~ 1", "moves", ", id = id", "c(5, 9.5)")
# Without groups: given both groups and id=, R's curves lose events (20 of the 76 in cgd).
curves("recurrent", "Surv(tstart, tstop, status) ~ 1", "repeats", ", id = id", "c(100, 250)")
curves("start-time", "Surv(time, status) ~ 1", more = ", start.time = 1.5", types = c("surv", "cumhaz"))

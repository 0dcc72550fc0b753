# Indexing, quantile types and logarithms in formulas, and the ranks of the concordance.
design <- function(rhs, d = "head(veteran, 30)")
  sprintf("model.matrix(coxph(Surv(time, status) ~ %s, data = %s, iter.max = 0))", rhs, d)
case_of("indexing", design(c(
  "poly(age, 3)[, 2] + ns(karno, 3)[, -1]", "cbind(age, karno, trt)[, c(\"trt\", \"age\")]",
  "I(age - age[1]) + I(karno - mean(karno[age > 60]))", "c(5, 1, 2, 7)[celltype] + I(-age^c(1, 2)[trt])",
  "I(age > quantile(age)[2]) + I(karno/range(karno)[[2]])")))
case("indexing-tables", {
  coef(coxph(Surv(lung[["time"]], lung[, 3]) ~ lung[, "age"] + lung[["sex"]] + c(0, 1, 1, 3)[lung$ph.ecog + 1]))
  coef(coxph(Surv(lung$time[-1], lung$status[-1]) ~ lung$age[-1] + lung[-1, "sex"]))
  time <- lung$time; status <- lung$status; sex <- lung$sex; ph.ecog <- lung[["ph.ecog"]]
  coef(coxph(Surv(time[ph.ecog > 0], status[ph.ecog > 0]) ~ factor(sex)[ph.ecog > 0]))
  fails(coef(coxph(Surv(time[ph.ecog > 0], status[ph.ecog > 0]) ~ factor(sex)[ph.ecog > 0], data = lung)), "228 rows")  # R allows it; here a fit's rows are rows of data
  in_r(X <- unname(as.matrix(lung[c("age", "sex", "ph.ecog")])))
  in_python("X = lung[['age', 'sex', 'ph.ecog']].to_numpy()")
  coef(coxph(Surv(time, status) ~ X[, 1] + X[, 2:3], data = lung)) })
case_of("log-base", design("log(age, base = karno) + log(karno, trt + 1) + log(2, age)"))
for (type in 1:9) case_of(paste0("quantile-type-", type), design(
  sprintf("I(quantile(time, (0:%d)/%d, type = %d, names = FALSE))", c(20, 24, 9), c(20, 24, 9), type),
  sprintf("head(veteran, %d)", c(21, 25, 10))))
for (type in 1:9) case_of(paste0("quantile-steps-", type), design(
  sprintf("I(quantile(time, (1:%d)/%d, type = %d))", c(25, 50, 100), c(25, 50, 100), type),
  sprintf("head(veteran, %d)", c(25, 50, 100))))
for (option in c("", ", reverse = TRUE", ", timewt = \"S\", ymax = 200", ", timewt = \"n/G2\"", ", timewt = \"I\""))
  case_of(paste0("ranks", gsub("\\W+", "-", option)), sprintf(
    "concordance(Surv(time, status) ~ karno, data = veteran, ranks = TRUE%s)$ranks", option))
case("ranks-of-fits", {
  concordance(coxph(Surv(start, stop, event) ~ age + transplant, data = heart), ranks = TRUE)$ranks
  concordance(Surv(time, status) ~ age, data = veteran, weights = age/50, ranks = TRUE)$ranks
  concordance(Surv(time, status) ~ age + karno, data = veteran, ranks = TRUE)$ranks })

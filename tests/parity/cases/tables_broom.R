# tidy() and glance() against broom: the names of the columns, their order, and every value.
library(cmprsk)
agree <- function(r, python, except = NULL) {
  columns <- sprintf("setdiff(names(b), %s)", deparse(except))
  c(sprintf("in_r({b <- as.data.frame(suppressWarnings(broom::%s)); k <- %s; is_number <- sapply(b[k], function(v) is.numeric(v) || is.logical(v))})", r, columns),
    sprintf('in_python("b = %s; k = b.drop(columns=%s)")', python, if (is.null(except)) "[]" else sprintf("'%s'", except)),
    'same(names(b), "list(b.columns)")',
    "same(as.numeric(unlist(b[k][is_number])), \"k.select_dtypes(['number', 'bool']).to_numpy(float).ravel('F')\")",
    "same(c('text', trimws(unlist(lapply(b[k][!is_number], as.character), use.names = FALSE))), \"['text', *k.select_dtypes(exclude=['number', 'bool']).to_numpy(str).ravel('F').tolist()]\")")
}
plain <- agree("tidy(x)", "tidy(x)")
limits <- agree("tidy(x, conf.int = TRUE, conf.level = 0.9)", "tidy(x, conf_int=True, conf_level=0.9)")
ratios <- agree("tidy(x, exponentiate = TRUE, conf.int = TRUE)", "tidy(x, exponentiate=True, conf_int=True)")
whole <- agree("glance(x)", "glance(x)")
broom_case <- function(name, call, ...) case_of(name, c(paste("x <-", call), ...))

cox <- c(plain = "coxph(Surv(time, status) ~ age + factor(ph.ecog), data = lung)",
  robust = "coxph(Surv(time, status) ~ age + sex, data = lung, cluster = inst)",
  counting = "coxph(Surv(start, stop, event) ~ age + transplant + strata(surgery), data = heart)",
  aliased = "coxph(Surv(time, status) ~ age + I(2 * age) + sex, data = lung)",
  clogit = "clogit(case ~ induced + spontaneous + strata(stratum), data = infert)")
for (name in names(cox)) broom_case(paste0("cox-", name), cox[[name]], plain, limits, ratios, whole)
penalised <- c(spline = "pspline(age, theta = 0.8)", ridge = "ridge(age, wt.loss, theta = 1)", frailty = "frailty(inst, theta = 0.1)")
for (name in names(penalised))
  broom_case(paste0("cox-", name), sprintf("coxph(Surv(time, status) ~ sex + %s, data = lung)", penalised[[name]]), plain, ratios, whole)

accelerated <- c(weibull = "age + sex", robust = "age + sex, robust = TRUE", scales = "age + strata(sex)", exponential = "age, dist = 'exponential'")
for (name in names(accelerated))
  broom_case(paste0("survreg-", name), sprintf("survreg(Surv(time, status) ~ %s, data = lung)", accelerated[[name]]), plain, limits, agree("glance(x)", "glance(x)", "iter"))

broom_case("crr", "crr(Melanoma$time, Melanoma$status, Melanoma$thickness, cencode = 2)", agree("tidy(x, conf.int = TRUE, exponentiate = TRUE)", "tidy(x, conf_int=True, exponentiate=True)", "term"), whole)

broom_case("curve", "survfit(Surv(time, status) ~ 1, data = aml)", plain, whole)
broom_case("curve-groups", "survfit(Surv(time, status) ~ x, data = aml, conf.type = 'log-log')", plain)
broom_case("curve-cox", "survfit(coxph(Surv(futime, fustat) ~ age, data = ovarian))", plain, whole)
broom_case("curve-cox-subjects", "survfit(coxph(Surv(futime, fustat) ~ age, data = ovarian), newdata = data.frame(age = c(50, 60)))", plain)
broom_case("curve-states", "survfit(Surv(futime, event) ~ sex, data = head(transplant, 40))", plain)

groups <- c(one = "sex", two = "sex + ph.ecog", strata = "sex + strata(inst)")
for (name in names(groups))
  broom_case(paste0("survdiff-", name), sprintf("survdiff(Surv(time, status) ~ %s, data = lung)", groups[[name]]), plain, whole)
broom_case("pyears", "pyears(Surv(time, status) ~ sex, data = lung, data.frame = TRUE)", agree("tidy(x)", "tidy(x)", "sex"), whole)

broom_case("anova-cox", "anova(coxph(Surv(time, status) ~ age + sex, data = lung))", plain)
broom_case("anova-cox-models", "anova(coxph(Surv(time, status) ~ age, data = lung), coxph(Surv(time, status) ~ age + sex, data = lung))", plain)
broom_case("anova-survreg", "anova(survreg(Surv(time, status) ~ age + sex, data = lung))", plain)
broom_case("drop1", "drop1(coxph(Surv(time, status) ~ age + sex, data = lung), test = 'Chisq')", plain)

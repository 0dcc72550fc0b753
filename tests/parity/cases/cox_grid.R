# Every option of coxph against every output, on simulated data with heavy ties and missing values.
# Where R is wrong (docs/porting.md lists the places), the answer comes from the definition below.

# Expected events and their standard error for rows of new data, summed over event times.
by_definition <- function(fit, new, what) {
  old <- model.frame(fit); y <- unclass(fit$y); k <- ncol(y); x <- model.matrix(fit)
  w <- model.weights(old) %||% rep(1, nrow(x)); r <- w * exp(drop(x %*% coef(fit)) + (model.offset(old) %||% 0))
  entry <- if (k == 3) y[, 1] else 0 * w; rows <- model.frame(terms(fit), new, xlev = fit$xlevels)
  stratum <- function(m) as.character(m[["strata(s)"]] %||% rep(1, nrow(m)))
  sapply(seq_len(nrow(new)), function(i) {
    xi <- model.matrix(fit, new)[i, ]; ri <- exp(sum(xi * coef(fit)) + (model.offset(rows)[i] %||% 0))
    own <- stratum(old) == stratum(rows)[i]; total <- spread <- gradient <- 0
    for (t in unique(y[own & y[, k] == 1, k - 1])) if (t <= new$time[i] && (k == 2 || t > new$start[i])) {
      dead <- own & y[, k] == 1 & y[, k - 1] == t; m <- sum(dead)
      for (f in (seq_len(m) - 1)/m * (fit$method == "efron")) {
        part <- r * (own & entry < t & y[, k - 1] >= t) * (1 - f * dead); h <- ri * mean(w[dead])/sum(part)
        total <- total + h; spread <- spread + h^2/mean(w[dead]); gradient <- gradient + h * (xi - colSums(part * x)/sum(part)) } }
    if (what == "fit") total else if (total == 0) 0 else sqrt(spread + drop(gradient %*% fit$var %*% gradient)) })
}

grid <- expand.grid(ties = c("efron", "breslow"), weights = c("", "w", "fw"), strata = c(FALSE, TRUE),
                    start = c(FALSE, TRUE), cluster = c(FALSE, TRUE), offset = c(FALSE, TRUE), stringsAsFactors = FALSE)
for (i in seq_len(nrow(grid))) with(grid[i, ], {
  model <- function(terms, more = "") sprintf("coxph(Surv(%stime, status) ~ %s, data = tied, ties = '%s'%s%s)",
    if (start) "start, " else "", paste(c(terms, "strata(s)"[strata], "offset(o)"[offset], "cluster(cl)"[cluster]), collapse = " + "),
    ties, if (nzchar(weights)) paste(", weights = 1 *", weights) else "", more)
  robust <- cluster || weights == "fw"
  name <- paste(c(ties, weights[nzchar(weights)], "strata"[strata], "start"[start], "cluster"[cluster], "offset"[offset]), collapse = "-")
  case_of(name, c(
    paste("fit <-", model(c("x", "g"))), "new <- head(tied, 6)",
    "coef(fit); vcov(fit); fit$loglik; fit$score; fit$wald.test; fit$means; fit$linear.predictors; AIC(fit); BIC(fit); confint(fit); print(fit)",
    "s <- summary(fit); s$coefficients; s$concordance; s$rsq",
    # R's robust score test drops the offset.
    if (robust && offset) c(
      sprintf("in_r({ null <- %s; u <- residuals(null, 'score', weighted = TRUE) })", model(c("x", "g"), ", iter.max = 0")),
      if (cluster) "in_r(u <- rowsum(u, tied[rownames(u), 'cl']))",
      "same(colSums(u) %*% solve(crossprod(u), colSums(u)), 'fit.rscore')") else c("print(s)", "fit$rscore"[robust]),
    sprintf("residuals(fit, type = '%s')", c("martingale", "deviance", "score", "schoenfeld", "scaledsch", "dfbetas")),
    "head(residuals(fit, type = 'dfbeta'), 8); head(residuals(fit, type = 'partial'), 8)",
    "head(residuals(fit, weighted = TRUE), 8); head(residuals(fit, type = 'schoenfeld', weighted = TRUE), 8)",
    "residuals(fit, type = 'dfbeta', collapse = TRUE)"[cluster],
    sprintf("head(predict(fit, type = '%s'), 8)", c("lp", "risk", "expected", "survival", "terms")),
    sprintf("predict(fit, new, reference = '%s')", c("strata", "sample", "zero")),
    sprintf("p <- predict(fit, new, type = '%s', se.fit = TRUE); p$fit; p$se.fit", c("lp", "terms")),
    "p <- predict(fit, new, type = 'expected', se.fit = TRUE)",
    if (offset) "same(by_definition(fit, new, 'fit'), 'p.fit')" else "p$fit",
    "same(by_definition(fit, new, 'se'), 'p.se_fit')",
    if (!offset && !start) "p$se.fit; head(predict(fit, type = 'survival', se.fit = TRUE)$se.fit, 8)",
    "h <- basehaz(fit); h[['hazard']]; h[['time']]; basehaz(fit, centered = FALSE)[['hazard']]; basehaz(fit, head(tied, 1))[['hazard']]",
    "z <- cox.zph(fit); print(z); z$table; z$x; z$y; z$var; cox.zph(fit, transform = 'rank', terms = FALSE)$table",
    "k <- concordance(fit); k$concordance; k$var; k$cvar; k$count",
    sprintf("k <- concordance(fit, timewt = '%s'); k$concordance; k$var", if (start) c("S", "I") else c("S", "S/G", "n/G2", "I")),
    if (robust) "fails(anova(fit), 'robust')" else c(
      sprintf("small <- %s", model("x", ", subset = !is.na(g)")), "print(anova(small, fit))",
      "same(c(small$loglik, fit$loglik[2]), \"anova(fit)['loglik']\")"),
    # R builds wrong risk sets for tt() on stratified start/stop data, so there the reference is
    # the data split at every time.
    paste("fit <-", model(c("g", "x", "tt(x)"), ", tt = function(x, t, ...) x * log(t)")),
    if (start && strata) c(
      sprintf("in_r({ tied <- survSplit(Surv(start, time, status) ~ ., tied[!is.na(tied$time), ], cut = 1:12); ref <- %s })", model(c("g", "x", "I(x * log(time))"))),
      "same(coef(ref), 'fit.coefficients'); same(vcov(ref), 'vcov(fit)'); same(ref$loglik, 'fit.loglik'); same(ref$score, 'fit.score')")
    else c("coef(fit); vcov(fit); fit$loglik; fit$score; fit$means; summary(fit)$concordance", "fit$rscore"[robust && !offset])))
})

# Enough rows for the radix sort, sums over runs of rows, and the deeper levels of pair counting.
# The uniform numbers are powers modulo a prime, which both languages compute exactly.
large <- function(name, arrange_r, arrange_python, body) {
  eval(bquote(case(.(name), {
    in_r({
      i <- as.numeric(1:15000)
      u <- function(k) (((i * i) %% 99991 * i) %% 99991 * k) %% 99991 / 99991
      d <- data.frame(x = u(1009) - 0.5, z = as.numeric(u(20011) < 0.4), w = 0.5 + u(30011), e = as.numeric(u(40009) < 0.7),
                      few = i %% 3, pair = (i - 1) %/% 2, set = i %% 2500, g = i %% 701)
      d$t <- 1 + floor(2000 * u(50021) / (1 + d$x + d$z / 2))
      d$a <- floor(d$t * u(60013) / 2)
      d$year <- 1 + d$t %/% 365
      d <- .(arrange_r)
    })
    in_python("import numpy as np, pandas as pd; i = np.arange(1, 15001); cube = i**3 % 99991")
    in_python("u = lambda k, cube=cube: cube * k % 99991 / 99991")
    in_python("d = pd.DataFrame(dict(x=u(1009) - 0.5, z=1.0 * (u(20011) < 0.4), w=0.5 + u(30011), e=1.0 * (u(40009) < 0.7), few=i % 3, pair=(i - 1) // 2, set=i % 2500, g=i % 701))")
    in_python("d['t'] = 1 + np.floor(2000 * u(50021) / (1 + d.x + d.z / 2)); d['a'] = np.floor(d.t * u(60013) / 2); d['year'] = 1 + d.t // 365")
    in_python(.(arrange_python))
    fit <- .(substitute(body))
    coef(fit)
    fit$var
    fit$loglik
    summary(fit)$concordance
    cox.zph(fit)$table
    same(sum(residuals(fit)^2), "(residuals(fit) ** 2).sum()")
    same(unname(colSums(residuals(fit, type = "score")^2)), "(residuals(fit, type='score') ** 2).sum().to_numpy()")
    concordance(fit, timewt = "I")$concordance
    concordance(fit, timewt = "I")$cvar
  })))
}

as_drawn <- function(name, body) eval(bquote(large(.(name), quote(d), "pass", .(substitute(body)))))
as_drawn("days", coxph(Surv(t, e) ~ x + z, data = d))
as_drawn("matched-pairs", coxph(Surv(year, e) ~ x + z + strata(pair), data = d))
as_drawn("weighted-sets-of-six", coxph(Surv(year, e) ~ x + z + strata(set), data = d, weights = w))
as_drawn("late-entry-and-clusters", coxph(Surv(a, t, e) ~ x + z + strata(few) + offset(w), data = d, cluster = g))
large("sorted-years", quote(d[order(d$few, d$year, d$e), ]), "d = d.sort_values(['few', 'year', 'e'])",
      coxph(Surv(year, e) ~ x + z + strata(few), data = d, weights = w))

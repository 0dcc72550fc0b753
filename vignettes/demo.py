"""Death from melanoma after surgery: a Cox model, its tests and its predictions."""

import numpy as np
import pandas as pd

from survform import anova, cox_zph, coxph, datasets, predict, summary

melanoma = datasets.load("Melanoma")
d = melanoma.assign(
    status=melanoma["status"] == 1,
    grp=pd.cut(melanoma["thickness"], [0, 2, 5, np.inf], labels=["thin", "mid", "thick"]),
    ulc=melanoma["ulcer"],
)

print("A model in which the effect of sex changes with log time\n")
fit = coxph("Surv(time, status) ~ grp + age + strata(ulc) + tt(sex)", data=d, tt="x * log(t)")
print(summary(fit))
print(anova(fit))

print("\nWith a constant effect of sex: are the hazards proportional?\n")
plain = coxph("Surv(time, status) ~ grp + age + strata(ulc) + sex", data=d)
print(cox_zph(plain))

print("\nMen of 50 with an ulcerated tumour: relative risk, and survival to five years\n")
men = pd.DataFrame({"grp": ["thin", "mid", "thick"], "age": 50, "ulc": 1, "sex": 1})
men["risk"] = predict(plain, men, type="risk")
men["survival"] = predict(plain, men, type="survival", times=5 * 365.25)
print(men.round(3))

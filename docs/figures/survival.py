"""Draw the figure of the README: make docs."""

from pathlib import Path

from survform import datasets, plot, survfit

curves = survfit("Surv(time, status) ~ sex", data=datasets.load("lung"))
ax = plot(
    curves,
    conf_int=True,
    median=True,
    pval=True,
    risk_table=True,
    xscale=365.25 / 12,
    xticks=range(0, 31, 6),
    xlab="Months",
    labels=["Men", "Women"],
)
ax.figure.savefig(Path(__file__).with_suffix(".png"), dpi=120)

import numpy as np
import pandas as pd
import pytest

import survform as sf

F = "Surv(time, status) ~ age"


@pytest.mark.parametrize(
    "call",
    [
        lambda d, t: sf.survSplit(F, d, cut=t),
        lambda d, t: sf.pwexp(F, d, breaks=t),
        lambda d, t: sf.predictRisk(sf.coxph(F, d), d[:2], times=t),
        lambda d, t: sf.predict(sf.coxph(F, d), d[:2], type="survival", times=t),
        lambda d, t: sf.timepoints(sf.cuminc(d.time, d.status - 1), t),
        lambda d, t: sf.concordance(F, d, ymax=np.asarray(t)[0]),
    ],
)
@pytest.mark.parametrize("times", [pd.to_timedelta([100], "D"), [np.timedelta64(100, "ns")]])
def test_spans_are_never_read_as_counts_of_their_inner_unit(lung, call, times):
    with pytest.raises(sf.SurvformError, match="not dates or spans"):
        call(lung, times)


def test_concordances_of_different_responses_come_with_a_warning(lung):
    fits = sf.coxph(F, lung), sf.coxph("Surv(time, sex) ~ age", lung)
    with pytest.warns(sf.SurvformWarning, match="same response"):
        sf.concordance(*fits)

"""The model frame: where values come from, how they are read, and what is refused."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from survform import DataWarning, Hist, Surv, SurvformError, coxph
from survform.formula.design import Design
from survform.formula.frame import model_frame

FORMULA = "Surv(time, status) ~ karno + celltype + old + word"


@pytest.fixture
def mixed(veteran):
    d = veteran.assign(old=veteran.age > 60, word=np.where(veteran.prior > 0, "Yes", "no"))
    d = d.astype({"old": object, "word": object})
    d.loc[3, "karno"], d.loc[5, "old"], d.loc[8, "word"] = np.nan, None, None
    return d


def as_polars(d):
    columns = {k: [None if pd.isna(x) else x for x in v] for k, v in d.items()}
    return pl.DataFrame(columns).cast({"celltype": pl.Enum(list(d.celltype.cat.categories))})


@pytest.mark.parametrize(
    "convert",
    [
        lambda d: d.convert_dtypes(),
        lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
        lambda d: pa.Table.from_pandas(d).to_pandas(types_mapper=pd.ArrowDtype),
        lambda d: d.astype({"karno": object, "time": "float32", "status": "uint8"}),
        lambda d: d.assign(celltype=d.celltype.cat.as_ordered()),
        lambda d: d.set_index(["trt", "prior"]),
        lambda d: dict(d.items()),
        pa.Table.from_pandas,
        as_polars,
    ],
)
def test_every_kind_of_table_gives_the_same_fit(mixed, convert):
    plain, fit = coxph(FORMULA, mixed), coxph(FORMULA, convert(mixed))
    assert fit.n == len(mixed) - 3
    pd.testing.assert_series_equal(fit.coefficients, plain.coefficients)
    assert_allclose(plain.predict(convert(mixed)), plain.predict(mixed))


@pytest.mark.parametrize(
    "convert",
    [
        lambda s: s,
        lambda s: s.dt.date,
        lambda s: s.dt.tz_localize("Europe/Oslo"),
        lambda s: s.dt.date.astype(pd.ArrowDtype(pa.date32())),
    ],
)
def test_a_date_minus_a_date_is_days(convert):
    a = pd.Series([datetime.datetime(2020, 1, 1), datetime.datetime(2020, 2, 1)])
    d = {"a": convert(a), "b": convert(a + pd.to_timedelta([100, 200], "D"))}
    assert model_frame("Surv(b - a) ~ 1", d).response.time.tolist() == [100, 200]


def test_names_fall_back_on_the_callers_variables(lung):
    cutoff, y, d = 60, Surv(lung.time, lung.status), lung  # noqa: F841
    expected = coxph("Surv(time, status) ~ I(age > 60)", lung).coefficients
    assert_allclose(coxph("y ~ I(age > cutoff)", lung).coefficients, expected)
    assert_allclose(coxph("Surv(d$time, d$status) ~ I(d$age > 60)").coefficients, expected)
    with pytest.raises(SurvformError, match="cutoff"):
        coxph("Surv(time, status) ~ I(age > cutoff)", lung, env={})


def test_functions_come_from_env_only(lung):
    def double(x):
        return 2 * x

    with pytest.raises(SurvformError, match="env="):
        coxph("Surv(time, status) ~ double(age)", lung)
    fit = coxph("Surv(time, status) ~ double(age)", lung, env={"double": double})
    assert_allclose(fit.x.iloc[:, 0], 2 * lung.age)


def test_new_data_needs_the_columns_even_if_a_variable_has_their_name(lung):
    fit, age = coxph("Surv(time, status) ~ age + sex", lung), 60  # noqa: F841
    with pytest.raises(SurvformError, match="no column 'age'"):
        fit.predict({"sex": [1]})


@pytest.mark.parametrize(
    "term",
    [
        "I(age - mean(age))",
        "cut(age, 3)",
        "cut(age, quantile(age), include.lowest = TRUE)",
        "as.numeric(celltype)",
        "as.numeric(factor(karno))",
        "relevel(factor(prior), '10')",
        "I(2 * scale(age))",
        "rank(age)",
        "rank(as.character(celltype))",
        "karno:strata(trt, celltype)",
    ],
)
def test_a_prediction_does_not_depend_on_the_other_new_rows(veteran, term):
    fit = coxph(f"Surv(time, status) ~ {term}", veteran)
    assert_allclose(
        fit.predict(veteran.iloc[[40]].astype({"celltype": str})), fit.predict().iloc[40]
    )


def test_a_level_that_the_subset_removed_is_unseen(veteran):
    fit = coxph("Surv(time, status) ~ celltype", veteran, subset="celltype != 'adeno'")
    with pytest.raises(SurvformError, match="adeno"):
        fit.predict({"celltype": ["adeno"]})


def test_a_series_in_another_order_is_refused(lung):
    with pytest.raises(SurvformError, match="another order"):
        coxph("Surv(time, status) ~ sex", lung.sort_values("time"), weights=lung.age)


def test_long_identifiers_stay_distinct():
    d = {"t": [1, 2, 3], "who": pd.array([2**60, 2**60 + 1, None], "Int64")}
    assert model_frame("Surv(t) ~ 1", d, extras={"id": "who"}).groups("id").tolist() == [0, 1]


def test_thousands_of_terms_are_ordinary():
    names = [f"x{k}" for k in range(2500)]
    d = pd.DataFrame(np.ones((2, 2500)), columns=names)
    frame = model_frame("~ " + " + ".join(names) + f" + I({' + '.join(names)})", d)
    assert Design.learn(frame.terms, frame.variables).matrix(frame.variables, 2)[0, -1] == 2500


@pytest.mark.parametrize(
    ("right", "names"),
    [
        ("x + g", ["(Intercept)", "x", "gb"]),
        ("0 + x + g + h", ["x", "ga", "gb", "hTRUE"]),
        ("x:g - 1", ["x:ga", "x:gb"]),
    ],
)
def test_without_an_intercept_the_first_factor_gets_every_level(right, names):
    frame = model_frame(f"~ {right}", {"x": [1, 2], "g": ["a", "b"], "h": [True, False]})
    assert Design.learn(frame.terms, frame.variables, intercept=True).names == names


def test_every_type_of_response():
    nan = np.nan
    between = Surv([1, nan, 3, 4, -np.inf], [2, 5, nan, 4, 6], type="interval2")
    assert_array_equal(between, [[1, 2, 3], [5, 1, 2], [3, 1, 0], [4, 1, 1], [6, 1, 2]])
    assert Surv([1, 2], [1, 0], type="left").type == "left"
    states = Surv([1, 2, 3], pd.Categorical(["ill", "no", "dead"], ["no", "ill", "dead"]))
    assert (states.states, states.status.tolist()) == (("ill", "dead"), [1, 0, 2])
    assert_array_equal(
        Hist([5, 6, 7], [3, 2, 1], [0, 1, 2], cens_code=2), [[0, 5, 2], [1, 6, 0], [2, 7, 1]]
    )
    with pytest.warns(DataWarning, match="Stop time must be > start time"):
        assert Surv([1, 2], [3, 2], [0, 1]).missing().tolist() == [False, True]


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("Surv(time, status) ~ ph_ecog", "Did you mean 'ph.ecog'"),
        ("Surv(time, status) ~ age + * sex", r"age \+ \* sex\n {31}\^"),
        ("Surv(time, status ~ age", "never closed"),
        ("Surv(time, status) ~ I(sex = 1)", "'sex' is not supported"),
        ("Surv(time, status) ~ age[0]", "positions run from 1"),
        ("Surv(time, status) ~ I(50 < age < 60)", "do not chain"),
        ("Hist(list(time, time), status) ~ age", "not supported.*interval2"),
        ("Surv(time, factor(status, 1:2, c('Alive', 'Dead')) != 0) ~ age", "never equals.*'Dead'"),
        ("Surv(time, status) ~ I(ifelse(sex == 1, 'm', 'f') %in% 1:2)", "never equals"),
        ("Surv(time, status) ~ age / 10", r"I\(\)"),
        ("Surv(time, status) ~ __import__('os')", "no function"),
        ("Surv(time, status) ~ " + "(" * 500 + "age" + ")" * 500, "nested"),
        ("Surv(time, ph.ecog) ~ age", r"0, 1, 2, 3.*status == 2.*Hist\(\)"),
        ("Surv(time, as.character(status)) ~ age", "which value is the event"),
        ("Surv(time / (age - 74), status) ~ sex", "infinite"),
        ("Surv(time, status) ~ I(factor(sex) + 1)", "a factor"),
        ("Surv(time, status) ~ I(sex == c(1, 2))", "different lengths"),
        ("Surv(time, status) ~ factor(age > 0)", "only the level"),
        ("Surv(time, status) ~ age * cluster(inst)", "interaction"),
        ("Surv(time, status, type = 'left') ~ age", "'left'"),
        ("Surv(time, status) ~ log(-age)", r"no rows.*log\(-age\) lacks 228"),
    ],
)
def test_bad_formulas_are_explained(lung, formula, words):
    with pytest.raises(SurvformError, match=words):
        coxph(formula, lung)


def test_round_numbers_are_one_value_as_integers_and_as_floats(lung):
    lung["big"] = 100_000 * lung.sex
    expected = coxph("Surv(time, status) ~ sex", lung).coefficients
    for term in ("factor(big, levels = c(1e5, 2e5))", "I(factor(big) == 200000)", "factor(big)"):
        fit = coxph(f"Surv(time, status) ~ {term}", lung)
        assert_allclose(fit.coefficients, expected)
        assert_allclose(fit.predict({"big": [1e5, 2e5]}), [0, expected.iloc[0]])


def test_strings_keep_their_time_of_day():
    d = {"a": ["2020-01-01 18:00:00"], "b": ["2020-01-01 02:00:00"]}
    assert_allclose(model_frame("Surv(difftime(a, b, units = 'hours')) ~ 1", d).response.time, 16)
    assert model_frame("Surv(as.Date(a) - as.Date(b)) ~ 1", d).response.time == 0


def test_dates_in_different_zones_are_refused():
    a = pd.Series(pd.to_datetime(["2020-01-01"], utc=True))
    with pytest.raises(SurvformError, match="time zones"):
        model_frame("Surv(a - b) ~ 1", {"a": a, "b": a.dt.tz_convert("Asia/Tokyo")})


def test_values_from_outside_the_data_never_meet_other_rows(lung):
    y, years, shuffled = Surv(lung.time, lung.status), lung.age, lung.sort_values("age")  # noqa: F841
    with pytest.raises(SurvformError, match="another order"):
        coxph("y ~ age", shuffled)
    with pytest.raises(SurvformError, match="another order"):
        coxph("y ~ age", lung).update(data=shuffled)
    with pytest.raises(SurvformError, match="no column 'years'"):
        coxph("y ~ years").predict(shuffled)
    with pytest.raises(SurvformError, match=r"without lung\$"):
        coxph("y ~ lung$age").predict(shuffled)


def test_an_index_as_subset_holds_labels(lung):
    d = lung.sort_values("time")
    assert (model_frame("~ age", d, subset=d.index[d.age > 70]).variables["age"] > 70).all()


def test_cut_pads_infinity_as_r_does():
    frame = model_frame("~ cut(x, c(-Inf, 50, Inf))", {"x": [1, 60]})
    assert list(frame.levels().values()) == [["(-Inf,50]", "(50, Inf]"]]


def test_decimal_commas_do_not_become_a_factor():
    d = {"x": ["<0,1", *(f"{k},5" for k in range(20))]}
    with pytest.raises(SurvformError, match="commas, such as '0,5'"):
        model_frame("~ x", d)
    assert len(model_frame("~ factor(x)", d).levels()["factor(x)"]) == 21


def test_a_rank_used_twice_puts_missing_values_last_both_times(lung):
    fit = coxph("Surv(time, status) ~ rank(wt.loss) + I(rank(wt.loss)^2)", lung)
    assert fit.n == 228
    assert_allclose(fit.coefficients, [-4.405627349e-03, 2.875815745e-05], rtol=1e-7)  # R's
    assert fit.predict(lung.head(3)).isna().tolist() == [True, False, False]


def test_no_row_numbers_choose_no_rows(lung):
    with pytest.raises(SurvformError, match="subset chose none"):
        coxph("Surv(time, status) ~ age", lung, subset="inst[age > 200]")


@pytest.mark.parametrize("spelt", [r"\u00e9", r"\u{e9}", r"\U000000e9", r"\xe9", r"\351"])
def test_escapes_in_strings(spelt):
    frame = model_frame(rf'~ I(x == "a\t{spelt}")', {"x": ["a\té", "b"]})
    assert frame.variables[r'I(x == "a\té")'].values.tolist() == [1, 0]


def test_dates_of_several_time_zones_in_one_column_are_refused():
    seen = [pd.Timestamp("2020-01-01", tz=zone) for zone in ("UTC", "Europe/Paris")]
    with pytest.raises(SurvformError, match="'seen' has dates that are not all in one time zone"):
        model_frame("~ seen", {"seen": seen})


def test_missing_values_are_not_confused_with_a_level_named_na():
    formula, region = "~ strata(region, na.group = TRUE)", ["NA", "EU", None]
    with pytest.raises(SurvformError, match="same label as the level 'NA'"):
        model_frame(formula, {"region": region})
    unused = model_frame(formula, {"region": pd.Categorical(["EU", None], ["NA", "EU"])})
    assert unused.strata.labels() == ["EU", "NA"]


def test_poly_is_made_from_the_values_that_are_present(lung):
    formula = "Surv(time, status) ~ poly(wt.loss, 2)"
    complete = coxph(formula, lung.dropna(subset="wt.loss"))
    assert coxph(formula, lung).coefficients.tolist() == pytest.approx(complete.coef().tolist())


def test_duplicated_has_no_value_on_new_data(lung):
    fit = coxph("Surv(time, status) ~ duplicated(age)", lung)
    with pytest.raises(SurvformError, match="depends on the other rows"):
        fit.predict(lung.head())

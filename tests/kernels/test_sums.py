import numpy as np
import pytest
from numpy.testing import assert_allclose

from survform.arrays import dense_rank, sort_order
from survform.kernels import inversions
from survform.kernels.bins import Bins
from survform.kernels.concordance import count_pairs
from survform.kernels.intervals import Intervals
from survform.kernels.linalg import cholesky, exact_product
from survform.kernels.risksets import follow_up, risk_sets
from survform.kernels.segments import Segments


@pytest.mark.parametrize("size", [1, 15, 16, 17, 256, 300, 5000])
def test_interval_sums_are_the_membership_matrix_and_its_transpose(size):
    rng = np.random.default_rng(size)
    first, end = np.sort(rng.integers(0, size + 1, (2, 200)), axis=0)
    member = (first[:, None] <= np.arange(size)) & (np.arange(size) < end[:, None])
    by_row, by_position = np.exp(30 * rng.normal(size=(200, 2))), np.exp(30 * rng.normal(size=size))
    intervals = Intervals(first, end, size)
    assert_allclose(intervals.cover(by_row), member.T @ by_row, rtol=1e-13)
    assert_allclose(intervals.total(by_position), member @ by_position, rtol=1e-13)


def test_a_huge_run_does_not_swallow_a_small_one():
    runs, values = Segments(np.array([0, 0, 1, 2, 2, 2])), np.array([1e30, 1e30, 5, 1, 2, 3])
    assert runs.cumsum(values).tolist() == [1e30, 2e30, 5, 1, 3, 6]
    assert runs.cumsum(values, reverse=True).tolist() == [2e30, 1e30, 5, 6, 5, 3]


@pytest.mark.parametrize("longest", [1, 2, 5, 8, 9, 40])
@pytest.mark.parametrize("shape", [(), (3,), (2, 3)])
def test_running_sums_in_place_keep_to_their_runs(longest, shape):
    rng = np.random.default_rng(longest)
    labels = np.arange(30).repeat([longest, *rng.integers(1, longest + 1, 29)])
    values = rng.random((len(labels), *shape))
    values[len(labels) // 2] = np.inf
    for reverse in (False, True):
        way = slice(None, None, -1 if reverse else 1)
        expected = [values[labels == k][way].cumsum(axis=0)[way] for k in range(30)]
        found = Segments(labels).cumsum_in_place(values.copy(), reverse)
        assert_allclose(found, np.concatenate(expected))


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("few", [0, 300])
def test_pair_counts_are_those_of_listing_every_pair(seed, weighted, few, monkeypatch):
    monkeypatch.setattr(inversions, "_FEW", few)
    rng, n = np.random.default_rng(seed), 120
    stop = rng.integers(1, 25, n).astype(float)
    start = np.floor(stop * rng.random(n)) * (seed % 2)
    event, strata = rng.random(n) < 0.6, rng.integers(0, 1 + seed // 2, n)
    x, w = rng.normal(size=n).round(0 if seed % 4 < 2 else 9), rng.uniform(0.5, 2, n) ** weighted
    both = event[:, None] & (strata[:, None] == strata) & (start < stop[:, None])
    tied = both & event & (stop[:, None] == stop) & np.tri(n, k=-1, dtype=bool)
    later = both & ((stop > stop[:, None]) | ((stop == stop[:, None]) & ~event))
    gap = x[:, None] - x
    kinds = [
        later & (gap > 0),
        later & (gap < 0),
        later & (gap == 0),
        tied & (gap != 0),
        tied & (gap == 0),
    ]
    found = count_pairs(risk_sets(follow_up(start, stop), event, strata), x, w)
    assert_allclose(found.by_row, [kind @ w + w @ kind for kind in kinds], atol=1e-10)


@pytest.mark.parametrize("n", [1, 2, 300, 301, 576, 577, 3000, 14_400, 14_500])
@pytest.mark.parametrize("kind", [np.int8, float])
@pytest.mark.parametrize("falling", [False, True])
def test_inversions_are_those_of_comparing_every_pair(n, kind, falling, monkeypatch):
    monkeypatch.setattr(inversions, "_CACHED_BYTES", 5000)
    rng = np.random.default_rng(n)
    values, (first, second) = rng.permutation(n), rng.uniform(-1.9, 1.9, (2, n)).astype(kind)
    if falling:  # the largest sums that there can be
        values, first, second = np.arange(n)[::-1], np.ones(n, kind), -np.ones(n, kind)
    found = inversions.inversions(values, first, second)
    for k in {0, n - 1, *rng.integers(n, size=200)}:
        earlier, later = first[:k][values[:k] > values[k]], second[k:][values[k:] < values[k]]
        assert_allclose(found[:, k], [earlier.sum(dtype=float), later.sum(dtype=float)], atol=1e-9)


@pytest.mark.parametrize(
    "make",
    [
        lambda z: z,
        lambda z: z.round(1),
        lambda z: np.exp(40 * z),
        lambda z: 1.7e9 + z * 1e-6,
        lambda z: np.where(z > 2, np.inf, z),
        lambda z: z * 3e307,
        lambda z: z * 1e-320,
        lambda z: z * 0,
        lambda z: z.astype(np.float32),
        lambda z: (30 * z).astype(np.int8),
        lambda z: (1e5 * z).astype(int),
        lambda z: (1e5 * z).astype(int) + 2**62,
        lambda z: (50 * z).astype(int) + 2**62,
        lambda z: np.clip(3e4 * z, 0, 65536).astype(int) + 2**62 + 513,
        lambda z: (z > 0) * 2**62 + (100 * z).astype(int),
    ],
)
def test_sort_order_is_a_stable_argsort(make):
    values = make(np.random.default_rng(0).normal(size=20_000))
    assert np.array_equal(sort_order(values), np.argsort(values, kind="stable"))


@pytest.mark.parametrize(
    "distinct",
    [
        np.arange(-100, 101, dtype=np.int8),
        np.arange(200, dtype=np.uint8),
        2**62 + 513 + np.arange(0, 65537, 256),
        np.arange(200) + 0.1,
    ],
)
def test_ranks_of_many_values_do_not_depend_on_their_type(distinct):
    codes = np.random.default_rng(0).integers(len(distinct), size=5000)
    found, ranks = dense_rank(distinct[codes])
    assert np.array_equal(found, distinct)
    assert np.array_equal(ranks, codes)


@pytest.mark.parametrize("run", [1, 50])
@pytest.mark.parametrize("layout", ["C", "F"])
def test_sums_in_bins_do_not_depend_on_runs_or_layout(run, layout):
    rng = np.random.default_rng(0)
    codes = rng.integers(0, 7, 500 // run).repeat(run)
    w, x = rng.random(500), np.asarray(rng.normal(size=(500, 3)), order=layout)
    member = np.arange(9)[:, None] == codes
    assert_allclose(Bins(codes, 9).sum(w, x), (member * w) @ x)
    runs = Segments(np.sort(codes))
    assert_allclose(runs.cumsum(x), np.tril(np.sort(codes)[:, None] == np.sort(codes)) @ x)


def test_the_last_of_collinear_columns_is_aliased():
    a, b, c = np.random.default_rng(0).normal(size=(3, 20))
    x = np.column_stack([a, b, a + b, c])
    assert cholesky(x.T @ x, np.full(4, 1e-10)).kept.tolist() == [True, True, False, True]


def test_equal_rows_get_equal_products():
    rng = np.random.default_rng(0)
    assert (
        len(set(exact_product(np.tile(rng.normal(size=13), (10_001, 1)), rng.normal(size=13)))) == 1
    )

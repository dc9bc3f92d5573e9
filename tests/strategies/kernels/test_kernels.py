import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

from strategies.kernels.blocks import Blocks, gather, grams, view
from strategies.kernels.fdr import benjamini_hochberg, mirror_q_values
from strategies.kernels.latent import EDGE, RATIO, latent_directions
from strategies.kernels.order import count_reaching, order_by_size, positive_in_order
from strategies.kernels.products import combine, combine_and_square, gram
from strategies.kernels.tails import normal_p_values, student_p_values


@pytest.mark.parametrize("n", [1, 2, 5, 13, 30, 61])
@pytest.mark.parametrize("p", [1, 7, 8, 257, 1031])
def test_products_of_any_shape(n, p):
    rng = np.random.default_rng([n, p])
    X = rng.normal(size=(n, p))
    np.testing.assert_allclose(gram(X), X @ X.T, atol=1e-11)
    for rows in (0, 1, 3, 4, 9):
        W = rng.normal(size=(rows, n))
        np.testing.assert_allclose(combine(W, X), W @ X, atol=1e-12)
        squares = np.empty((1, p))
        assert (combine_and_square(W, X, squares) == combine(W, X)).all()
        np.testing.assert_allclose(squares[0], (X * X).sum(axis=0), rtol=1e-13)


def with_spectrum(values, seed=0):
    vectors = np.linalg.qr(np.random.default_rng(seed).normal(size=(len(values),) * 2))[0]
    return (vectors * values) @ vectors.T


SPECTRA = {
    "spread": np.geomspace(1, 1e-5, 40),
    "flat": 1 + np.linspace(1e-3, 0, 60),
    "repeated": np.array([5.0, 5, 5, 2, 2, 1, 0.5, 0.1, 0, 0]),
    "nearly repeated": np.array([1 + 1e-13, 1, 1 - 1e-11, 0.3, 0.3 - 1e-9, 0.1, 0.01]),
    "tiny": np.geomspace(1e-40, 1e-42, 12),
    "huge": np.geomspace(1e40, 1e38, 200),
}


@pytest.mark.parametrize("values", SPECTRA.values(), ids=SPECTRA)
@pytest.mark.parametrize("seed", [0, 1, 2, "diagonal"])
def test_leading_eigenpairs(values, seed):
    S = np.diag(values) if seed == "diagonal" else with_spectrum(values, seed)
    found, vectors = latent_directions(S.copy(), 5, len(S), values.sum())
    np.testing.assert_allclose(found, values[:5], rtol=1e-12)
    np.testing.assert_allclose(vectors @ vectors.T, np.eye(5), atol=1e-12)
    np.testing.assert_allclose(vectors @ S, found[:, None] * vectors, atol=1e-12 * values[0])


@pytest.mark.parametrize(
    ("strong", "by_ratio", "by_edge"), [([400, 20, 12, 6], 1, 4), ([30, 25, 20], 3, 3), ([], None, 0)]
)
def test_the_edge_rule_finds_factors_that_a_dominant_one_hides(strong, by_ratio, by_edge):
    values = np.concatenate([strong, 2 - 0.1 * np.arange(30) ** (2 / 3)])
    count = {
        rule: len(latent_directions(with_spectrum(values), rule, 30, values.sum())[0])
        for rule in (RATIO, EDGE)
    }
    assert count[EDGE] == by_edge
    assert by_ratio is None or count[RATIO] == by_ratio


@pytest.mark.parametrize("dof", [1, 2, 3, 8, 51, 52, 197, 1190])
def test_p_values_keep_their_digits_far_into_the_tail(dof):
    t = np.concatenate([np.linspace(-12, 12, 241), [1e-9, 25, 1e6]])
    np.testing.assert_allclose(
        student_p_values(t, dof), 2 * stats.t.sf(np.abs(t), dof), rtol=2e-9, atol=1e-300
    )
    np.testing.assert_allclose(normal_p_values(t), 2 * stats.norm.sf(np.abs(t)), rtol=1e-12)


def test_benjamini_hochberg_agrees_with_statsmodels():
    p = np.random.default_rng(0).beta(0.3, 1, 500).round(3)
    np.testing.assert_allclose(benjamini_hochberg(p), multipletests(p, method="fdr_bh")[1])


def test_a_missing_p_value_is_no_test():
    assert (benjamini_hochberg(np.array([0.001, np.nan, 0.04])) <= 0.05).tolist() == [True, False, True]


@pytest.mark.parametrize("seed", range(5))
def test_mirror_q_values_are_the_papers_threshold_with_ties_and_zeros(seed):
    rng = np.random.default_rng(seed)
    T = np.concatenate([rng.normal(size=150), rng.normal(3, 1, 50)]).round(1)
    q = mirror_q_values(T)
    for level in (0.02, 0.05, 0.1, 0.25, 0.5):
        passing = [x for x in np.abs(T[T != 0]) if (1 + (-x >= T).sum()) / max(1, (x <= T).sum()) <= level]
        assert ((q <= level) == (min(passing, default=np.inf) <= T)).all()


@pytest.mark.parametrize("known", [1, 29, 57, 60])
def test_reusing_products_changes_no_digit(known):
    X = np.random.default_rng(0).normal(size=(60, 1203))
    whole = gram(X)
    assert (gram(X[:known]) == whole[:known, :known]).all()
    assert (gram(X[known - 1 :]) == whole[known - 1 :, known - 1 :]).all()


@pytest.mark.parametrize("spread", [1e-15, 1e-5, 1.0, 1e200])
@pytest.mark.parametrize("size", [0, 1, 17, 5000])
def test_order_by_size_however_close_the_values(spread, size):
    rng = np.random.default_rng(size)
    x = np.append((1 + spread * rng.normal(size=size)) * rng.choice([-1, 1], size), [-np.nan, -np.inf, -0.0])
    order = order_by_size(x)
    assert sorted(order) == list(range(len(x)))
    np.testing.assert_array_equal(np.abs(x[order]), np.sort(np.abs(x)))


@pytest.mark.parametrize("scale", [1e-300, 1e-3, 1.0, 50.0, 1e300])
@pytest.mark.parametrize("size", [0, 1, 700])
def test_decoys_are_counted_at_each_positive_statistic(scale, size):
    rng = np.random.default_rng(size)
    statistic = scale * np.append(rng.normal(size=size).round(1), [0.0, -1.0])
    decoys = np.concatenate([scale * rng.normal(size=3000), statistic, [np.inf, -np.inf]])
    funds, thresholds = positive_in_order(statistic)
    np.testing.assert_array_equal(thresholds, np.sort(statistic[statistic > 0]))
    np.testing.assert_array_equal(statistic[funds], thresholds)
    np.testing.assert_array_equal(
        count_reaching(thresholds, decoys), (decoys >= thresholds[:, None]).sum(axis=1)
    )


@pytest.mark.parametrize("seed", range(20))
def test_windows_that_share_a_buffer_are_the_windows_taken_alone(seed):
    rng = np.random.default_rng(seed)
    panel, n = rng.normal(size=(400, 9)), 12
    first_rows = rng.choice([0, 1, 1, 1, 1, 3, 7, 13], size=25).cumsum()
    choices = [np.arange(9), np.arange(4), np.arange(5, 9), np.arange(0)]
    columns = [choices[each] for each in rng.integers(4, size=5).repeat(5)]
    starts = np.cumsum([0, *map(len, columns)])
    X = Blocks(*gather(panel, first_rows, np.concatenate(columns), starts, n), starts, n)
    for w, (row, own) in enumerate(zip(first_rows, columns, strict=True)):
        alone = panel[row : row + n, own]
        np.testing.assert_array_equal(view(X, w), alone)
        np.testing.assert_allclose(grams(X)[w], alone @ alone.T, atol=1e-12)
        np.testing.assert_allclose(grams(X.months(5, n))[w], alone[5:] @ alone[5:].T, atol=1e-12)

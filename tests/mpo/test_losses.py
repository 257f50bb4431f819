"""Each term of what a split or a canonicalisation reports as lost, where it is the only error."""

import itertools

import numpy as np
import pytest
import scipy.linalg

from qhcg_tn.mpo import canonical
from qhcg_tn.mpo.chain import Chain, Scale
from qhcg_tn.mpo.kernels.keeping import kept_count
from qhcg_tn.mpo.superoperator import Action
from qhcg_tn.mpo.svd import routes
from qhcg_tn.mpo.svd.split import Splitter, kept, split
from qhcg_tn.mpo.svd.truncation import Loss, Truncation
from qhcg_tn.mpo.tensor import Tensor, Tensors


def with_values(values, size, seed=0):
    random = np.random.default_rng(seed)
    u, v = (np.linalg.qr(random.normal(size=(size, len(values))))[0] for _ in range(2))
    return (u * values) @ v.T


def split_matrix(matrix, truncation, gentle=False):
    """The split, and the weight that it truly misses. A gentle gate lets it iterate."""
    action = Action.identity(1, matrix.dtype) if gentle else None
    weights = np.linspace(1, 0.5, len(matrix))  # an iteration never parts rows of equal weight
    left = Tensor.from_dense((matrix / weights[:, None])[:, None])
    parts = split(left, Tensor.unit(len(matrix)), action, 1, weights, truncation)
    found = weights[:, None] * parts.left.dense()[:, 0] @ parts.right.dense()[:, 0]
    return parts, np.linalg.norm(matrix - found) ** 2


@pytest.mark.parametrize("blocks", [1, 2])
@pytest.mark.parametrize(
    ("size", "truncation"),
    [
        pytest.param(8, Truncation(1e-4), id="rotations"),
        pytest.param(40, Truncation(0.0, 6), id="svd"),
        pytest.param(40, Truncation(0.0, None, 1e-4), id="medium gram"),
        pytest.param(256, Truncation(0.0, None, 1e-4), id="large gram"),
    ],
)
def test_a_split_reports_what_its_route_leaves_out(size, truncation, blocks):
    values = 0.3 ** np.arange(8)
    matrix = scipy.linalg.block_diag(*(with_values(values, size, n) for n in range(blocks)))
    parts, missed = split_matrix(matrix, truncation)
    assert missed > 1e-8
    assert parts.loss.weight == pytest.approx(missed, rel=1e-6)


def test_the_losses_of_medium_and_large_blocks_add():
    blocks = (with_values(0.3 ** np.arange(8), size) for size in (40, 256))
    parts, missed = split_matrix(scipy.linalg.block_diag(*blocks), Truncation(0.0, None, 1e-4))
    assert parts.loss.weight == pytest.approx(missed, rel=1e-6)


def test_each_pair_of_a_batch_reports_its_own_loss():
    """Compiled code stops at each medium or large block, and then takes up the batch again."""
    truncation = Truncation(0.0, None, 1e-4)
    matrices = [with_values(0.3 ** np.arange(8), size) for size in (40, 8, 50, 256, 30, 8)]
    weights = [np.linspace(1, 0.1 * n, len(x)) for n, x in enumerate(matrices, 1)]
    pairs = [(Tensor.from_dense(x[:, None]), Tensor.unit(len(x))) for x in matrices]
    found = Splitter(None, 1, truncation).split_each(Tensors(itertools.chain(*pairs)), weights)
    new, missed = list(found.pairs), 0
    for matrix, rows, left, right in zip(matrices, weights, new[::2], new[1::2], strict=True):
        error = matrix - left.dense()[:, 0] @ right.dense()[:, 0]
        missed += np.linalg.norm(rows[:, None] * error) ** 2
    assert found.loss.weight == pytest.approx(missed, rel=1e-6)
    assert missed > 1e-8


def by_gram(matrix):
    return routes.by_cheapest_route(matrix, 1e-14, 200, routes.Hints(1e-12, low_rank=False))


def by_gram_beside_a_cutoff(matrix):
    """The caller will drop far more, so the loss is found by a subtraction."""
    return routes.by_cheapest_route(matrix, 1e-14, 200, routes.Hints(0.5, low_rank=False))


def by_iteration(matrix):
    return routes.by_iteration(matrix, np.arange(10), 1e-14, 10, 4, False)


def test_what_lies_outside_a_subspace_is_counted():
    matrix = with_values(np.r_[np.ones(10), np.full(190, 1e-4)], 200)
    found = by_iteration(matrix).whole()
    missed = np.linalg.norm(matrix - found.left @ found.right) ** 2
    assert missed > 1e-6
    assert found.lost == pytest.approx(missed, rel=1e-6)


@pytest.mark.parametrize("route", [by_gram, by_gram_beside_a_cutoff, by_iteration])
def test_a_loss_below_the_rounding_of_the_norm_is_counted(route):
    for seed in range(12):  # a difference of norms rounds either way
        matrix = with_values(np.r_[np.ones(10), np.full(90, 8e-9)], 100, seed)
        found = route(matrix).whole()
        missed = np.linalg.norm(matrix - found.left @ found.right) ** 2
        assert 5e-15 < missed <= found.lost * (1 + 1e-6) < 1e-13


@pytest.mark.parametrize("gentle", [False, True], ids=["directly", "by iteration"])
def test_a_large_block_that_deserves_more_than_its_share_gets_it(gentle):
    # Each block has half of the rows, but the best 100 values are all the first one's.
    values = 0.97 ** np.arange(256)
    matrix = scipy.linalg.block_diag(with_values(values, 256), with_values(1e-3 * values, 256, 1))
    parts, missed = split_matrix(matrix, Truncation.checked(1e-12, 100), gentle)
    np.testing.assert_allclose(parts.values, values[:100], rtol=1e-9)
    assert parts.loss == Loss(pytest.approx(missed, rel=1e-9), True)


def test_single_precision_is_not_trusted_where_little_is_dropped():
    matrix = with_values(values := 0.8 ** np.arange(12), 200)
    parts, missed = split_matrix(matrix, Truncation.checked(1e-12, 40), gentle=True)
    np.testing.assert_allclose(parts.values, values, rtol=1e-10)
    assert missed < 1e-24  # single precision would leave 1e-14


@pytest.mark.parametrize(
    ("values", "truncation", "count", "limited"),
    [
        pytest.param([4, 3, 2, 1], Truncation(0.05), 3, False, id="the cutoff"),
        pytest.param([4, 3, 2, 1], Truncation(0.05, 3), 3, False, id="a limit that just fits"),
        pytest.param([4, 3, 2, 1], Truncation(0.0, 2), 2, True, id="the limit"),
        pytest.param([4, 3, 1, 1], Truncation(0.05), 4, False, id="a tie is kept"),
        pytest.param([4, 3, 1, 1], Truncation(0.05, 3), 2, True, id="a tie is dropped"),
        pytest.param([1, 1, 1, 1], Truncation(0.0, 3), 3, True, id="a tie is cut"),
    ],
)
def test_the_count_and_what_it_drops(values, truncation, count, limited):
    values = np.array(values, float)
    assert kept(values, truncation) == (count, Loss(np.sum(values[count:] ** 2), limited))


def test_a_limit_binds_even_if_a_block_has_dropped_all_beyond_it():
    values = np.array([4.0, 3.0])
    assert kept_count(values, 5.0, 0.01, 2) == (2, 5.0, True)
    assert kept_count(values, 0.1, 0.01, 2) == (2, 0.1, False)


@pytest.mark.parametrize(("limit", "limited"), [(3, True), (8, False)])
def test_a_split_says_whether_the_limit_bound(limit, limited):
    parts, _ = split_matrix(with_values(0.3 ** np.arange(8), 8), Truncation(1e-6, limit))
    assert parts.loss.limited == limited


def random_chain(sites, d, bond):
    """Canonical but for a factor on each tensor, and with Schmidt values that fall steeply."""
    random, bonds = np.random.default_rng(0), [1, *[bond] * (sites - 1), 1]
    shapes = [(a, d, b) for a, b in itertools.pairwise(bonds)]
    arrays = [random.normal(size=shape) * 0.5 ** np.arange(shape[2]) for shape in shapes]
    basis = np.eye(d)[:, None]  # which a restoration never looks at
    chain = Chain.from_tensors(basis, list(map(Tensor.from_dense, arrays)), 0, Scale())
    return Chain(basis, tuple(x.times(0.1) for x in chain.tensors), chain.schmidt, 0, Scale())


def relative_distance(chain, other):
    vectors = []
    for each in (chain, other):
        vectors.append(np.array([each.scale.as_number()]))
        for tensor in each.tensors:
            vectors[-1] = np.tensordot(vectors[-1], tensor.dense(), 1)
    return np.linalg.norm(vectors[0] - vectors[1]) / np.linalg.norm(vectors[0])


# Of six sites, the splits 0 to 5 sweep inwards, 6 is the centre, and 7 to 12 sweep outwards.
@pytest.mark.parametrize(
    "lossy", [1, 4, 6, 7, 10], ids=["left", "right", "centre", "first", "last"]
)
def test_a_restoration_reports_the_loss_of_each_sweep(lossy, monkeypatch):
    chain, calls = random_chain(6, 4, 4), itertools.count()

    def one_lossy_split(left, right, action, d_left, weights, truncation, **options):
        truncation = Truncation(0.0, 3) if next(calls) == lossy else truncation
        return split(left, right, action, d_left, weights, truncation, **options)

    monkeypatch.setattr(canonical, "split", one_lossy_split)
    restored, lost = chain.canonical()
    distance = relative_distance(chain, restored)
    assert 1e-4 < distance <= lost * (1 + 1e-9) < 1.05 * distance


def test_a_restoration_bounds_what_it_does_not_resolve():
    chain = random_chain(4, 16, 16)
    restored, lost = chain.canonical(resolution=1e-4)
    distance = relative_distance(chain, restored)
    assert 1e-4 < distance <= lost < 3 * distance

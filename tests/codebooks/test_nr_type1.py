import itertools
import pickle

import numpy as np
import pytest

from coopfeed.codebooks.families._nr import nr_type1_codebook
from tests.helpers import haar

PANELS = [(2, 1), (2, 2), (4, 1), (3, 2), (6, 1), (4, 2), (8, 1)]
PANELS += [(4, 3), (6, 2), (12, 1), (4, 4), (8, 2), (16, 1)]


@pytest.mark.parametrize(
    ("panel", "sizes"),
    [
        ((2, 1), [32, 32, 16, 16]),
        ((4, 1), [64, 128, 96, 96]),
        ((2, 2), [256, 512, 384, 384]),
        ((4, 2), [512, 1024, 512, 512]),
        ((4, 4), [1024, 2048, 1024, 1024]),
    ],
)
def test_sizes(panel, sizes):
    assert [len(nr_type1_codebook(*panel, rank)) for rank in (1, 2, 3, 4)] == sizes


def test_two_ports():
    one, two = nr_type1_codebook(1, 1, 1), nr_type1_codebook(1, 1, 2)
    lines = np.array([[1, 1], [1, 1j], [1, -1], [1, -1j]]) / np.sqrt(2)
    planes = np.array([[[1, 1], [1, -1]], [[1, 1], [1j, -1j]]]) / 2
    np.testing.assert_allclose(one[np.arange(4)][..., 0], lines, atol=1e-14)
    np.testing.assert_allclose(two[np.arange(2)] / np.sqrt(2), planes, atol=1e-14)
    assert one.pmi.tolist() == [[0, 0, 0, i2] for i2 in range(4)]
    assert len(two) == 2


def tabulated(n1, n2, rank):
    """Each PMI and its matrix, one at a time, in the notation of Tables 5.2.2.2.1-3 to -8."""
    o1, o2, ports = 4, 4 if n2 > 1 else 1, 2 * n1 * n2
    halved = rank > 2 and ports >= 16

    def v(el, m, step=1):
        u = np.exp(2j * np.pi * m * np.arange(n2) / (o2 * n2))
        return np.outer(
            np.exp(2j * np.pi * step * el * np.arange(n1 // step) / (o1 * n1)), u
        ).ravel()

    if rank == 1:
        k1, k2 = [0], [0]
    elif rank > 2 and not halved:
        k1, k2 = {
            (2, 1): ([o1], [0]),
            (4, 1): ([o1, 2 * o1, 3 * o1], [0, 0, 0]),
            (6, 1): ([o1, 2 * o1, 3 * o1, 4 * o1], [0, 0, 0, 0]),
            (2, 2): ([o1, 0, o1], [0, o2, o2]),
            (3, 2): ([o1, 0, o1, 2 * o1], [0, o2, o2, 0]),
        }[n1, n2]
    elif n1 > n2 > 1:
        k1, k2 = [0, o1, 0, 2 * o1], [0, 0, o2, 0]
    elif n1 == n2:
        k1, k2 = [0, o1, 0, o1], [0, 0, o2, o2]
    elif n1 == 2:
        k1, k2 = [0, o1], [0, 0]
    else:
        k1, k2 = [0, o1, 2 * o1, 3 * o1], [0, 0, 0, 0]

    counts = (n1 * o1 // (2 if halved else 1), n2 * o2, len(k1), 4 if rank == 1 else 2)
    for pmi in itertools.product(*map(range, counts)):
        i11, i12, i13, i2 = pmi
        f, t = np.exp(1j * np.pi * i2 / 2), np.exp(1j * np.pi * i13 / 4)
        if halved:
            signs = [[1, 1, 1, 1], [t, -t, t, -t], [f, f, -f, -f], [f * t, -f * t, -f * t, f * t]]
            w = np.kron(signs, v(i11, i12, 2)[:, None])[:, :rank]
        else:
            a, b = v(i11, i12)[:, None], v(i11 + k1[i13], i12 + k2[i13])[:, None]
            top, bottom = [a, b, a, b], [f * a, -f * b if rank == 2 else f * b, -f * a, -f * b]
            w = np.vstack([np.hstack(top), np.hstack(bottom)])[:, :rank]
        yield pmi, w / np.sqrt(rank * ports)


@pytest.mark.parametrize("rank", [1, 2, 3, 4])
@pytest.mark.parametrize("panel", PANELS)
def test_every_matrix_follows_the_tables(panel, rank):
    book = nr_type1_codebook(*panel, rank)
    pmi, matrices = zip(*tabulated(*panel, rank), strict=True)
    np.testing.assert_array_equal(book.pmi, pmi)
    np.testing.assert_allclose(book[np.arange(len(book))] / np.sqrt(rank), matrices, atol=1e-13)


def test_search_gives_the_pmi_and_survives_pickling(rng):
    book = pickle.loads(pickle.dumps(nr_type1_codebook(4, 2, 1)))
    wanted = np.flatnonzero((book.pmi == [5, 3, 0, 2]).all(axis=1))
    noisy = book[wanted] + 0.02 * haar(rng, 16, 1)
    assert book.pmi[book.search(noisy).index].tolist() == [[5, 3, 0, 2]]
    with pytest.raises(ValueError, match="read-only"):
        book.pmi[0] = 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((3, 1, 1), "n1=3, n2=1 is not a panel.*4x1"),
        ((2, 4, 1), "not a panel"),
        ((4, 1, 9), "rank must be at most 8"),
        ((2, 1, 5), "rank must be at most 4"),
        ((1, 1, 3), "rank must be at most 2"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ValueError, match=message):
        nr_type1_codebook(*arguments)

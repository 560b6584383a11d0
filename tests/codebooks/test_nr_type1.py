import itertools
import pickle

import numpy as np
import pytest

from coopfeed.codebooks import Codebook, NRCodebook, nr_type1_codebook
from tests.feedback.nr.helpers import beam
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
@pytest.mark.slow
def test_every_matrix_follows_the_tables(panel, rank):
    book = nr_type1_codebook(*panel, rank)
    pmi, matrices = zip(*tabulated(*panel, rank), strict=True)
    np.testing.assert_array_equal(book.pmi, pmi)
    np.testing.assert_allclose(book[np.arange(len(book))] / np.sqrt(rank), matrices, atol=1e-13)


@pytest.mark.parametrize("rank", [1, 2])
@pytest.mark.parametrize("panel", PANELS)
def test_mode_2_regroups_the_matrices_of_mode_1(panel, rank):
    (n1, n2), phases = panel, 4 // rank
    first, second = nr_type1_codebook(*panel, rank), nr_type1_codebook(*panel, rank, mode=2)
    places = {tuple(pmi): i for i, pmi in enumerate(first.pmi.tolist())}
    steps = [(0, 0), (1, 0), (0, 1), (1, 1)] if n2 > 1 else [(0, 0), (1, 0), (2, 0), (3, 0)]
    ranges = map(range, (2 * n1, 2 * n2 if n2 > 1 else 1, first.pmi[-1, 2] + 1, 4 * phases))
    expected = list(itertools.product(*ranges))
    np.testing.assert_array_equal(second.pmi, expected)
    same = []
    for i11, i12, i13, i2 in expected:
        along, across = steps[i2 // phases]
        same.append(places[(2 * i11 + along) % (4 * n1), 2 * i12 + across, i13, i2 % phases])
    np.testing.assert_allclose(second[:], first[same], atol=1e-13)


def test_the_modes_agree_above_rank_2_and_on_two_ports():
    for arguments in (4, 2, 3), (4, 1, 6), (1, 1, 1):
        book = nr_type1_codebook(*arguments, mode=2)
        np.testing.assert_array_equal(book[:], nr_type1_codebook(*arguments)[:])


@pytest.mark.parametrize("rank", [5, 6, 7, 8])
@pytest.mark.parametrize("panel", PANELS[1:])
def test_high_ranks_follow_the_tables(panel, rank):
    n1, n2 = panel
    offsets = [(0, 0), (4, 0), (4, 4)] if rank < 7 else [(0, 0), (4, 0), (0, 4), (4, 4)]
    offsets = offsets if n2 > 1 else [(0, 0), (4, 0), (8, 0), (12, 0)]
    along = 2 * n1 if rank > 6 and panel == (4, 1) else 4 * n1
    across = 1 if n2 == 1 else 2 * n2 if rank > 6 and n1 > 2 and n2 == 2 else 4 * n2
    book = nr_type1_codebook(n1, n2, rank)
    np.testing.assert_array_equal(book.pmi, list(np.ndindex(along, across, 1, 2)))
    for index in [*range(0, len(book), 13), -1]:
        i11, i12, _, i2 = book.pmi[index]
        f = 1j**i2
        columns = {
            5: [(0, f), (0, -f), (1, 1), (1, -1), (2, 1)],
            6: [(0, f), (0, -f), (1, f), (1, -f), (2, 1), (2, -1)],
            7: [(0, f), (0, -f), (1, f), (2, 1), (2, -1), (3, 1), (3, -1)],
            8: [(0, f), (0, -f), (1, f), (1, -f), (2, 1), (2, -1), (3, 1), (3, -1)],
        }[rank]
        beams = [beam(n1, n2, i11 + k1, i12 + k2) for k1, k2 in offsets]
        matrix = np.transpose([[*beams[g], *sign * beams[g]] for g, sign in columns])
        np.testing.assert_allclose(book[index] * np.sqrt(2 * n1 * n2), matrix, atol=1e-12)


def test_search_gives_the_pmi_and_survives_pickling(rng):
    book = pickle.loads(pickle.dumps(nr_type1_codebook(4, 2, 1)))
    wanted = np.flatnonzero((book.pmi == [5, 3, 0, 2]).all(axis=1))
    noisy = book[wanted] + 0.02 * haar(rng, 16, 1)
    assert book.pmi[book.search(noisy).index].tolist() == [[5, 3, 0, 2]]
    with pytest.raises(ValueError, match="read-only"):
        book.pmi[0] = 1


def test_pickles_that_name_the_released_module_load():
    assert pickle.loads(b"ccoopfeed.codebooks.families._nr\nNRCodebook\n.") is NRCodebook


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".h5"])
def test_a_saved_codebook_keeps_its_pmi(tmp_path, suffix):
    book = nr_type1_codebook(4, 1, 2, mode=2)
    for name in ("first", "again"):
        book.save(tmp_path / f"{name}{suffix}")
        book = Codebook.load(tmp_path / f"{name}{suffix}")
        assert isinstance(book, NRCodebook)
        np.testing.assert_array_equal(book.pmi, list(np.ndindex(8, 1, 4, 8)))
    np.testing.assert_allclose(book[:], nr_type1_codebook(4, 1, 2, mode=2)[:], atol=1e-15)


def test_edited_codewords_lose_their_pmi(tmp_path):
    nr_type1_codebook(2, 1, 1).save(tmp_path / "book.npz")
    with np.load(tmp_path / "book.npz") as file:
        np.savez(tmp_path / "edited.npz", **{**file, "codewords": file["codewords"][::-1]})
    assert type(Codebook.load(tmp_path / "edited.npz")) is Codebook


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

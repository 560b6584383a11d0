import itertools

from coopfeed._core.pacing import paced_slices


def sizes(monkeypatch, seconds):
    clock = itertools.count(step=seconds)
    monkeypatch.setattr("coopfeed._core.pacing.perf_counter", lambda: next(clock))
    return [len(range(30)[part]) for part in paced_slices(30, 3, 10)]


def test_slices_grow_only_while_they_are_quick(monkeypatch):
    assert sizes(monkeypatch, 0.001) == [3, 6, 10, 10, 1]
    assert sizes(monkeypatch, 1) == [3] * 10

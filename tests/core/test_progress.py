import threading
import warnings

import pytest

import coopfeed as cf
from coopfeed._core import progress


def test_the_bar_is_redrawn_while_a_step_lasts(monkeypatch):
    from tqdm import tqdm

    drawn = threading.Semaphore(0)
    monkeypatch.setattr(tqdm, "display", lambda *_, **__: drawn.release())
    monkeypatch.setattr(progress, "_TICK_SECONDS", 0.01)
    with progress.progress_bar(10, "steps", True):
        assert all(drawn.acquire(timeout=30) for _ in range(3))


@pytest.mark.parametrize("settings", [{"trials": 1e12}, {"bits": 45, "feedback": "search"}])
def test_days_of_work_are_announced_at_the_start(monkeypatch, settings):
    monkeypatch.setattr(progress, "_SECONDS_BEFORE_JUDGING", 0)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises(UserWarning, match=r"will take roughly [\d,]+ (hours|days|years)"):
            cf.simulate(**settings)


@pytest.mark.parametrize(
    ("work", "unit"),
    [
        (lambda **shown: cf.lloyd_codebook(4, 1, 2, iterations=2, **shown), "iterations"),
        (lambda **shown: cf.packed_codebook(2, 1, 1, iterations=2, **shown), "steps"),
        (lambda **shown: cf.find_bits(cf.System(), 0, trials=20, **shown), "values of B"),
        (lambda **shown: cf.compare(schemes="no-csit", trials=20, **shown), "trials"),
    ],
)
def test_long_work_can_show_a_bar(work, unit, capsys):
    work(progress=True)
    assert unit in capsys.readouterr().err
    work()
    assert not capsys.readouterr().err

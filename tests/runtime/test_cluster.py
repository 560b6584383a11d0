"""On worker processes that these tests start on loopback."""

import os
import pickle
import socket
import sys
import time
import warnings
from contextlib import contextmanager

import numpy as np
import pytest

import coopfeed as cf
from coopfeed._runtime import cluster as _cluster
from coopfeed.cli import main

distributed = pytest.importorskip("distributed")
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]

SYSTEM = cf.System()


@contextmanager
def local_cluster(workers, **options):
    options |= {"n_workers": workers, "threads_per_worker": 1, "dashboard_address": None}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(host="127.0.0.1", **options) as cluster,
        distributed.Client(cluster, set_as_default=False, timeout=2) as connected,
    ):
        yield connected


@pytest.fixture(scope="module")
def client():
    with local_cluster(2) as connected:
        yield connected


def test_simulations_are_identical_to_local_ones(client):
    for settings in ({"trials": 9100}, {"channels": cf.Rayleigh().sample(SYSTEM, 2100)}):
        remote = cf.simulate(SYSTEM, client=client, **settings)
        np.testing.assert_array_equal(remote.ci_low, cf.simulate(SYSTEM, **settings).ci_low)


def test_a_search_is_identical_to_a_local_one(client):
    book, queries = cf.Codebook.random(6, 3, 18), cf.Codebook.random(6, 3, 5, 1)[:]
    remote, local = book.search(queries, 3, client=client), book.search(queries, 3)
    np.testing.assert_array_equal(remote.index, local.index)
    np.testing.assert_array_equal(remote.distance, local.distance)


def test_a_study_overlaps_its_points_and_stops_each_where_a_local_run_does(client, monkeypatch):
    study = {"bits": [2, 4, 6], "snr_db": [0, 20], "trials": 12_500, "interval_width": 0.1}
    sent = record_submissions(client, monkeypatch)
    remote, local = cf.run_study(study, client=client), cf.run_study(study)
    assert len({result.trials for result in local.results}) > 1
    for ours, theirs in zip(remote.results, local.results, strict=True):
        np.testing.assert_array_equal(ours.ci_low, theirs.ci_low)
    assert sum(size > 500 for size in sent) == 1


def record_submissions(client, monkeypatch):
    """The bytes of each task's arguments."""
    sizes, submit = [], client.submit

    def recording(function, *arguments, **options):
        own = [value for value in arguments if not isinstance(value, distributed.Future)]
        sizes.append(len(pickle.dumps(own)))
        return submit(function, *arguments, **options)

    monkeypatch.setattr(client, "submit", recording)
    return sizes


def test_codewords_travel_once_and_seeded_ones_never(client, monkeypatch):
    seeded = cf.Codebook.random(4, 1, 16)
    sent = record_submissions(client, monkeypatch)
    for book, most in ((seeded, 2000), (cf.Codebook(seeded[:]), 1.01 * seeded[:].nbytes)):
        sent.clear()
        assert book.search(seeded[[5, 60_000]], client=client).index.tolist() == [5, 60_000]
        assert len(sent) > 4
        assert sum(sent) < most


def test_files_named_relative_to_another_folder(client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("h.npy", cf.Rayleigh().sample(SYSTEM, 2100))
    remote = cf.simulate(SYSTEM, channels="h.npy", client=client)
    np.testing.assert_array_equal(remote.ci_low, cf.simulate(SYSTEM, channels="h.npy").ci_low)


def test_slow_tasks_are_awaited_and_their_own_errors_arrive(client, monkeypatch):
    def slow(seconds, number):
        time.sleep(seconds)
        if number:
            raise TimeoutError("the task's own")
        return "done"

    monkeypatch.setattr(_cluster, "_SECONDS_BETWEEN_CHECKS", 0.02)
    outcomes = _cluster.cluster_map(client, slow, 0.2, [(0,), (1,)])
    assert next(outcomes) == "done"
    with pytest.raises(TimeoutError, match="the task's own"):
        next(outcomes)


def test_the_command_line(client, tmp_path):
    out = tmp_path / "r.npz"
    words = ["simulate", "--trials", "4100", "--out", str(out)]
    assert main([*words, "--scheduler", client.scheduler.address]) == 0
    np.testing.assert_array_equal(
        cf.load_result(out).ci_low, cf.simulate(SYSTEM, trials=4100).ci_low
    )


def test_tasks_in_flight_are_bounded(client):
    tasks = iter((number,) for number in range(1000))
    outcomes = _cluster.cluster_map(client, pow, 2, tasks)
    assert [next(outcomes) for _ in range(3)] == [1, 2, 4]
    outcomes.close()
    assert next(tasks)[0] <= 9


def test_a_worker_on_another_version_is_refused(client):
    def pretend(version):
        import coopfeed._version

        coopfeed._version.__version__ = version

    client.run(pretend, "0.0.0", workers=list(client.nthreads())[:1])
    try:
        with pytest.raises(RuntimeError, match=r"has coopfeed 0\.0\.0"):
            cf.simulate(SYSTEM, client=client)
    finally:
        client.run(pretend, cf.__version__)


def test_a_worker_killed_midway_changes_nothing(client, tmp_path):
    marker, calls = tmp_path / "killed", []

    def full_power_then_die(gains, max_power):
        calls.append(None)
        if len(calls) == 3 and not marker.exists():
            marker.touch()
            os._exit(9)
        return max_power

    settings = {"system": SYSTEM, "snr_db": 20, "trials": 40_000}
    remote = cf.simulate(**settings, power_control=full_power_then_die, client=client)
    assert marker.exists()
    local = cf.simulate(**settings, power_control=lambda gains, max_power: max_power)
    np.testing.assert_array_equal(remote.ci_low, local.ci_low)
    client.wait_for_workers(2)


def test_a_worker_that_joins_later_is_checked(monkeypatch):
    class Outdated(distributed.WorkerPlugin):
        def setup(self, worker):
            import coopfeed._version

            coopfeed._version.__version__ = "0.0.0"

    with local_cluster(0) as empty, warnings.catch_warnings():
        empty.register_plugin(Outdated())
        warnings.filterwarnings("always", "the cluster has no workers")
        monkeypatch.setattr(warnings, "showwarning", lambda *_: empty.cluster.scale(1))
        with pytest.raises(RuntimeError, match=r"has coopfeed 0\.0\.0"):
            cf.simulate(SYSTEM, client=empty)


def test_losing_every_worker_and_then_the_scheduler_is_reported(monkeypatch):
    monkeypatch.setattr(_cluster, "_SECONDS_BETWEEN_CHECKS", 0.05)
    with local_cluster(1, processes=False, protocol="tcp://") as small:
        first, second = (_cluster.cluster_map(small, pow, 1, [(1,)] * 1000) for _ in range(2))
        assert next(first) == next(second) == 1
        small.cluster.scale(0)
        with warnings.catch_warnings():
            warnings.filterwarnings("error", "the cluster has no workers")
            with pytest.raises(UserWarning, match="no workers"):
                list(first)
        small.cluster.close()
        with pytest.raises(ConnectionError, match="scheduler"):
            list(second)


def test_a_missing_extra_is_named(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert main(["simulate", "--scheduler", "127.0.0.1:0"]) == 1
    assert "extra 'dask'" in capsys.readouterr().err


def test_a_scheduler_that_does_not_answer(monkeypatch, capsys):
    monkeypatch.setattr(_cluster, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        assert main(["simulate", "--scheduler", f"127.0.0.1:{deaf.getsockname()[1]}"]) == 1
    assert "no scheduler answers" in capsys.readouterr().err

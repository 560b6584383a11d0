"""Every case against every peer, on one thread: pytest bench [-k SVD]

A run fails only if answers disagree. Speed is reported, never asserted.
"""

import pytest

from coopfeed.benchmarks import select_cases


@pytest.mark.parametrize("case", select_cases([], full=True), ids=lambda case: case.name)
def test_against_peers(benchmark, report, case):
    contest = case.make()
    contest.check()
    benchmark(contest.ours.run)
    contest.measure(budget_seconds=3)
    benchmark.extra_info.update({peer.name: peer.seconds for peer in contest.peers})
    report(case, contest)

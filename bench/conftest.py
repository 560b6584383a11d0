"""Ends a benchmark run with each case's ratio to its fastest peer, beside the target."""

import pytest

from coopfeed.benchmarks import HEADER, as_rows, describe_machine, format_row, one_thread

ROWS = pytest.StashKey[list]()


@pytest.fixture(scope="session")
def report(request):
    rows = request.config.stash.setdefault(ROWS, [])
    with one_thread():
        yield lambda case, contest: rows.extend(
            (case.target, row) for row in as_rows(case, contest)
        )


def pytest_terminal_summary(terminalreporter, config):
    terminalreporter.write_line(f"{describe_machine()}\n{'target':<13}{HEADER}")
    for target, row in config.stash.get(ROWS, []):
        verdict = ""
        if target is not None and row["ratio"] is not None and row["peer_recall"] is None:
            verdict = f"{target:>4g}x {'met' if row['ratio'] >= target else 'MISSED'}"
        terminalreporter.write_line(f"{verdict:<13}{format_row(row)}")

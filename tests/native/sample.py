"""A pytest plugin for emulators and repeated runs: only one case of each test."""

import zlib
from collections import defaultdict

import pytest
from hypothesis import settings

EXAMPLES = 4


@pytest.hookimpl(trylast=True)
def pytest_configure():
    settings.register_profile("sample", settings(), max_examples=EXAMPLES)
    settings.load_profile("sample")


def pytest_ignore_collect(collection_path, config):
    """With ``-m kernel``, importing the other files would take as long as the tests do."""
    if config.option.markexpr == "kernel" and collection_path.is_file():
        return b"mark.kernel" not in collection_path.read_bytes() or None
    return None


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    cases = defaultdict(list)
    for item in items:
        cases[item.nodeid.partition("[")[0]].append(item)
    # A fixed choice, but not always the first case, which tends to be the most trivial.
    chosen = {group[zlib.crc32(name.encode()) % len(group)] for name, group in cases.items()}
    config.hook.pytest_deselected(items=[item for item in items if item not in chosen])
    items[:] = [item for item in items if item in chosen]

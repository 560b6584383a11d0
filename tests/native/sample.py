"""A pytest plugin for slow builds and emulators: each kernel test, but only one of its cases."""

import zlib
from collections import defaultdict

import pytest
from hypothesis import settings

EXAMPLES = 4


@pytest.hookimpl(trylast=True)
def pytest_configure():
    settings.register_profile("sample", settings(), max_examples=EXAMPLES)
    settings.load_profile("sample")


def pytest_ignore_collect(collection_path):
    """Importing the other files would take as long as these tests do."""
    if collection_path.is_file() and b"mark.kernel" not in collection_path.read_bytes():
        return True
    return None


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    cases = defaultdict(list)
    for item in items:
        cases[item.nodeid.partition("[")[0]].append(item)
    # A fixed choice, but not always the first case, which tends to be the most trivial.
    chosen = [group[zlib.crc32(name.encode()) % len(group)] for name, group in cases.items()]
    config.hook.pytest_deselected(items=[item for item in items if item not in chosen])
    items[:] = chosen

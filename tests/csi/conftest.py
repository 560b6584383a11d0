import pytest

import coopfeed as cf
from tests.csi.compressors import SMALL, signs


@pytest.fixture(scope="session")
def beams():
    return cf.csi_beams(**SMALL)


@pytest.fixture(scope="session")
def result():
    return cf.compare_csi(own={"signs": signs}, snr_db=[0, 10], **SMALL)

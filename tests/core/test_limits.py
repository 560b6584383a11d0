"""Input past a stated limit, or too large for the memory, is refused before memory is taken."""

import json
import subprocess
import sys

import pytest

REFUSALS = {
    "cf.StagedQuantizer(6, 3, 100_001)": "bits must be at most 100000",
    "cf.StagedQuantizer(6, 3, 8, beam=1025)": "beam must be at most 1024",
    "cf.StagedQuantizer(257, 1, 8)": "num_antennas must be at most 256",
    "cf.StagedQuantizer(6, 3, 10**5).encode(huge(10**6, 6, 3))": "memory",
    "cf.StagedQuantizer(256, 128, 8).decode(huge(10**5, 1, dtype='u1'))": "memory",
    "cf.DifferentialQuantizer(6, 3, 100_001)": "bits must be at most 100000",
    "cf.DifferentialQuantizer(6, 3, 8).encode(huge(10**6, 10**4, 6, 3))": "memory",
    "cf.simulate(scheme='steered', bits=4097)": "4096",
    "cf.simulate(scheme='steered', paths=257)": "paths must be at most 256",
    "cf.GaussMarkov(0.9, num_slots=100_001)": "num_slots must be at most 100000",
    "cf.Jakes(0.1, num_slots=100_000)": "Doppler",
    "cf.CDL('C', num_subcarriers=32_769)": "num_subcarriers must be at most 32768",
    "cf.CDL('C', num_subcarriers=32_768).sample(cf.SingleLink(), 10**6)": "memory",
    "cf.simulate(cf.System(64, 64), channels='gauss-markov:0.9,slots=100000')": "memory",
    "cf.NREnhancedType2(8, 2, 39, 6)": "num_subbands must be at most 38",
    "cf.NRType2(8, 2, 4097)": "num_subbands must be at most 4096",
    "cf.NRType1(8, 2, 4097)": "num_subbands must be at most 4096",
    "cf.NREnhancedType2(8, 2, 13, 6).encode(huge(10**7, 13, 32, 1))": "memory",
    "cf.sgcs(huge(10**7, 13, 32, 1), huge(10**7, 13, 32, 1))": "memory",
    "cf.SingleLink(num_tx=257)": "num_tx must be at most 256",
    "cf.Downlink(num_users=33)": "num_users must be at most 32",
    "cf.search_by_rate(huge(10**8, 2, 4), cf.Codebook.random(4, 2, 4), 1.0)": "memory",
    "cf.design(huge(10**8, 4, 1, 4), cf.Downlink(), bits=4)": "memory",
    "cf.simulate(metrics=['min_rate'] * 33)": "at most 32",
    "cf.run_study({'bits': '0:1:10000000000'})": "at most 10,000",
    "cf.csi_beams(trials=10**9)": "memory",
    "cf.compare_csi(trials=10**11)": "memory",
}
CHILD = """
import json, resource, sys
import numpy as np, coopfeed as cf

def huge(*shape, dtype="c8"):
    return np.broadcast_to(np.ones(1, dtype), shape)

resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
found = {}
for call in json.load(sys.stdin):
    try:
        found[call] = repr(eval(call))
    except (ValueError, MemoryError) as error:
        found[call] = str(error)
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(json.dumps([found, int(peak.split()[1]) * 1024]))
"""

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on memory")


def test_each_refusal_under_a_cap_on_memory(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")  # each thread reserves address space
    calls = json.dumps(list(REFUSALS))
    printed = subprocess.check_output(
        [sys.executable, "-c", CHILD], input=calls, text=True, timeout=120
    )
    found, peak = json.loads(printed)
    assert {call: found[call] for call, text in REFUSALS.items() if text not in found[call]} == {}
    assert peak < 2**28

"""Prints the SGCS of the NR codecs, and the time that one thread takes to encode a report.

    python bench/nr.py cdl_c_100.npy [RANK]

The file holds channels (sample, 52 resource blocks, receive antenna, 32 ports) of an 8x2 panel.
"""

import sys
import time
import timeit

import numpy as np

import coopfeed as cf

SUBBANDS = 13


def microseconds(codec, beams):
    """The least CPU time of several calls."""
    times = timeit.repeat(lambda: codec.encode(beams, threads=1), timer=time.thread_time, number=1)
    return 1e6 * min(times)


def main(path, rank=1):
    channels = np.load(path).astype(complex)
    stacked = channels.reshape(len(channels), SUBBANDS, -1, channels.shape[-1])
    beams = np.linalg.svd(stacked, full_matrices=False)[2][..., :rank, :].conj().swapaxes(-1, -2)
    codecs = {f"Type I, mode {m}": cf.NRType1(8, 2, SUBBANDS, rank, mode=m) for m in (1, 2)}
    if rank <= 2:
        codecs["Type II"] = cf.NRType2(8, 2, SUBBANDS, rank=rank)
    for row in range(1, 9 if rank <= 2 else 7):
        codecs[f"Enhanced, {row}"] = cf.NREnhancedType2(8, 2, SUBBANDS, row, rank)

    print(f"{'':15} largest   mean    SGCS  us/report  us alone")
    for name, codec in codecs.items():
        payload = codec.encode(beams)
        print(
            f"{name:15} {codec.bits:7} {codec.report_bits(payload).mean():6.1f}"
            f" {cf.sgcs(beams, codec.decode(payload)).mean():7.4f}"
            f" {microseconds(codec, beams) / len(beams):10.0f}"
            f" {np.mean([microseconds(codec, one) for one in beams[:20]]):9.0f}"
        )


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    main(sys.argv[1], *map(int, sys.argv[2:]))

"""Threads, tenfold growth and high B: python bench/scaling.py [--high [--bits B] [--queries N]]

Each run is a process of its own, so that its peak memory is its own. Each repeats for at least
four seconds. Judge growth by mean times: a best time favours the shorter of two runs. Linux only.

--high instead runs one whole search of a seeded G(6,3) codebook, checked by planted codewords.
"""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import coopfeed as cf


def search(bits, queries, threads=1, budget=2**30):
    book = cf.Codebook.random(6, 3, bits, memory_budget=budget)
    subspaces = cf.Codebook.random(6, 3, 40, seed=1)[:queries]
    book.prepare()
    return lambda: book.search(subspaces, threads=threads)


def search_stored(size):
    book = cf.Codebook(cf.Codebook.random(6, 3, 40)[:size], memory_budget=0)
    return lambda: book.search(book[:1000], threads=1)


def simulation(trials, threads=1):
    cf.simulate(cf.System(), trials=2)  # pays for the lazy imports
    return lambda: cf.simulate(cf.System(), trials=trials, threads=threads)


def kib(field):
    return int(Path("/proc/self/status").read_text().split(f"{field}:")[1].split()[0])


def measure_here(expression):
    run = eval(expression)
    Path("/proc/self/clear_refs").write_text("5")  # restarts the peak from what is resident
    before, times = kib("VmRSS"), []
    while sum(times) < 4:
        start = time.perf_counter()
        run()
        times.append(time.perf_counter() - start)
    print(min(times), sum(times) / len(times), (kib("VmHWM") - before) / 1024, kib("VmHWM") / 1024)


def measure(expression):
    output = subprocess.check_output([sys.executable, __file__, "--one", expression], text=True)
    best, mean, working, peak = map(float, output.split())
    print(f"  {expression:<32}{mean:10.4g} s{working:7.1f} MiB working{peak:6.0f} MiB peak")
    return best, mean


def planted_queries(book, count):
    """Indices spread from the first codeword to the last, and a query near each.

    Each query is as far from its codeword as a random query is from its nearest. So the search has
    its usual work, and often finds a nearer codeword, but must never return a farther one.
    """
    rng = np.random.default_rng(0)
    index = np.linspace(len(book) - 1, 0, count).round().astype(np.int64)
    frames = np.linalg.qr(book[index], "complete")[0]
    # On G(6,3), a codeword is within d of a point with probability d^18/42.
    typical = (42 * np.log(2) / len(book)) ** (1 / 18)
    step = rng.normal(size=(count, 3, 3)) + 1j * rng.normal(size=(count, 3, 3))
    left, sines, right = np.linalg.svd(step)
    sines *= typical / np.linalg.norm(sines, axis=1, keepdims=True)
    inside = right.conj().swapaxes(1, 2) * np.sqrt(1 - sines**2)[:, None]
    return index, frames @ np.concatenate([inside, left * sines[:, None]], axis=1)


def distances(words, subspaces):
    """Chordal, between orthonormal bases, in plain NumPy."""
    outside = subspaces - words @ (words.conj().swapaxes(1, 2) @ subspaces)
    return np.linalg.norm(outside, axis=(1, 2))


def search_high(bits, count, threads):
    """Half the queries are planted, and the others are random."""
    book = cf.Codebook.random(6, 3, bits, memory_budget=0)
    planted, near = planted_queries(book, (count + 1) // 2)
    queries = np.concatenate([near, cf.Codebook.random(6, 3, 40, seed=1)[: count // 2]])
    start = time.perf_counter()
    match = book.search(queries, threads=threads)
    seconds = time.perf_counter() - start

    recomputed = distances(book[match.index], queries)
    np.testing.assert_allclose(match.distance, recomputed, rtol=0, atol=1e-13)
    to_planted = distances(book[planted], near)
    np.testing.assert_array_less(match.distance[: len(near)], to_planted + 1e-13)
    found = np.count_nonzero(match.index[: len(near)] == planted)
    each = seconds * threads / len(book)
    print(
        f"B={bits}, {count:,} queries, {threads} threads: {seconds:.4g} s, "
        f"{kib('VmHWM') / 1024:.0f} MiB peak, {each * 1e9:.3g} ns a codeword on a core\n"
        f"planted codewords: {found} returned, {len(near) - found} beaten by a nearer one\n"
        f"B=40 at this speed (an estimate): {each * 2**40 / 3600:.3g} core-hours"
    )


PAIRS = {
    "two threads, 1,024 queries": ("search(20, 1024, 2)", "search(20, 1024)"),
    "two threads, one query": ("search(20, 1, 2)", "search(20, 1)"),
    "two threads, one query at B=24": ("search(24, 1, 2)", "search(24, 1)"),
    "two threads, simulation": ("simulation(400_000, 2)", "simulation(400_000)"),
    "ten times the queries": ("search(16, 10_000)", "search(16, 100_000)"),
    "ten times the codewords": ("search_stored(200_000)", "search_stored(2_000_000)"),
    "16 times the seeded codewords": ("search(20, 1000, 1, 0)", "search(24, 1000, 1, 0)"),
    "ten times the trials": ("simulation(100_000)", "simulation(1_000_000)"),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--one", help=argparse.SUPPRESS)
    parser.add_argument("--high", action="store_true")
    parser.add_argument("--bits", type=int, default=32, help="for --high (default 32)")
    parser.add_argument("--queries", type=int, default=1000, help="for --high (default 1000)")
    parser.add_argument(
        "--threads",
        type=int,
        default=len(os.sched_getaffinity(0)),
        help="for --high (default: all)",
    )
    given = parser.parse_args()
    if given.one:
        measure_here(given.one)
    elif given.high:
        search_high(given.bits, given.queries, given.threads)
    else:
        for name, (first, second) in PAIRS.items():
            print(name, flush=True)
            best, mean = (b / a for a, b in zip(measure(first), measure(second), strict=True))
            print(f"  ratio of best times {best:.2f}, of mean times {mean:.2f}", flush=True)

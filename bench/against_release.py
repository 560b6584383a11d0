"""This build against a release: python bench/against_release.py OLD_PYTHON [CASE ...]

OLD_PYTHON has the release installed. Each build has a process of its own, with one thread. They
take turns. A line gives each one's least wall time. The run fails if their answers differ.
A CASE is a name from --list, or its start. Without one, the quick cases run.

What is timed is one call of the public function, from its arguments to its result:

- "whole": a search of a whole seeded codebook with no index. Nothing is left out.
- "resident": a search after `prepare()`, whose own time is shown apart.
- "simulate": `simulate` with its defaults, after a small run has paid for the imports.
- "sampled": this build searches the whole codebook, once. The release searches only its first
  2^22 codewords, before and after, and that time is scaled up to the whole: an estimate, marked ~.
  (The release makes and scores every codeword alike, at any B; "whole" cases of 1,000 queries test
  that.) Answers are compared on that part. For the whole, each winner is made again by the
  release. Its distance must be equal, and no worse than the part's.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from typing import NamedTuple

import numpy as np

SAMPLED_BITS = 22
TRIALS = 6000


class Case(NamedTuple):
    kind: str
    bits: int
    queries: int = 0
    shape: tuple[int, int] = (6, 3)
    k: int | None = None
    turns: int = 1
    target: float | None = None
    quick: bool = True


CASES = {
    "one-26": Case("whole", 26, 1, target=6),
    "sixteen-26": Case("whole", 26, 16, target=3),
    "simulate-16": Case("simulate", 16, turns=5, target=2),
    "resident-22": Case("resident", 22, 1000, turns=2),
    "top8-24": Case("whole", 24, 16, k=8),
    "g42-24": Case("whole", 24, 200, (4, 2)),
    "g82-22": Case("whole", 22, 16, (8, 2)),
    "g32x1-22": Case("whole", 22, 16, (32, 1)),
    "resident-24": Case("resident", 24, 1000, turns=2, quick=False),
    "sampled-28": Case("sampled", 28, 1000, target=1.7, quick=False),
    "sampled-30": Case("sampled", 30, 1000, target=2.2, quick=False),
    "sampled-32": Case("sampled", 32, 1000, quick=False),
    "thousand-24": Case("whole", 24, 1000, quick=False),
    "thousand-28": Case("whole", 28, 1000, target=1.7, quick=False),
    "thousand-30": Case("whole", 30, 1000, target=2.2, quick=False),
}


def serve():
    """Answer each line of requests with a line of results, in whichever build this is."""
    from scaling import distances

    import coopfeed as cf

    resident = None
    cf.simulate(cf.System(), trials=2, threads=1)
    for line in sys.stdin:
        request = json.loads(line)
        case, reply = Case(*request["case"]), {}
        if case.kind == "simulate":
            start = time.perf_counter()
            result = cf.simulate(cf.System(), case.bits, trials=TRIALS, threads=1, progress=False)
            reply = {"seconds": time.perf_counter() - start, "values": result.sum_rate.tolist()}
            print(json.dumps(reply), flush=True)
            continue
        queries = cf.Codebook.random(*case.shape, 40, seed=1)[: case.queries]
        book = cf.Codebook.random(*case.shape, case.bits, memory_budget=0)
        if case.kind != "resident":
            resident = None
        elif resident is None or resident.bits != case.bits:
            resident, start = cf.Codebook.random(*case.shape, case.bits), time.perf_counter()
            resident.prepare(threads=1)
            reply["prepare"] = time.perf_counter() - start
        if "recompute" in request:
            reply["values"] = distances(book[request["recompute"]], queries).tolist()
        else:
            start = time.perf_counter()
            match = (resident or book).search(queries, case.k, threads=1, progress=False)
            reply["seconds"] = time.perf_counter() - start
            reply.update(index=match.index.tolist(), values=match.distance.tolist())
        print(json.dumps(reply), flush=True)


def ask(build, case, **more):
    print(json.dumps({"case": case, **more}), file=build.stdin, flush=True)
    if not (line := build.stdout.readline()):
        sys.exit(f"{build.args[0]} stopped")
    return json.loads(line)


def require_equal(old, new):
    np.testing.assert_array_equal(old.get("index"), new.get("index"))
    np.testing.assert_allclose(old["values"], new["values"], rtol=1e-12)


def compare(old, new, case):
    """The seconds of the release and of this build, and a remark."""
    if case.kind == "sampled":
        part = case._replace(bits=SAMPLED_BITS)
        before, whole, after = ask(old, part), ask(new, case), ask(old, part)
        require_equal(before, ask(new, part))
        require_equal(ask(old, case, recompute=whole["index"]), {"values": whole["values"]})
        np.testing.assert_array_less(whole["values"], np.nextafter(before["values"], 9))
        scaled = min(before["seconds"], after["seconds"]) * 2 ** (case.bits - SAMPLED_BITS)
        return scaled, whole["seconds"], ""
    olds, news = zip(*[(ask(old, case), ask(new, case)) for _ in range(case.turns)], strict=True)
    require_equal(olds[0], news[0])
    remark = ""
    if "prepare" in olds[0]:
        remark = f"prepare {olds[0]['prepare']:.3g} s -> {news[0]['prepare']:.3g} s"
    return *(min(reply["seconds"] for reply in replies) for replies in (olds, news)), remark


def start_build(python, **environment):
    command = [python, __file__, "--serve"]
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1", **environment}
    pipe = subprocess.PIPE
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=environment)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("old_python", nargs="?")
    parser.add_argument("cases", nargs="*")
    parser.add_argument("--list", action="store_true", help="show the cases")
    given = parser.parse_args()
    if given.list:
        print(*(f"{name:<13}{case}" for name, case in CASES.items()), sep="\n")
        return
    if given.old_python is None:
        parser.error("name the Python that has the release")
    names = [name for name, case in CASES.items() if case.quick and not given.cases]
    for wanted in given.cases:
        if not (found := [name for name in CASES if name.startswith(wanted)]):
            parser.error(f"no case starts with {wanted!r}: see --list")
        names += found
    print(f"{'case':<13}{'release':>11}{'this build':>12}{'ratio':>8}{'target':>8}")
    # An inherited PYTHONPATH could put this build in the release's place.
    with start_build(given.old_python, PYTHONPATH="") as old, start_build(sys.executable) as new:
        for name in names:
            case = CASES[name]
            before, now, remark = compare(old, new, case)
            mark = "~" if case.kind == "sampled" else ""
            print(
                f"{name:<13}{f'{mark}{before:.3g} s':>11}{f'{now:.3g} s':>12}"
                f"{f'{mark}{before / now:.2f}':>8}{case.target or '':>8}  {remark}",
                flush=True,
            )


if __name__ == "__main__":
    serve() if sys.argv[1:] == ["--serve"] else main()

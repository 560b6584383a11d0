"""Estimates the screening kernels' speed on CPUs that are not at hand, with llvm-mca.

    python bench/estimate_screens.py [LLVM_MCA]

It models the innermost loop for four queries, as GCC compiles it, with all data in the L1 cache.
It needs x86-64 Linux, the packages g++-aarch64-linux-gnu and llvm-19, and cmeel-eigen from PyPI.
"""

import re
import subprocess
import sys
from importlib.metadata import distribution
from pathlib import Path

CPP = Path(__file__).parents[1] / "cpp"
ARM, X86 = "aarch64-linux-gnu", "x86_64-linux-gnu"
# Each kernel's target, flags, and the multiply-adds in one of its instructions.
KERNELS = {
    "avx2": (X86, "-DCOOPFEED_AVX2 -mavx2 -mfma", "vpmaddubsw", 32),
    "avx512": (X86, "-mavx512bw", "vpmaddubsw", 64),
    "avx512vnni": (X86, "-mavx512bw -mavx512vnni", "vpdpbusd", 64),
    "neon": (ARM, "-DCOOPFEED_NEON", "smlal", 8),
    "dotprod": (ARM, "-march=armv8.2-a+dotprod", "sdot", 16),
}
CPUS = {
    "skylake-avx512": ["avx2", "avx512"],
    "icelake-server": ["avx2", "avx512", "avx512vnni"],
    "sapphirerapids": ["avx2", "avx512", "avx512vnni"],
    "znver4": ["avx2", "avx512", "avx512vnni"],
    "neoverse-n1": ["neon", "dotprod"],
    "neoverse-v1": ["neon", "dotprod"],
    "neoverse-v2": ["neon", "dotprod"],
}
ITERATIONS = 200


def output_of(command, text=None):
    return subprocess.run(command, input=text, stdout=subprocess.PIPE, text=True, check=True).stdout


def hottest_loop(kernel):
    """The branch-free loop with the most multiply instructions, without its closing jump."""
    target, flags, instruction, _ = KERNELS[kernel]
    file = CPP / "screens" / "isa" / f"{kernel}.cpp"
    eigen = distribution("cmeel-eigen").locate_file("cmeel.prefix/include/eigen3")
    source = file if file.exists() else CPP / "search" / "scoring.cpp"
    command = f"{target}-g++ -std=c++17 -O3 -DNDEBUG {flags} -S -o -".split()
    assembly = output_of([*command, f"-I{CPP}", f"-I{eigen}", source])
    loops = re.findall(r"^(\.L\d+):\n((?:(?!.*\.L\d).*\n)*)\t.*\1$", assembly, re.MULTILINE)
    return max((body for _, body in loops), key=lambda body: body.count(instruction))


def main(mca="llvm-mca-19"):
    loops = {kernel: hottest_loop(kernel) for kernel in KERNELS}
    print("Estimated multiply-adds a cycle")
    for cpu, kernels in CPUS.items():
        rates = []
        for kernel in kernels:
            target, _, instruction, width = KERNELS[kernel]
            options = [f"-mtriple={target}", f"-mcpu={cpu}", f"-iterations={ITERATIONS}"]
            report = output_of([mca, *options], loops[kernel])
            cycles = int(re.search(r"Total Cycles:\s+(\d+)", report)[1]) / ITERATIONS
            rates.append(f"{kernel} {loops[kernel].count(instruction) * width / cycles:.0f}")
        print(f"{cpu:16}", ", ".join(rates))


if __name__ == "__main__":
    main(*sys.argv[1:])

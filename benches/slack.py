#!/usr/bin/env python3
"""Times the whole slack matrix of a railway against SciPy's Dijkstra, and checks that they agree."""

import json
import os
import subprocess
import sys
import tempfile
import time

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

POINTSMAN = os.environ.get("POINTSMAN", "target/release/pointsman")
ROWS_AT_ONCE = 1000


def main(railway: str) -> None:
    with tempfile.NamedTemporaryFile(suffix=".csv") as file:
        words = [POINTSMAN, "stability", railway, "--matrix", "--constraints", file.name, "--json"]
        ours = json.loads(subprocess.check_output(words))
        arcs = np.loadtxt(file.name, delimiter=",", skiprows=1, encoding="utf-8-sig")
    # A sparse matrix would add parallel arcs together; the least is the one that counts.
    arcs = arcs[np.argsort(arcs[:, 2], kind="stable")]
    arcs = arcs[np.unique(arcs[:, :2], axis=0, return_index=True)[1]]
    events = ours["events"]
    graph = csr_matrix((arcs[:, 2], (arcs[:, 0].astype(int), arcs[:, 1].astype(int))), shape=(events, events))
    seconds, entries, total = 0.0, 0, 0.0
    for first in range(0, events, ROWS_AT_ONCE):
        began = time.perf_counter()
        slack = dijkstra(graph, indices=range(first, min(first + ROWS_AT_ONCE, events)))
        seconds += time.perf_counter() - began
        finite = slack[np.isfinite(slack)]
        entries, total = entries + finite.size, total + finite.sum()
    matrix = ours["matrix"]
    print(f"{events} events; all quotients in {ours['quotients_ms']:.0f} ms")
    print(f"matrix {matrix['seconds']:.3f} s, SciPy {seconds:.2f} s: {seconds / matrix['seconds']:.0f} times")
    if (entries, total) != (matrix["finite_entries"], matrix["sum_s"]):
        sys.exit(f"SciPy has {entries} entries that add up to {total}, and Pointsman {matrix}")


if __name__ == "__main__":
    main(sys.argv[1])

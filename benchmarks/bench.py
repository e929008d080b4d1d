"""Measures speed and memory, and prints the figures as a table.

    python -m benchmarks.bench [CASE ...]

Run it on an idle machine. Timings are noisy, so they are reported and never checked.
"""

from .rows import print_table
from .speed import cluster, degree_zero, peer, scaling

if __name__ == "__main__":
    print_table(__doc__, peer.CASES | scaling.CASES | cluster.CASES | degree_zero.CASES)

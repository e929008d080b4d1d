"""Reruns the long cases and prints each figure beside its reference.

    python -m benchmarks.validate [CASE ...]

It runs on one rank, leaves the demos' results in out/validation, and fails if any check does.
"""

import sys

from .rows import print_table
from .validation import elements, fronts, paper, published, scheme

if __name__ == "__main__":
    cases = paper.CASES | scheme.CASES | elements.CASES | published.CASES
    failed = print_table(__doc__, cases | fronts.CASES)
    sys.exit(f"Checks that failed: {failed}." if failed else 0)

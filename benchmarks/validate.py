"""Reruns the long cases and prints each figure beside its reference.

    python -m benchmarks.validate [CASE ...]

It runs on one rank, leaves the demos' results in out/validation, and fails if any check does.
"""

import sys

from .rows import print_table
from .validation import adaptive, convection, elements, fronts, paper, published, scheme, tides

if __name__ == "__main__":
    cases = paper.CASES | scheme.CASES | elements.CASES | published.CASES
    cases |= tides.CASES | convection.CASES | adaptive.CASES
    failed = print_table(__doc__, cases | fronts.CASES)
    sys.exit(f"Checks that failed: {failed}." if failed else 0)

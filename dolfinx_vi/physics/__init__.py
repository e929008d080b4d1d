"""The continuous problem: Lagrangians and extra terms."""

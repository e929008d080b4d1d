"""PETSc plumbing: linear solvers, their options, and the fixed point of a step."""

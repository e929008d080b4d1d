"""Runs one measurement, and prints its result as a line of JSON.

mpirun -n 2 python -m benchmarks.speed.jobs cube_steps '{"cells": [16, 16, 16]}'
"""

import json
import sys

from mpi4py import MPI

from . import degree_zero, elements, kernels, pressure

if __name__ == "__main__":
    jobs = vars(degree_zero) | vars(elements) | vars(kernels) | vars(pressure)
    result = jobs[sys.argv[1]](**json.loads(sys.argv[2]))
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(result))

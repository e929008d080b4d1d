# Every target works alone on a fresh clone. docs/installing.md describes them.

# Paths are relative, so that the checkout's own may hold spaces.
BIN := .venv/bin

# One rank for each physical core that this process may use, and at most 8.
RANKS ?= $(shell { echo 8; env -u OMP_NUM_THREADS nproc; \
	lscpu -p=socket,core | grep -v '^\#' | sort -u | wc -l; } 2>/dev/null \
	| grep -vx 0 | sort -n | head -n 1)

.PHONY: setup demo test test-slow lint docs gallery validate bench dedalus wheel lock

setup:
	@bash scripts/setup.sh

demo: setup
	$(BIN)/mpirun -n $(RANKS) $(BIN)/python demos/pseudo_incompressible.py $(ARGS)

test: setup
	$(BIN)/python -m pytest -m "not slow" $(ARGS)

test-slow: setup
	$(BIN)/python -m pytest -m slow $(ARGS)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python -m mypy

docs: setup
	rm -rf build/manual
	$(BIN)/python -m sphinx --quiet --fail-on-warning --conf-dir docs/site . build/manual
	@echo "Open build/manual/index.html"

gallery: setup
	$(BIN)/python scripts/draw_gallery.py $(CASES) $(ARGS)

validate: setup
	$(BIN)/python -m benchmarks.validate $(CASES)

bench: setup
	$(BIN)/python -m benchmarks.bench $(CASES)

dedalus:
	@bash scripts/setup_dedalus.sh

wheel: setup
	@bash scripts/check_wheel.sh

lock:
	@bash scripts/lock.sh

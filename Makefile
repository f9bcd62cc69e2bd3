# Each target sets up what it needs in a local virtual environment.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint docs lowest tutorials gallery

demo: .venv/.package
	$(BIN)/brainmix demo --out brainmix-demo

test: .venv/.dev
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The manual as a site, in build/docs/index.html.
docs: .venv/.dev
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs . build/docs
	cp build/docs/README.html build/docs/index.html

# The demo, on the lowest version that pyproject.toml declares of each dependency.
lowest:
	$(PYTHON) -m venv --clear build/lowest
	sed -n '/^dependencies/,/^]/s/.*"\(.*\)>=\(.*\)".*/\1==\2/p' pyproject.toml > build/lowest/pins.txt
	build/lowest/bin/pip install --quiet --constraint build/lowest/pins.txt .
	build/lowest/bin/brainmix demo --out build/lowest/demo

# These two need DATA, the folder that docs/benchmarks.md describes.
tutorials: .venv/.dev
	PATH="$(abspath $(BIN)):$$PATH" BRAINMIX_DATA="$(abspath $(DATA))" python tutorials/build.py

gallery: .venv/.dev
	$(BIN)/python docs/gallery.py "$(DATA)"

.venv/.package: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable '.[dev]'
	touch $@ .venv/.package

$(BIN)/python:
	$(PYTHON) -m venv .venv

PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
REPETITIONS ?= 100
WITH_QUARTO := $(BIN)/python -m tools.quarto $(VENV)-quarto

# Notebooks run in their own folders, so the data folder must be absolute. Without the real data,
# the notebooks that use it are left out: no check ever downloads.
ifdef COKE_NB_DATA
override COKE_NB_DATA := $(abspath $(COKE_NB_DATA))
export COKE_NB_DATA
endif
DATA_FILES := $(addprefix $(COKE_NB_DATA)/,sipp1991.dta ACTG175.txt nhanes/*.XPT)
ifneq ($(words $(wildcard $(DATA_FILES))),12)
SKIP := --skip-file-re '^[_.]|401k|real_studies|clinical_trial|07_survival|09_single_arm'
endif

.PHONY: demo test lint notebooks export outputs readme docs preview check-docs check-manual check-install check-oldest check-newest lab studies benchmarks

demo: $(VENV)/.base
	$(BIN)/python -m tools.demo

test: lint notebooks
	$(BIN)/pytest -q -n 2 --dist worksteal

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/python -m tools.sync --check
	$(BIN)/python -m tools.check_outputs

notebooks: $(VENV)/.dev
	$(if $(SKIP),@echo "Skipping the real-data notebooks: COKE_NB_DATA does not hold their files.")
	NUMBA_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/nbdev-test $(NB) $(SKIP) $(NBFLAGS)

export: $(VENV)/.dev
	$(BIN)/ruff format -q .
	$(BIN)/python -m tools.sync

outputs: export
	$(MAKE) notebooks NBFLAGS=--save
	$(BIN)/python -m tools.sync

# nbdev keeps the pages that it has processed, even if tools/site has changed since.
readme: $(VENV)/.dev
	rm -rf _proc index_files
	$(WITH_QUARTO) $(BIN)/nbdev-readme

docs: readme
	rm -rf _proc
	$(WITH_QUARTO) $(BIN)/nbdev-docs $(DOCFLAGS)

preview: $(VENV)/.dev
	$(WITH_QUARTO) $(BIN)/nbdev-preview

check-docs: $(VENV)/.dev
	cp README.md $(VENV)/README.before
	$(MAKE) docs
	@diff $(VENV)/README.before README.md || { echo "The README was out of date. Commit it."; exit 1; }
	$(BIN)/python -m tools.check_docs

# The source notebooks are three quarters of the site's pages, and most of its time.
check-manual:
	$(MAKE) check-docs DOCFLAGS="--skip-folder-re '^[_.]|^api'"

check-install: $(VENV)/.dev
	$(BIN)/python -m tools.check_install

check-oldest:
	$(PYTHON) -m tools.check_oldest

check-newest:
	$(PYTHON) -m tools.check_newest

lab: $(VENV)/.lab
	$(BIN)/jupyter lab --notebook-dir=nbs nbs/tutorials/01_quick_start.ipynb

studies: $(VENV)/.base
	$(BIN)/python -m tools.studies --repetitions $(REPETITIONS)
	rm -r .checkpoints/studies

BENCHMARKS := $(subst /,.,$(basename $(wildcard $(addsuffix /[a-z]*.py,benchmarks/timing benchmarks/accuracy benchmarks/inference))))

benchmarks: $(VENV)/.dev
	for name in $(BENCHMARKS); do \
		$(BIN)/python -m $$name || exit 1; done
	rm -r .checkpoints/benchmarks

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV)

# Both would hold pandas below version 3. Only causallib's data files are needed, and the other
# requirements of lifelines are in the extra `benchmarks`.
PINNING := $(BIN)/python -m pip install --quiet --no-deps causallib lifelines

$(VENV)/.dev: EXTRAS := [dev,dask,benchmarks]
$(VENV)/.lab: EXTRAS := [lab,dask,benchmarks]
$(VENV)/.base $(VENV)/.dev $(VENV)/.lab: $(VENV)/pyvenv.cfg settings.ini
	$(BIN)/python -m pip install --quiet --editable ".$(EXTRAS)"
	$(if $(findstring benchmarks,$(EXTRAS)),$(PINNING))
	touch $@

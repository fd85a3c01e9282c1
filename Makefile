PYTHON ?= python3
CLUSTER ?= .cluster
# Public graphs for the benchmarks, as tab-separated edge lists. Without CNR, a generated graph stands in.
CNR ?= ../shared/data/graphs/cnr-2000.tsv.gz
ENRON ?= ../shared/data/graphs/email-Enron.txt.gz
# The folder in which the GAP Benchmark Suite has been built, to run `make bench` beside its `pr`.
GAP ?=
# Which sections of a benchmark to run; all of them by default.
ONLY ?=
# The limit of each link between the hosts, such as 100mbit. There is none by default.
RATE ?=
# The Pythons on which `make wheel` tries its wheel.
WHEEL_PYTHONS ?= python3.11 python3.13

BIN := .venv/bin
SCRIPTS := PYTHONPATH=scripts CNR="$(CNR)" ENRON="$(ENRON)" GAP="$(GAP)" $(BIN)/python -m
COMPILED := $(wildcard $(foreach kind,pyx pxi h,lib/mrgraph/kernels/*.$(kind) lib/mrgraph/algorithms/*/*.$(kind)))

.PHONY: demo picture wheel test test-all test-baseline test-cluster test-hosts test-slow test-spark test-spark-3.5 test-faults test-clang test-arm \
	check-clang smoke-cluster smoke-hosts smoke-spark smoke-spark-3.5 \
	lint fuzz jar cluster-up cluster-down hosts-up hosts-down bench bench-structure bench-sweeps bench-shuffle bench-spark reproduce reproduce-cluster

.DELETE_ON_ERROR:

$(BIN)/python:
	$(PYTHON) -m venv .venv

lib/mrgraph/keyword_types.py: lib/mrgraph/formats/options.py lib/mrgraph/route/options.py | $(BIN)/python
	$(BIN)/python scripts/write_keywords.py

.venv/installed: pyproject.toml setup.py $(COMPILED) | $(BIN)/python lib/mrgraph/keyword_types.py
	rm -f lib/mrgraph/kernels/*.so
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

# The packages of one extra, without building mrgraph again.
.venv/extra-%: pyproject.toml | .venv/installed
	$(BIN)/python -m pip install --quiet $$($(BIN)/python scripts/extra.py $*)
	touch $@

build/imports.tsv: scripts/stdlib_graph.py | $(BIN)/python
	mkdir -p build
	$(BIN)/python $< > $@

demo: .venv/installed build/imports.tsv
	$(BIN)/mrgraph pagerank build/imports.tsv -r inline --top 10
	$(BIN)/mrgraph compare build/imports.tsv -r inline --quiet

picture: .venv/installed .venv/extra-plot build/imports.tsv
	$(BIN)/mrgraph compare build/imports.tsv --quiet --plot docs/compare.png

# The wheel is built from the source distribution, and then tagged with the oldest glibc that it runs on.
wheel: | $(BIN)/python
	$(BIN)/python -m pip install --quiet $$($(BIN)/python scripts/extra.py wheel)
	rm -rf dist build/dist
	$(BIN)/python -m build --quiet --outdir build/dist
	PATH="$(CURDIR)/$(BIN):$$PATH" auditwheel repair --wheel-dir dist build/dist/*.whl
	mv build/dist/*.tar.gz dist
	$(BIN)/abi3audit --strict dist/*.whl
	$(BIN)/python scripts/try_wheel.py dist/*.whl $(WHEEL_PYTHONS)

# Tests start thousands of Pythons, which must not each compile the package.
PYTEST := env -u PYTHONDONTWRITEBYTECODE OPENBLAS_NUM_THREADS=1 SETUPTOOLS_USE_DISTUTILS=stdlib $(BIN)/pytest

test: .venv/installed .venv/extra-test
	$(PYTEST) --numprocesses auto --dist worksteal

test-all: lint test test-baseline test-spark test-spark-3.5 test-cluster test-hosts test-slow

# One short path through each real cluster and each Spark, for CI.
smoke-cluster smoke-hosts smoke-spark: .venv/installed .venv/extra-test
	$(PYTEST) -m "smoke and $(@:smoke-%=%)"

smoke-spark-3.5:
	$(MAKE) test-spark-3.5 SELECT="smoke and spark"

# The examples and the counters again, as on a processor with none of NumPy's optional instruction sets.
test-baseline: .venv/installed .venv/extra-test
	NPY_DISABLE_CPU_FEATURES="$$($(BIN)/python scripts/cpu_features.py)" \
		$(PYTEST) --numprocesses auto --dist worksteal tests/test_docs.py tests/jobs tests/kernels tests/algorithms/test_seam.py tests/algorithms/test_verify.py tests/iteration/test_balance.py

test-cluster: .venv/installed .venv/extra-test
	$(PYTEST) -m "cluster and not faults"

test-hosts: .venv/installed .venv/extra-test
	$(PYTEST) -m "hosts and not faults"

test-slow: .venv/installed .venv/extra-test
	$(PYTEST) --numprocesses auto --dist worksteal -m slow

test-spark: .venv/installed .venv/extra-test
	$(PYTEST) -m spark

.venv/spark-3.5: | $(BIN)/python
	$(BIN)/python -m pip install --quiet --target $@ "pyspark==3.5.*" || (rm -rf $@; false)

# The oldest Spark that is supported, in front of the newest. SELECT="spark or hosts" runs all tests with it.
SELECT ?= oldest_spark
test-spark-3.5: .venv/installed .venv/extra-test .venv/spark-3.5
	PYTHONPATH="$(CURDIR)/.venv/spark-3.5" $(PYTEST) -m "($(SELECT)) and not faults" -k "not spark_connect"

# The kernels and PageRank again, from another compiler and on another processor.
KERNEL_TESTS := tests/kernels tests/algorithms/test_pagerank.py tests/workflows/test_querying.py::test_many_queries_keep_the_promise

test-clang: .venv/installed .venv/extra-test
	rm -rf build/clang build/lib.* build/temp.*
	CC=clang CXX=clang++ $(BIN)/python -m pip install --quiet --no-deps --target build/clang .
	rm -rf build/lib.* build/temp.*
	grep --quiet "clang version" build/clang/mrgraph/kernels/_native.abi3.so
	PYTHONPATH="$(CURDIR)/build/clang" $(PYTEST) --numprocesses auto $(KERNEL_TESTS)

# This is quick enough for CI. It parses the C++ that the last build left, with the flags of setup.py, and makes no code.
check-clang: .venv/installed
	clang++ -fsyntax-only -w -std=gnu++17 -DPy_LIMITED_API=0x030B0000 $(addprefix -I,$(sort $(dir $(COMPILED)))) \
		-I"$$($(BIN)/python -c 'import sysconfig; print(sysconfig.get_path("include"))')" \
		build/cython/lib/mrgraph/kernels/_native.cpp

# An emulated Python cannot start another, so the tests of `-r local` and of other nodes are left out.
test-arm: .venv/installed
	bash scripts/arm.sh $(KERNEL_TESTS) -k "not local and not a_node"

test-faults: .venv/installed .venv/extra-test
	$(PYTEST) -m faults

# mypy and import-linter see the package as it is installed, with jobs/ inside it.
lint: .venv/extra-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/typed && mkdir -p build/typed
	cp -r lib/mrgraph scripts/* build/typed && cp -r jobs build/typed/mrgraph
	$(BIN)/mypy build/typed
	PYTHONPATH=build/typed $(BIN)/lint-imports --no-cache

fuzz: .venv/installed .venv/extra-test
	rm -rf build/asan
	CFLAGS="-fsanitize=address -DMRGRAPH_NO_CLONES" CXXFLAGS="-fsanitize=address -DMRGRAPH_NO_CLONES" \
		$(BIN)/python -m pip install --quiet --no-deps --target build/asan .
	rm -rf build/lib.* build/temp.*
	for fuzzer in parser formats stored; do \
		LD_PRELOAD="$$(c++ -print-file-name=libasan.so) $$(c++ -print-file-name=libstdc++.so)" ASAN_OPTIONS=detect_leaks=0 \
		PYTHONMALLOC=malloc PYTHONPATH=build/asan $(BIN)/python scripts/fuzz_$$fuzzer.py 60 || exit; \
	done

jar: .venv/installed .venv/extra-spark
	$(SCRIPTS) build_jar

cluster-up cluster-down: .venv/installed
	$(SCRIPTS) sandbox.cluster $(@:cluster-%=%) "$(CLUSTER)"

hosts-up: .venv/installed .venv/extra-spark
	$(SCRIPTS) sandbox.hosts up "$(CLUSTER)" "$(RATE)"

hosts-down: .venv/installed
	$(SCRIPTS) sandbox.hosts down "$(CLUSTER)"

# icebug is a fork of NetworKit under the same module name.
.venv/icebug: | $(BIN)/python
	$(PYTHON) -m venv $@
	$@/bin/pip install --quiet icebug || (rm -r $@; false)

bench: .venv/installed .venv/extra-bench .venv/icebug
	$(SCRIPTS) bench.machine $(ONLY)

bench-structure: .venv/installed .venv/extra-bench
	$(SCRIPTS) bench.structure $(ONLY)

bench-sweeps: .venv/installed .venv/extra-bench
	$(SCRIPTS) bench.sweeps $(ONLY)

bench-shuffle: .venv/installed
	$(SCRIPTS) bench.shuffle $(ONLY)

bench-spark: .venv/installed .venv/extra-spark
	$(SCRIPTS) bench.spark $(ONLY)

reproduce: .venv/installed .venv/extra-reproduce
	$(SCRIPTS) bench.reproduce $(ONLY)

reproduce-cluster: .venv/installed .venv/extra-plot .venv/extra-spark
	$(SCRIPTS) bench.cluster $(ONLY)

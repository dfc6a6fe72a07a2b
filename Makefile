# SPDX-License-Identifier: GPL-2.0
# "make help" lists the targets. Kbuild, beside this file, builds the module.

KDIR ?= /lib/modules/$(shell uname -r)/build
PYTHON := PYTHONPATH=tools/lab:tools/bench:tools/stock:tools/top:tools/torture python3 -B

.PHONY: all help clean install uninstall deb demo shell docs lint test test-all kunit \
	kunit-qemu torture test-consumers test-install test-model test-native test-top fuzz \
	coverage bench native bench-native

all: ## build/shalloc/shalloc.ko, for the running kernel or the headers in KDIR=
	@test -f "$(KDIR)/Module.symvers" || { echo "error: no kernel headers in $(KDIR):" \
		"install them, set KDIR, or try 'make demo'" >&2; exit 1; }
	@mkdir -p build && cp -Rsf "$(CURDIR)/Kbuild" "$(CURDIR)/shalloc" build
	$(MAKE) -C "$(KDIR)" M="$(CURDIR)/build" modules

help: ## this list
	@awk -F ':.* ## ' '/^[a-z-]+:.* ## / { printf "  %-16s%s\n", $$1, $$2 }' Makefile
	@echo "KERNEL= picks a guest: 6.12 (the default), 6.1, 6.12-rt, arm64, arm64-16k, debug,"
	@echo "or the path of your own image, with its headers in KDIR=."

clean: ## remove build/; the kernels in ~/.cache/shalloc stay
	rm -rf build

install: ## install through DKMS, with the headers and shalloc-top (DESTDIR=, PREFIX=)
	@tools/package/install.sh install

uninstall: ## undo that
	@tools/package/install.sh uninstall

deb: ## Debian packages, in build/deb
	@$(PYTHON) tools/package/deb.py

demo: ## boot a stock kernel in QEMU, run the example, and compare with kmalloc
	@$(PYTHON) tools/lab/demo.py demo

shell: ## a prompt in that guest
	@$(PYTHON) tools/lab/demo.py shell

docs: ## the manual, in build/html
	@$(PYTHON) tools/lab/docs.py

lint: ## checkpatch, W=1, sparse, shellcheck, flake8 and mypy (FILES=)
	@$(PYTHON) tools/lab/lint.py $(FILES)

test: ## KUnit under UML, then load, use, torture and unload on a stock kernel
	@$(PYTHON) tools/lab/test.py test

test-all: ## the same on 6.1, 6.12, 6.12 RT, both arm64 kernels and the debug kernel
	@$(PYTHON) tools/lab/test.py all

kunit: ## only KUnit under UML (FILTER=, SEED=)
	@$(PYTHON) tools/lab/test.py kunit

kunit-qemu: ## KUnit on four CPUs and two nodes, with KASAN, lockdep and UBSAN
	@$(PYTHON) tools/lab/test.py kunit-qemu

torture: ## ten minutes of torture (KERNEL=, DURATION=, SEED=, PARAMS=)
	@$(PYTHON) tools/torture/torture.py

test-consumers: ## three of the kernel's own modules, unmodified, on shalloc
	@$(PYTHON) tools/consumers/consumers.py

test-install: ## install from the package and from a clone, as a new user would
	@$(PYTHON) tools/package/test_install.py

test-top: ## shalloc-top, on sample files
	@$(PYTHON) tools/top/top.py

test-model: ## check the Spin model, and that it fails without each step
	@$(PYTHON) tools/model/check.py

test-native: ## the core in user space: real programs, ThreadSanitizer, a short fuzz (SEED=)
	@$(PYTHON) tools/native/native.py test

fuzz: ## ten minutes of libFuzzer (DURATION=, SEED=)
	@$(PYTHON) tools/native/native.py fuzz

coverage: ## the share of the core's lines that the tests reach
	@$(PYTHON) tools/lab/coverage.py

bench: ## speed and memory beside kmalloc (PARTS=, LENSES=)
	@$(PYTHON) tools/bench/bench.py

native: ## build/native/libshalloc.so, for LD_PRELOAD
	@$(PYTHON) tools/native/native.py build

bench-native: ## that library beside mimalloc, jemalloc, tcmalloc and glibc (ROUNDS=, PARTS=)
	@$(PYTHON) tools/native/native.py bench

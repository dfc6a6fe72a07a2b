# SPDX-License-Identifier: GPL-2.0
# "make help" lists the targets. Kbuild, beside this file, builds the module.

KDIR ?= /lib/modules/$(shell uname -r)/build
RIG := PYTHONPATH=tools python3 -B -m testing
# The kernel's own, unless one is named.
COMPILER = $(if $(LLVM)$(findstring command,$(origin CC)),,$(shell \
	CROSS_COMPILE="$(CROSS_COMPILE)" tools/package/compiler.sh "$(KDIR)"))

.PHONY: all help clean install uninstall deb rpm demo shell docs lint test test-all kunit \
	kunit-qemu torture test-consumers test-install test-model test-native test-top fuzz \
	test-advise test-control coverage bench native bench-native

all: ## build/shalloc/shalloc.ko, for the running kernel or the headers in KDIR=
	@test -f "$(KDIR)/Module.symvers" || { echo "error: no kernel headers in $(KDIR):" \
		"install them, set KDIR, or try 'make demo'" >&2; exit 1; }
	@mkdir -p build && cp -Rsf "$(CURDIR)/Kbuild" "$(CURDIR)/shalloc" build
	$(MAKE) -C "$(KDIR)" M="$(CURDIR)/build" $(COMPILER) modules

help: ## this list
	@awk -F ':.* ## ' '/^[a-z-]+:.* ## / { printf "  %-16s%s\n", $$1, $$2 }' Makefile
	@echo "KERNEL= picks a guest: 6.12 (the default), 5.10, 6.1, 6.12-rt, latest, latest-rt,"
	@echo "arm64, arm64-16k, debug, any other series that Debian has, or the path of your"
	@echo "own image, with its headers in KDIR=."

clean: ## remove build/; the kernels in ~/.cache/shalloc stay
	rm -rf build

install: ## install through DKMS, with the headers and the tools (DESTDIR=, PREFIX=)
	@tools/package/install.sh install

uninstall: ## undo that
	@tools/package/install.sh uninstall

deb: ## Debian packages, in build/deb
	@$(RIG).install.deb

rpm: ## RPM packages, in build/rpm
	@$(RIG).install.rpm

demo: ## boot a stock kernel in QEMU, run the example, and compare with kmalloc
	@$(RIG).lab.demo demo

shell: ## a prompt in that guest
	@$(RIG).lab.demo shell

docs: ## the manual, in build/html
	@$(RIG).lab.docs

lint: ## checkpatch, W=1, sparse, the layers, shellcheck, flake8 and mypy (FILES=)
	@$(RIG).lab.lint $(FILES)

test: ## KUnit under UML, then load, use, torture and unload on a stock kernel
	@$(RIG).lab.test test

test-all: ## the same on every kernel that is named below
	@$(RIG).lab.test all

kunit: ## only KUnit under UML (FILTER=, SEED=, KERNEL=latest)
	@$(RIG).lab.test kunit

kunit-qemu: ## KUnit on four CPUs and two nodes, with KASAN, lockdep and UBSAN
	@$(RIG).lab.test kunit-qemu

torture: ## ten minutes of torture (KERNEL=, DURATION=, SEED=, PARAMS=)
	@$(RIG).torture.torture

test-consumers: ## twelve unmodified modules on shalloc, and what they gain (KERNEL=, MODULES=, PARTS=)
	@$(RIG).consumers.consumers

test-install: ## install from the package and from a clone, as a new user would
	@$(RIG).install.test_install

test-top: ## shalloc-top, on sample files
	@$(RIG).top.top

test-advise: ## shalloc-advise: on samples, on stock kernels, and its estimates (PARTS=, KERNEL=)
	@$(RIG).advise.advise

test-control: ## the rules of "control" on converted modules (KERNEL=, PARTS=)
	@$(RIG).control.control

test-model: ## check the Spin model, and that it fails without each step
	@$(RIG).model.check

test-native: ## the core in user space: real programs, ThreadSanitizer, a short fuzz (SEED=)
	@$(RIG).native.native test

fuzz: ## ten minutes of libFuzzer (DURATION=, SEED=)
	@$(RIG).native.native fuzz

coverage: ## the share of the core's lines that the tests reach
	@$(RIG).lab.coverage

bench: ## speed and memory beside kmalloc (PARTS=, LENSES=, KERNEL=, CASES=)
	@$(RIG).bench.bench

native: ## build/native/libshalloc.so, for LD_PRELOAD
	@$(RIG).native.native build

bench-native: ## that library beside mimalloc, jemalloc, tcmalloc and glibc (ROUNDS=, PARTS=)
	@$(RIG).native.native bench

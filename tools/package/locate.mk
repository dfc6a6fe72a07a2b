# SPDX-License-Identifier: GPL-2.0
# Finds the build of shalloc that belongs to this kernel, for consumer.mk. Sets:
#
#	shalloc_headers	the folder of its public headers
#	shalloc_symvers	its Module.symvers
#	shalloc_fault	why a consumer cannot use it, and what to do; or nothing

ifneq ($(wildcard $(SHALLOC)/Makefile),)
shalloc_headers := $(SHALLOC)/build/shalloc/include
shalloc_symvers := $(SHALLOC)/build/Module.symvers
shalloc_remedy := run make in $(SHALLOC)
# A checkout's headers may have changed since.
shalloc_changed = $(if $(findstring \
	$(lastword $(shell sh $(SHALLOC)/shalloc/kernel/probe.sh digest $(shalloc_headers))),\
	$(shell cut -f 5 $(shalloc_symvers))),,yes)
else
# DKMS links kernel-RELEASE-ARCH to VERSION/RELEASE/ARCH of what it has installed.
# ARCH is whatever it was told, and the newest link counts.
SHALLOC_DKMS_TREE ?= /var/lib/dkms
shalloc_tree := $(realpath $(SHALLOC_DKMS_TREE))
shalloc_kept := $(firstword $(filter $(wildcard $(shalloc_tree)/shalloc/*/$(KERNELRELEASE)/*), \
	$(realpath $(shell ls -dt $(shalloc_tree)/shalloc/kernel-$(KERNELRELEASE)-* 2>/dev/null))) \
	$(SHALLOC_DKMS_TREE)/shalloc/none)
shalloc_headers := $(shalloc_kept)/include
shalloc_symvers := $(shalloc_kept)/Module.symvers
shalloc_remedy := run: dkms install $(subst -,/,$(notdir $(realpath $(SHALLOC)))) -k $(KERNELRELEASE)
shalloc_placeholder := $(wildcard $(shalloc_kept)/shalloc_placeholder.ko)
endif

# "make clean" reads no configuration, and must work without shalloc.
ifdef CONFIG_MODULES
ifdef shalloc_placeholder
shalloc_fault := shalloc does not support $(KERNELRELEASE); see $(shalloc_kept)/log/make.log
else ifeq ($(wildcard $(shalloc_symvers)),)
shalloc_fault := shalloc is not built for $(KERNELRELEASE); $(shalloc_remedy)
else ifneq ($(shalloc_changed),)
shalloc_fault := shalloc was built from other headers; $(shalloc_remedy)
else ifneq ($(SHALLOC_CONVERT),)
# An older shalloc, which this kernel has kept, does not say.
shalloc_converts := $(shell cat $(shalloc_headers)/generated/shalloc-converts 2>/dev/null)
ifeq ($(shalloc_converts),)
shalloc_fault := the shalloc for $(KERNELRELEASE) is too old; $(shalloc_remedy)
else ifneq ($(shalloc_converts),yes)
shalloc_fault := shalloc cannot convert modules for $(KERNELRELEASE): $(shalloc_converts)
endif
endif

# A module that cannot do without shalloc must not fail the kernel's installation
# either; see autoinstall.mk. DKMS builds in NAME/VERSION/build.
ifeq ($(SHALLOC_CONVERT),)
shalloc_package := $(wordlist 1,2,$(subst /, ,$(patsubst $(shalloc_tree)/%,%, \
	$(filter $(shalloc_tree)/%,$(realpath $(KBUILD_EXTMOD))))))
ifneq ($(and $(shalloc_placeholder),$(shalloc_package)),)
$(warning $(shalloc_fault); a placeholder takes this module's place)
$(shell bash $(SHALLOC)/tools/package/placeholder/stand-in.sh $(shalloc_placeholder) \
	$(shalloc_tree)/$(word 1,$(shalloc_package))/$(word 2,$(shalloc_package))/build $(KERNELRELEASE))
override obj-m :=
shalloc_fault :=
shalloc_symvers :=
endif
endif
endif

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
else
# DKMS points this link at the version that it has installed for the kernel.
SHALLOC_DKMS_TREE ?= /var/lib/dkms
shalloc_kept := $(SHALLOC_DKMS_TREE)/shalloc/kernel-$(KERNELRELEASE)-$(shell uname -m)
shalloc_headers := $(shalloc_kept)/include
shalloc_symvers := $(shalloc_kept)/Module.symvers
shalloc_remedy := run: dkms install $(subst -,/,$(notdir $(realpath $(SHALLOC)))) -k $(KERNELRELEASE)
endif

# "make clean" reads no configuration, and must work without shalloc.
ifdef CONFIG_MODULES
ifeq ($(wildcard $(shalloc_symvers)),)
shalloc_fault := shalloc is not built for $(KERNELRELEASE); $(shalloc_remedy)
else
# A checkout's headers may have changed since.
shalloc_digest := $(shell sh $(SHALLOC)/shalloc/kernel/probe.sh digest $(shalloc_headers))
ifeq ($(findstring $(lastword $(shalloc_digest)),$(shell cut -f 5 $(shalloc_symvers))),)
shalloc_fault := shalloc was built from other headers; $(shalloc_remedy)
endif
endif
endif

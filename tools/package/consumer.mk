# SPDX-License-Identifier: GPL-2.0
# Gives a consumer shalloc's headers and symbol versions. In its Kbuild:
#
#	SHALLOC ?= /usr/src/shalloc
#	-include $(SHALLOC)/tools/package/consumer.mk
#
# SHALLOC may also be a checkout in which "make" has been run.

# A kernel tree that has shalloc in it provides both, and so does our own Kbuild.
ifndef CONFIG_SHALLOC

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
$(error shalloc is not built for $(KERNELRELEASE); $(shalloc_remedy))
endif

# A checkout's headers may have changed since.
shalloc_digest := $(shell sh $(SHALLOC)/shalloc/kernel/probe.sh digest $(shalloc_headers))
ifeq ($(findstring $(lastword $(shalloc_digest)),$(shell cut -f 5 $(shalloc_symvers))),)
$(error shalloc was built from other headers; $(shalloc_remedy))
endif
endif

subdir-ccflags-y += -I$(shalloc_headers)
# These flags come before the kernel's own folders.
NOSTDINC_FLAGS += -I$(shalloc_headers)/linux/shalloc/first
KBUILD_EXTRA_SYMBOLS += $(shalloc_symvers)

endif

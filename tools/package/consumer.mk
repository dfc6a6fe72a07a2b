# SPDX-License-Identifier: GPL-2.0
# Gives a consumer shalloc's headers and symbol versions. In its Kbuild:
#
#	SHALLOC ?= /usr/src/shalloc
#	-include $(SHALLOC)/tools/package/consumer.mk
#
# SHALLOC may also be a checkout in which "make" has been run.

# A kernel tree that has shalloc in it provides both, and so does our own Kbuild.
ifndef CONFIG_SHALLOC

include $(SHALLOC)/tools/package/locate.mk
ifdef shalloc_fault
$(error $(shalloc_fault))
endif

subdir-ccflags-y += -I$(shalloc_headers)
# These flags come before the kernel's own folders.
NOSTDINC_FLAGS += -I$(shalloc_headers)/linux/shalloc/first
KBUILD_EXTRA_SYMBOLS += $(shalloc_symvers)

endif

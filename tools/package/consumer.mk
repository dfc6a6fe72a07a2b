# SPDX-License-Identifier: GPL-2.0
# Gives a consumer shalloc's headers and symbol versions. At the end of its Kbuild:
#
#	SHALLOC_CONVERT := auto
#	SHALLOC ?= /usr/src/shalloc
#	-include $(SHALLOC)/tools/package/consumer.mk
#
# With "auto" or "all", every C file in this folder and below is converted, or is
# built with kmalloc() if shalloc cannot be used. A module that calls shalloc by
# name leaves the first line out. SHALLOC may also be a checkout in which "make" has
# been run.

# Not for "make clean", nor for a Makefile's first reading, from outside kbuild.
ifneq ($(and $(CONFIG_MODULES)$(CONFIG_SHALLOC),$(obj)),)

shalloc_word := $(strip $(SHALLOC_CONVERT))
ifneq ($(filter-out auto all,$(shalloc_word))$(word 2,$(shalloc_word)),)
$(error SHALLOC_CONVERT is "$(shalloc_word)", and must be "auto" or "all")
endif

shalloc_fault :=
shalloc_flags :=

# A kernel tree that has shalloc in it provides both, and so does our own Kbuild.
ifndef CONFIG_SHALLOC
include $(SHALLOC)/tools/package/locate.mk
shalloc_flags := -I$(shalloc_headers)/linux/shalloc/first -I$(shalloc_headers)

shalloc_ignores := $(filter -DSHALLOC_IGNORE_UNKNOWN_FREES%,\
	$(ccflags-y) $(subdir-ccflags-y) $(EXTRA_CFLAGS) $(KBUILD_CFLAGS))
ifneq ($(if $(shalloc_fault)$(shalloc_ignores),,$(shalloc_word)),)
shalloc_fault := $(shell sed -n 's/.* SHALLOC_UNKNOWN_FREES "\(.*\)"/shalloc does not know \1/p' \
	$(shalloc_headers)/generated/shalloc.h)
endif
endif

ifneq ($(shalloc_fault),)

ifeq ($(shalloc_word),)
$(error $(shalloc_fault))
endif
# Once: modpost reads the top Kbuild again.
ifeq ($(filter %/Makefile.modpost,$(MAKEFILE_LIST)),)
$(warning building with kmalloc: $(shalloc_fault))
endif

else

ifneq ($(shalloc_word),)
shalloc_flags += -include linux/shalloc_compat.h
shalloc_define := -U__SHALLOC_CONVERT -D__SHALLOC_CONVERT=__SHALLOC_WAY_$(shalloc_word)
else
# This is expanded when a file is compiled.
shalloc_define = $(if $(SHALLOC_CONVERT),\
	$(error SHALLOC_CONVERT must be set above the line that includes consumer.mk))
endif

# These flags come first of all: before the kernel's folders, and before a header that the
# module forces on its files. Subfolders inherit them from the environment, or else from
# the arguments of make, which no plain assignment can change.
ifeq ($(origin NOSTDINC_FLAGS),command line)
override NOSTDINC_FLAGS := $(shalloc_flags) $(NOSTDINC_FLAGS) $(shalloc_define)
MAKEOVERRIDES += NOSTDINC_FLAGS=$(subst $(space),\$(space),$(NOSTDINC_FLAGS))
else
$(eval NOSTDINC_FLAGS = $(shalloc_flags) $(value NOSTDINC_FLAGS) $$(shalloc_define))
endif
# In case a later line assigns to that variable.
subdir-ccflags-y += $(shalloc_flags) $(shalloc_define)

ifndef CONFIG_SHALLOC
# For modpost's target alone, and so on top of whatever an argument or a later line sets.
ifeq ($(filter $(shalloc_symvers),$(shalloc_symbols) $(KBUILD_EXTRA_SYMBOLS)),)
shalloc_symbols := $(shalloc_symvers)
%.symvers: override KBUILD_EXTRA_SYMBOLS += $(shalloc_symbols)
# Before Linux 6.1, modpost's makefile has copied that variable into this one by then.
%.symvers: MODPOST += $(if $(input-symdump),$(addprefix -i ,$(shalloc_symbols)))
endif

# Modpost reads no subfolder's Kbuild. It does read its own last command, if its output is
# there. From Linux 6.13 on, kbuild works in the module's top folder, and sets srcroot.
shalloc_top := $(abspath $(if $(srcroot),.,$(KBUILD_EXTMOD)))
ifneq ($(abspath $(obj)),$(shalloc_top))
shalloc_line := override KBUILD_EXTRA_SYMBOLS := $$(KBUILD_EXTRA_SYMBOLS) $$(filter-out \
	$$(shalloc_symbols) $$(KBUILD_EXTRA_SYMBOLS),$$(wildcard $(shalloc_symvers)))
shalloc_old_line := MODPOST += $$(if $$(input-symdump),$$(addprefix -i ,$$(filter-out \
	$$(shalloc_symbols) $$(input-symdump),$$(wildcard $(shalloc_symvers)))))
$(shell cd '$(shalloc_top)' && { test -e Module.symvers || touch Module.symvers; } && \
	{ grep -qsxF '$(shalloc_line)' .Module.symvers.cmd || \
	  printf '%s\n' '$(shalloc_line)' '$(shalloc_old_line)' >>.Module.symvers.cmd; })
endif
endif

endif
endif

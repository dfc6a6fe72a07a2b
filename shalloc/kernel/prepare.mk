# SPDX-License-Identifier: GPL-2.0
# For the top Kbuild of a kernel that has shalloc in its tree.
ifdef CONFIG_SHALLOC

shalloc_src := $(srctree)/mm/shalloc
shalloc_include := $(srctree)/include
include $(shalloc_src)/kernel/probe.mk

# The probes include headers that include these.
$(shalloc_probed): | $(offsets-file) $(rq-offsets-file)
prepare: $(shalloc_generated)
# Before Linux 6.1 that file has no such goal.
always-y += include/generated/shalloc.h

endif

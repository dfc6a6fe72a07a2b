# SPDX-License-Identifier: GPL-2.0
# SHALLOC_EXTRA names folders of tests and tools to build beside the module.
export CONFIG_SHALLOC := m

obj-m += shalloc/ $(addsuffix /,$(SHALLOC_EXTRA))

subdir-ccflags-y := -I$(src)/shalloc/include -I$(obj)/shalloc/include

# They need the header that is generated there.
$(addprefix $(obj)/,$(SHALLOC_EXTRA)): $(obj)/shalloc

# SPDX-License-Identifier: GPL-2.0
# Makes $(obj)/include/generated/shalloc-converts, which says "yes" if a converted
# module compiles and links, and otherwise why not. tools/package/locate.mk reads it.

shalloc_converts := $(shalloc_src)/kernel/converts
shalloc_needs := $(obj)/include/generated/shalloc-needs

targets += include/generated/shalloc-needs
always-m += include/generated/shalloc-converts

# A module may choose to ignore unknown ways to free, so consumer.mk looks at those.
quiet_cmd_shalloc_needs = CHECK   $(shalloc_converts).c
      cmd_shalloc_needs = $(CONFIG_SHELL) $(shalloc_converts).sh compile $(NM) $(CC)	\
	-I$(shalloc_include)/linux/shalloc/first -I$(shalloc_include) -I$(obj)/include	\
	$(shalloc_cflags) -include linux/shalloc_compat.h				\
	-D__SHALLOC_CONVERT=__SHALLOC_WAY_auto -DSHALLOC_IGNORE_UNKNOWN_FREES >$@

quiet_cmd_shalloc_converts = GEN     $@
      cmd_shalloc_converts = $(CONFIG_SHELL) $(shalloc_converts).sh judge $(NM) $(real-prereqs) >$@

# That header has the digest of the public ones.
$(shalloc_needs): $(shalloc_converts).c $(shalloc_converts).sh $(shalloc_generated) FORCE
	$(call if_changed,shalloc_needs)

$(obj)/include/generated/shalloc-converts: $(shalloc_needs) $(obj)/shalloc.o FORCE
	$(call if_changed,shalloc_converts)

# SPDX-License-Identifier: GPL-2.0
# Makes $(obj)/include/generated/shalloc-converts, which says "yes" if a converted
# module compiles and links, and otherwise why not. tools/package/locate.mk reads it.

shalloc_consumer := $(shalloc_src)/kernel/consumer
shalloc_needs := $(obj)/include/generated/shalloc-needs

targets += include/generated/shalloc-needs
always-m += include/generated/shalloc-converts

# A module may choose to ignore unknown ways to free, so consumer.mk looks at those.
quiet_cmd_shalloc_needs = CHECK   $(shalloc_consumer).c
      cmd_shalloc_needs = $(CONFIG_SHELL) $(shalloc_consumer).sh compile $(NM) $(CC)	\
	-I$(shalloc_include)/linux/shalloc/first -I$(shalloc_include) -I$(obj)/include	\
	$(shalloc_cflags) -include linux/shalloc_compat.h				\
	-D__SHALLOC_CONVERT=__SHALLOC_WAY_auto -DSHALLOC_IGNORE_UNKNOWN_FREES >$@

quiet_cmd_shalloc_converts = GEN     $@
      cmd_shalloc_converts = $(CONFIG_SHELL) $(shalloc_consumer).sh judge $(NM) $(real-prereqs) >$@

# That header has the digest of the public ones.
$(shalloc_needs): $(shalloc_consumer).c $(shalloc_consumer).sh $(shalloc_generated) FORCE
	$(call if_changed,shalloc_needs)

$(obj)/include/generated/shalloc-converts: $(shalloc_needs) $(obj)/shalloc.o FORCE
	$(call if_changed,shalloc_converts)

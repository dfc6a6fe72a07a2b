# SPDX-License-Identifier: GPL-2.0
# Makes $(obj)/include/generated/shalloc.h, which <linux/shalloc/build.h> reads.
# Whoever includes this sets shalloc_src, and shalloc_include to the folder that
# has the public headers.

# "make clean" reads no configuration, and works with any kernel.
ifneq ($(CONFIG_MODULES)$(CONFIG_MMU),)
ifeq ($(shell expr $(VERSION) \* 1000 + $(PATCHLEVEL) \>= 5010),0)
$(error shalloc needs Linux 5.10 or later, and this is $(KERNELRELEASE))
endif
endif

shalloc_probe := $(shalloc_src)/kernel/probe.sh
shalloc_probed := $(obj)/include/generated/shalloc-probed
shalloc_generated := $(obj)/include/generated/shalloc.h

# Those of a module's source.
shalloc_cflags = $(NOSTDINC_FLAGS) $(LINUXINCLUDE)					\
	-include $(srctree)/include/linux/compiler_types.h $(KBUILD_CPPFLAGS)		\
	$(KBUILD_CFLAGS) -DMODULE -DKBUILD_MODNAME='"probe"' -D__KBUILD_MODNAME=probe

targets += include/generated/shalloc-probed
clean-files += include/generated/shalloc.h

quiet_cmd_shalloc_probe = PROBE   $(KERNELRELEASE)
      cmd_shalloc_probe = mkdir -p $(@D); : $(KERNELRELEASE); rm -f $@;			\
	$(CONFIG_SHELL) $(shalloc_probe) kernel $(shalloc_include) $(CC) $(shalloc_cflags) >$@;	\
	$(CONFIG_SHELL) $(shalloc_probe) exports $(objtree)/Module.symvers $(srctree) >>$@

$(shalloc_probed): $(shalloc_probe) $(shalloc_src)/kernel/probes.c \
		   $(shalloc_src)/kernel/frees.awk $(shalloc_include)/linux/shalloc_compat.h \
		   $(srctree)/include/linux/slab.h \
		   $(objtree)/include/generated/autoconf.h FORCE
	$(call if_changed,shalloc_probe)

define filechk_shalloc
	echo "/* Generated for Linux $(KERNELRELEASE). */";					\
	sed -n 's/LINUX_VERSION_CODE/__SHALLOC_PROBED_VERSION/p'			\
		$(objtree)/include/generated/uapi/linux/version.h;			\
	cat $<;										\
	$(CONFIG_SHELL) $(shalloc_probe) digest $(shalloc_include)
endef

$(shalloc_generated): $(shalloc_probed) FORCE
	$(call filechk,shalloc)

# SPDX-License-Identifier: GPL-2.0
# What DKMS runs, at the top of the source, when a new kernel is installed. If that
# failed, the kernel's installation would stop before it has an initramfs, and DKMS
# would build no consumer. So where shalloc does not build, a placeholder takes its name.

placeholder := $(CURDIR)/tools/package/placeholder

.PHONY: all
all:
	$(MAKE) -C "$(KDIR)" M="$(CURDIR)" modules || { \
		$(MAKE) -C "$(KDIR)" M="$(placeholder)" modules && \
		cp "$(placeholder)/shalloc_placeholder.ko" shalloc/shalloc.ko; }

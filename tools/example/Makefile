# SPDX-License-Identifier: GPL-2.0
# For a copy of this folder, outside shalloc's tree.

KDIR ?= /lib/modules/$(shell uname -r)/build

.PHONY: modules clean
modules clean:
	$(MAKE) -C "$(KDIR)" M="$(CURDIR)" $@

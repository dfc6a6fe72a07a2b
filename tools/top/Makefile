# SPDX-License-Identifier: GPL-2.0
# Builds shalloc-top into the folder OUT.

OUT ?= ../../build/top
CFLAGS ?= -O2 -g
VERSION := $(shell sed -n 's/^PACKAGE_VERSION="\(.*\)"/\1/p' ../../dkms.conf)

$(OUT)/shalloc-top: $(wildcard *.c) top.h Makefile ../../dkms.conf
	mkdir -p $(OUT)
	$(CC) -std=gnu11 -Wall -Wextra -Wno-missing-field-initializers -D_GNU_SOURCE \
		'-DVERSION="$(VERSION)"' $(CPPFLAGS) $(CFLAGS) $(LDFLAGS) -o $@ $(filter %.c,$^)

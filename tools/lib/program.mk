# SPDX-License-Identifier: GPL-2.0
# Builds PROGRAM from SOURCES into the folder OUT, with the libraries in PACKAGES.

CFLAGS ?= -O2 -g
PKG_CONFIG ?= pkg-config
VERSION := $(shell sed -n 's/^PACKAGE_VERSION="\(.*\)"/\1/p' ../../dkms.conf)

$(OUT)/$(PROGRAM): $(SOURCES) $(wildcard *.h ../lib/*) Makefile ../../dkms.conf
	mkdir -p $(OUT)
	$(CC) -std=gnu11 -Wall -Wextra -Wno-missing-field-initializers -Wno-unused-parameter \
		-D_GNU_SOURCE '-DVERSION="$(VERSION)"' -I. -I../lib $(CPPFLAGS) $(CFLAGS) $(LDFLAGS) \
		-o $@ $(filter %.c,$^) \
		$(if $(PACKAGES),$$($(PKG_CONFIG) --cflags --libs $(PACKAGES)))

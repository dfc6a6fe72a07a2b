# SPDX-License-Identifier: GPL-2.0
# Builds shalloc-advise into the folder OUT.

OUT ?= ../../build/advise
PROGRAM := shalloc-advise

# The tests put a file of their own in the place of these.
BACKEND ?= kernel.c trace.c
SOURCES := $(filter-out kernel.c trace.c,$(wildcard *.c)) $(BACKEND)
PACKAGES := $(if $(filter trace.c,$(BACKEND)),libtracefs libtraceevent)

include ../lib/program.mk

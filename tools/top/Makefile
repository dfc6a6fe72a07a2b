# SPDX-License-Identifier: GPL-2.0
# Builds shalloc-top into the folder OUT.

OUT ?= ../../build/top
PROGRAM := shalloc-top
SOURCES := $(wildcard *.c)

include ../lib/program.mk

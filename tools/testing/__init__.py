# SPDX-License-Identifier: GPL-2.0
"""What developers run. The Makefile starts each rig as a module of this."""

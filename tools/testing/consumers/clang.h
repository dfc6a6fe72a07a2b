/* SPDX-License-Identifier: GPL-2.0 */
/* Forced in when Clang builds against headers that were configured for GCC. */

/* The kernel lets only GCC address per-CPU data this way; Clang would drop the %gs. */
#undef CONFIG_CC_HAS_NAMED_AS
#undef CONFIG_USE_X86_SEG_SUPPORT

/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_USERCOPY_H
#define SHALLOC_USERCOPY_H

#ifdef CONFIG_HARDENED_USERCOPY
void shalloc_usercopy_init(void);
void shalloc_usercopy_exit(void);
#else
static inline void shalloc_usercopy_init(void) {}
static inline void shalloc_usercopy_exit(void) {}
#endif

#endif /* SHALLOC_USERCOPY_H */

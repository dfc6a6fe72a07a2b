/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_NOLOCK_H
#define SHALLOC_NOLOCK_H

void shalloc_nolock_refill(void);

#endif /* SHALLOC_NOLOCK_H */

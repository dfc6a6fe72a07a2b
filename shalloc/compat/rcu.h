/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_COMPAT_RCU_H
#define SHALLOC_COMPAT_RCU_H

void shalloc_compat_rcu_flush(void);

#endif /* SHALLOC_COMPAT_RCU_H */

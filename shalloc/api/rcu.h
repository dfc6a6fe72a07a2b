/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_RCU_H
#define SHALLOC_RCU_H

void shalloc_rcu_flush_foreign(void);

#endif /* SHALLOC_RCU_H */

/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The probe's commands that need a scene of their own. Each sets it, plays it
 * and clears it, since user space could not run in some. Each is explained
 * where it is defined.
 */
#ifndef PROBE_H
#define PROBE_H

#include <linux/shalloc.h>

#include "witness.h"

/* Takes what is free right now, and wakes nobody. */
#define GFP_HOG		(__GFP_NOWARN | __GFP_NOMEMALLOC)
/* Also what reclaim and compaction can easily make free. */
#define GFP_HOG_HARDER	(GFP_HOG | GFP_KERNEL | __GFP_NORETRY)

/* hog.c */
bool hog(gfp_t gfp, int nid, unsigned int least_order);
void hog_all_but_reserves(int nid);
void hog_all_but_single_pages(void);
void unhog(void);

/* waits.c */
long probe_shvalloc_cost(const long *args);
long probe_brief_cost(const long *args);
long probe_shrink_cost(const long *args);
long probe_reclaim_queue(const long *args);

/* flags.c */
long probe_memalloc(const long *args);
long probe_memalloc_loop(const long *args);
long probe_worn_reserve(const long *args);
long probe_spilled_reserve(const long *args);
long probe_nofail_limit(const long *args);
long probe_nofail_secure(const long *args);
long probe_realign(const long *args);
long probe_foreign_cache(const long *args);
long probe_kswapd(const long *args);

/* strays.c */
long probe_stray(const long *args);
long probe_kernel_refuses(const long *args);
long probe_scribble(const long *args);
long probe_wrong_cache(const long *args);
long probe_sendpage(const long *args);
long probe_new_count(const long *args);

/* charges.c */
extern struct mem_cgroup *sponsor;
struct mem_cgroup *use_memcg(struct mem_cgroup *memcg);
long probe_fill(const long *args);
long probe_ours(const long *args);
long probe_drain(const long *args);
long probe_regrow(const long *args);
long probe_sponsor(const long *args);
long probe_end_cache(const long *args);

/* oom.c */
long probe_traffic(const long *args);

#endif /* PROBE_H */

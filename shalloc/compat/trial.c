// SPDX-License-Identifier: GPL-2.0
/*
 * Under SHALLOC_CONVERT := auto, a site calls the kernel until its blocks have been
 * seen to come back to converted code.
 *
 * A trial runs in rounds. In each, the site remembers the addresses of its next
 * TRIAL_BLOCKS blocks, and waits for them:
 *
 *  - A converted free that finds its pointer in the table counts for the site.
 *  - If the kernel gives any site on trial an address that is still in the table,
 *    other code has freed that block. Its site is never served, or no longer.
 *  - A site is served once all have come back, or nearly all by the deadline.
 *    Otherwise the next round waits twice as long, for blocks that live long.
 *
 * A new block always gets its slot, so long-lived ones cannot fill the table. The
 * block that it displaces counts neither for its site nor against it.
 */

#include <linux/export.h>
#include <linux/jiffies.h>
#include <linux/sizes.h>

#include "compat/trial.h"

#define SLOTS	ARRAY_SIZE(shalloc_trial_blocks)

/* All three are written under shalloc_sites_lock. */
const void *shalloc_trial_blocks[1 << TRIAL_TABLE_BITS];
static struct __shalloc_site *sites[SLOTS];
static u8 rounds[SLOTS];

/* Whether the round has run out of time: to record its blocks, or then to get them back. */
static bool is_overdue(const struct __shalloc_site *site)
{
	return time_after32((u32)jiffies, READ_ONCE(site->deadline));
}

/* Earlier rounds' blocks stay in the table, and still fail the site if other code frees them. */
static void start_round(struct __shalloc_site *site)
{
	site->round++;
	WRITE_ONCE(site->sent, 0);
	site->out = 0;
	site->returned = 0;
}

/*
 * Judge a round that has recorded all its blocks, once none is outstanding or the deadline has
 * passed. Serve the site if at least half have come back and few are outstanding. Otherwise
 * start another round, with a longer wait if any were outstanding.
 */
static void end_round(struct __shalloc_site *site)
{
	if (site->returned >= TRIAL_BLOCKS / 2 &&
	    site->returned >= site->out * TRIAL_RETURNS_PER_OUT)
		return shalloc_site_set_route(site, __SHALLOC_SERVED);
	if (site->out && site->patience < TRIAL_MAX_DOUBLINGS)
		site->patience++;
	start_round(site);
}

/* Empty a slot. Returns the block's site if its current round still waits for it, or NULL. */
static struct __shalloc_site *vacate(unsigned int slot)
{
	struct __shalloc_site *site = sites[slot];

	WRITE_ONCE(shalloc_trial_blocks[slot], NULL);
	sites[slot] = NULL;
	if (!site || site->route != __SHALLOC_TRIAL || site->round != rounds[slot] || !site->out)
		return NULL;
	return site;
}

/*
 * Stop waiting for one of the TRIAL_BLOCKS blocks that make a round of @site's trial. Converted
 * code has freed it if @returned; else a newer block has taken its slot in the table. After the
 * last one, judge the round.
 */
static void stop_waiting(struct __shalloc_site *site, bool returned)
{
	site->returned += returned;
	if (!--site->out && site->sent == TRIAL_BLOCKS)
		end_round(site);
}

/* Record @block in @slot for @site's current round, displacing the block that was there. */
static void remember(struct __shalloc_site *site, const void *block, unsigned int slot)
{
	struct __shalloc_site *displaced = vacate(slot);

	if (displaced)
		stop_waiting(displaced, false);
	WRITE_ONCE(shalloc_trial_blocks[slot], block);
	sites[slot] = site;
	rounds[slot] = site->round;
	site->out++;
	if (!site->sent)
		WRITE_ONCE(site->deadline, jiffies + TRIAL_FILL_TIME);
	WRITE_ONCE(site->sent, site->sent + 1);
	if (site->sent == TRIAL_BLOCKS)
		WRITE_ONCE(site->deadline, jiffies + (TRIAL_WAIT_TIME << site->patience));
}

/*
 * The kernel has given @block to @site. If the address is still in the table, other code freed
 * the earlier block there, and that block's site fails its trial. Then, if @site is on trial,
 * end an overdue round, and record @block if the round needs more.
 */
static void watch_for_trial(struct __shalloc_site *site, const void *block)
{
	unsigned int slot = shalloc_trial_slot(block);
	unsigned long flags;

	/* A busy site spends most of its trial waiting, and takes no lock for that. */
	if (!shalloc_trial_remembers(block) &&
	    (READ_ONCE(site->route) != __SHALLOC_TRIAL ||
	     (READ_ONCE(site->sent) == TRIAL_BLOCKS && !is_overdue(site))))
		return;

	raw_spin_lock_irqsave(&shalloc_sites_lock, flags);
	if (shalloc_trial_blocks[slot] == block) {
		shalloc_site_set_route(sites[slot], __SHALLOC_HANDED_OFF);
		vacate(slot);
	}
	if (site->route == __SHALLOC_TRIAL && site->sent && is_overdue(site)) {
		if (site->sent == TRIAL_BLOCKS)
			end_round(site);
		else
			start_round(site);
	}
	if (site->route == __SHALLOC_TRIAL && site->sent < TRIAL_BLOCKS)
		remember(site, block, slot);
	raw_spin_unlock_irqrestore(&shalloc_sites_lock, flags);
}

/*
 * Show the trial and the sampler a @block of @size bytes that the kernel has given to @site. A
 * site does this when we have returned __SHALLOC_WATCH.
 */
void shalloc_site_watch(struct __shalloc_site *site, void *block, size_t size, unsigned long caller)
{
	if (ZERO_OR_NULL_PTR(block))
		return;
	watch_for_trial(site, block);
	/* A sample still at this address is stale: other code has freed that block. */
	if (shalloc_may_be_sampled(block))
		shalloc_sample_forget(block);
	shalloc_site_sample(site, block, size, caller);
}

/* shalloc_site_watch() as a converted site calls it, so the return address names the caller. */
void __shalloc_site_watch(struct __shalloc_site *site, void *block, size_t size)
{
	shalloc_site_watch(site, block, size, _RET_IP_);
}
EXPORT_SYMBOL_GPL(__shalloc_site_watch);

/*
 * Guard a trial against false returns. If the kernel frees a site's block, and memdup_user(),
 * say, then gives the module that address, the module's free looks like the block coming back.
 * That can happen to every block of a site, since the slab hands out next what was freed last.
 *
 * So in the second half of a round, every fourth block is a decoy: it has twice the size, and
 * so comes from another slab. Returns such a block for the site to use, or NULL if this call
 * should allocate as usual.
 */
void *shalloc_trial_decoy(struct __shalloc_site *site, size_t size, gfp_t gfp, int node)
{
	unsigned int sent = READ_ONCE(site->sent);

	if (sent < TRIAL_BLOCKS / 2 || sent == TRIAL_BLOCKS || sent % 4 || size - 1 >= SZ_64K)
		return NULL;
	gfp &= ~(__GFP_NOFAIL | __GFP_RETRY_MAYFAIL);
	return kmalloc_node(2 * ALIGN(size, ARCH_KMALLOC_MINALIGN),
			    gfp | __GFP_NORETRY | __GFP_NOWARN, node);
}

/*
 * Remove @p from the table, if it is there. @returned is true if converted code frees it, which
 * counts for its site. It is false for a resize, after which the block stays outstanding.
 */
void shalloc_trial_forget(const void *p, bool returned)
{
	unsigned int slot = shalloc_trial_slot(p);
	struct __shalloc_site *site;
	unsigned long flags;

	if (!p)
		return;
	raw_spin_lock_irqsave(&shalloc_sites_lock, flags);
	site = shalloc_trial_blocks[slot] == p ? vacate(slot) : NULL;
	if (site && returned)
		stop_waiting(site, true);
	raw_spin_unlock_irqrestore(&shalloc_sites_lock, flags);
}

/* Remove the blocks of a module's sites from the table, as the module is being unloaded. */
void shalloc_trial_end(struct shalloc_consumer *consumer)
{
	unsigned int slot;

	raw_spin_lock_irq(&shalloc_sites_lock);
	for (slot = 0; slot < SLOTS; slot++) {
		if (sites[slot] && sites[slot]->consumer == consumer)
			vacate(slot);
	}
	raw_spin_unlock_irq(&shalloc_sites_lock);
}

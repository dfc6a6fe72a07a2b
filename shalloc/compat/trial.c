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

static bool is_overdue(const struct __shalloc_site *site)
{
	return time_after32((u32)jiffies, READ_ONCE(site->deadline));
}

/* The blocks of the last round stay in the table, where they can still count against it. */
static void start_round(struct __shalloc_site *site)
{
	site->round++;
	WRITE_ONCE(site->sent, 0);
	site->out = 0;
	site->returned = 0;
}

/* For a round that has sent all its blocks, and has none out or is overdue. */
static void end_round(struct __shalloc_site *site)
{
	if (site->returned >= TRIAL_BLOCKS / 2 &&
	    site->returned >= site->out * TRIAL_RETURNS_PER_OUT)
		return shalloc_site_set_route(site, __SHALLOC_SERVED);
	if (site->out && site->patience < TRIAL_MAX_DOUBLINGS)
		site->patience++;
	start_round(site);
}

/* Empty a slot. Returns its site, if that is waiting for the block. */
static struct __shalloc_site *vacate(unsigned int slot)
{
	struct __shalloc_site *site = sites[slot];

	WRITE_ONCE(shalloc_trial_blocks[slot], NULL);
	sites[slot] = NULL;
	if (!site || site->route != __SHALLOC_TRIAL || site->round != rounds[slot] || !site->out)
		return NULL;
	return site;
}

static void stop_waiting(struct __shalloc_site *site, bool returned)
{
	site->returned += returned;
	if (!--site->out && site->sent == TRIAL_BLOCKS)
		end_round(site);
}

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

/* The kernel has given @block to a site that is on trial, or to any whose module is sampled. */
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

/* A site has got @block, for @size bytes, after the answer __SHALLOC_WATCH. */
void shalloc_site_watch(struct __shalloc_site *site, void *block, size_t size, unsigned long caller)
{
	if (ZERO_OR_NULL_PTR(block))
		return;
	watch_for_trial(site, block);
	/* Other code has freed the block that was sampled here. */
	if (shalloc_may_be_sampled(block))
		shalloc_sample_forget(block);
	shalloc_site_sample(site, block, size, caller);
}

void __shalloc_site_watch(struct __shalloc_site *site, void *block, size_t size)
{
	shalloc_site_watch(site, block, size, _RET_IP_);
}
EXPORT_SYMBOL_GPL(__shalloc_site_watch);

/*
 * A block that the kernel has freed seems to come back if memdup_user(), say, then
 * gives the module its address. That can happen to every block of a site, since the
 * slab hands out next what was freed last. So late in a round, some blocks are of
 * twice the size, and come from another slab. Returns such a block, or NULL.
 */
void *shalloc_trial_decoy(struct __shalloc_site *site, size_t size, gfp_t gfp, int node)
{
	unsigned int sent = READ_ONCE(site->sent);
	void *block;

	if (sent < TRIAL_BLOCKS / 2 || sent == TRIAL_BLOCKS || sent % 4 || size - 1 >= SZ_64K)
		return NULL;
	gfp &= ~(__GFP_NOFAIL | __GFP_RETRY_MAYFAIL);
	block = kmalloc_node(2 * ALIGN(size, ARCH_KMALLOC_MINALIGN),
			     gfp | __GFP_NORETRY | __GFP_NOWARN, node);
	return block;
}

/* Converted code frees or resizes @p, which may be in the table. */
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

/* A module is going, and its sites with it. */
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

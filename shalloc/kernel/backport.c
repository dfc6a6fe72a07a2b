// SPDX-License-Identifier: GPL-2.0
/* The functions and variables that backport.h and old kernels' headers refer to. */

#include <linux/ctype.h>
#include <linux/mm.h>
#include <linux/sched/mm.h>
#include <linux/slab.h>

#include "kernel/kver.h"

#if defined(CONFIG_MEMCG) && defined(MODULE) && !SHALLOC_EXPORTS_INT_ACTIVE_MEMCG
/*
 * set_active_memcg() writes here in an interrupt, and with bottom halves off. The
 * kernel does not read our copy, so it charges nobody for what we take there.
 */
DEFINE_PER_CPU(struct mem_cgroup *, int_active_memcg);
#endif

#if defined(CONFIG_KASAN_GENERIC) && !SHALLOC_EXPORTS_KASAN_POISON
void kasan_poison(const void *addr, size_t size, u8 value, bool init);

/* KASAN then takes our blocks for plain pages. */
void kasan_poison(const void *addr, size_t size, u8 value, bool init)
{
}
#endif

#if !SHALLOC_HAS_POLL_RCU

/*
 * Cookies are numbered. A grace period covers all that were issued before it
 * began, and one callback repeats until the last that is wanted is covered.
 * 64 bits do not wrap.
 */
static atomic_long_t issued;
static DEFINE_RAW_SPINLOCK(gp_lock);	/* guards all below */
static unsigned long covered;
static unsigned long wanted;
static unsigned long covering;		/* by the callback that is queued, or 0 */
static struct rcu_head gp_head;

static void gp_ended(struct rcu_head *head);

static void gp_start_if_wanted(void)
{
	if (covering || wanted <= covered)
		return;
	/* Pairs with the full barrier in shalloc_rcu_get_state(). */
	covering = atomic_long_read_acquire(&issued);
	call_rcu(&gp_head, gp_ended);
}

static void gp_cover(unsigned long cookie)
{
	/* Pairs with the barrier in shalloc_rcu_poll_state(). */
	smp_store_release(&covered, max(covered, cookie));
}

static void gp_ended(struct rcu_head *head)
{
	unsigned long flags;

	raw_spin_lock_irqsave(&gp_lock, flags);
	gp_cover(covering);
	covering = 0;
	gp_start_if_wanted();
	raw_spin_unlock_irqrestore(&gp_lock, flags);
}

/* Other grace periods pass unseen, so each cookie asks for one, where call_rcu() is safe. */
static void gp_want(unsigned long cookie)
{
	/* An old value only costs the lock. */
	if (irqs_disabled() || cookie <= data_race(wanted))
		return;
	raw_spin_lock_irq(&gp_lock);
	wanted = max(wanted, cookie);
	gp_start_if_wanted();
	raw_spin_unlock_irq(&gp_lock);
}

/* In any context. A full barrier. */
unsigned long shalloc_rcu_get_state(void)
{
	unsigned long cookie = atomic_long_inc_return(&issued);

	gp_want(cookie);
	return cookie;
}

bool shalloc_rcu_poll_state(unsigned long cookie)
{
	if (cookie <= READ_ONCE(covered)) {
		/* Pairs with gp_cover(): what the caller does next follows the grace period. */
		smp_mb();
		return true;
	}
	gp_want(cookie);
	return false;
}

/* Calls @wait, after which a poll must succeed, as it does in newer kernels. */
void shalloc_rcu_synchronize(void (*wait)(void))
{
	unsigned long cookie = atomic_long_inc_return(&issued);

	wait();
	raw_spin_lock_irq(&gp_lock);
	gp_cover(cookie);
	raw_spin_unlock_irq(&gp_lock);
}

void shalloc_rcu_cond_synchronize(unsigned long cookie)
{
	if (!shalloc_rcu_poll_state(cookie))
		synchronize_rcu();
}

/* Wait for the callback. Nobody asks any more, so it queues itself again once at most. */
void shalloc_backport_exit(void)
{
	rcu_barrier();
	rcu_barrier();
}

#endif

#if !SHALLOC_HAS_SEQ_ESCAPE_STR
/* Print @text, with \xNN for each byte that is in @more or is not printable ASCII. */
void shalloc_seq_escape_hex(struct seq_file *file, const char *text, const char *more)
{
	for (; *text; text++) {
		if (isascii(*text) && isprint(*text) && !strchr(more, *text))
			seq_putc(file, *text);
		else
			seq_printf(file, "\\x%02x", (u8)*text);
	}
}
#endif

#if !SHALLOC_HAS_KVREALLOC
void *shalloc_kvrealloc(const void *p, size_t old_size, size_t size, gfp_t gfp)
{
	void *block = size > old_size ? kvmalloc(size, gfp) : (void *)p;

	if (block && p && block != p) {
		memcpy(block, p, old_size);
		kvfree(p);
	}
	return block;
}
#endif

#if !SHALLOC_HAS_SIZE_ROUNDUP
/* kmalloc() has the powers of two, and two sizes between them where alignment allows. */
size_t shalloc_kmalloc_size_roundup(size_t size)
{
	size_t power, between;

	if (!size || size > KMALLOC_MAX_SIZE)
		return size;
	power = roundup_pow_of_two(max_t(size_t, size, KMALLOC_MIN_SIZE));
	between = power / 4 * 3;
	if ((between == 96 || between == 192) && size <= between &&
	    IS_ALIGNED(between, KMALLOC_MIN_SIZE))
		return between;
	return power;
}
#endif

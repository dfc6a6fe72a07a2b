// SPDX-License-Identifier: GPL-2.0
/* Making and destroying a converted module's caches, and choosing who serves each. */

#include <linux/seq_file.h>
#include <linux/string_helpers.h>
#include <linux/workqueue.h>

#include "api/api.h"
#include "api/control.h"
#include "compat/shadow.h"
#include "kernel/kver.h"
#include "kernel/wrappers.h"

#define FLAGS_SERVED	(SLAB_HWCACHE_ALIGN | SLAB_TYPESAFE_BY_RCU | SLAB_RECLAIM_ACCOUNT | \
			 SLAB_ACCOUNT | SLAB_NOLEAKTRACE | SLAB_PANIC | SHALLOC_SLAB_VERSION_HINTS)

/*
 * If other code gives an object of ours to kmem_cache_free(), the kernel must
 * notice. Then it warns and leaks the object. A hardened one always looks.
 */
#define CAN_GUARD	(IS_ENABLED(CONFIG_SLAB_FREELIST_HARDENED) || IS_ENABLED(CONFIG_SLUB_DEBUG))
#define FLAGS_GUARD	(IS_ENABLED(CONFIG_SLAB_FREELIST_HARDENED) ? 0 : SLAB_CONSISTENCY_CHECKS)

/* The arguments of any way to create a cache. */
struct creation {
	const struct __shalloc_tag *tag;
	const char *module;
	bool kept;
	const char *name;
	struct shalloc_cache_request req;
	struct kmem_cache_args *args;	/* if the caller had them; the kernel's may have more */
};

static DEFINE_MUTEX(shadows_mutex);
static LIST_HEAD(shadows);	/* in order of creation, including unused ones */
struct hlist_head shalloc_shadow_table[1 << SHADOW_HASH_BITS];

/* Create our cache for @shadow, unless it has one. Returns false if that fails. */
static bool create_ours(struct shalloc_shadow_cache *shadow)
{
	const struct shalloc_cache_request *req = &shadow->ours;
	struct shalloc_heap *heap;

	if (shadow->front.cache)
		return true;
	shadow->front.cache = shalloc_cache_create(shadow->name, req->size, req->align,
						   req->flags & ~SLAB_ACCOUNT, req->ctor);
	heap = (struct shalloc_heap *)shadow->front.cache;
	if (!heap)
		return false;
	heap->hidden_head = req->useroffset;
	heap->hidden_tail = req->size - req->useroffset - req->usersize;
	shalloc_heap_set_module(heap, shadow->module);
	return true;
}

static void destroy_ours(struct shalloc_shadow_cache *shadow)
{
	shalloc_cache_destroy(shadow->front.cache);
	shadow->front.cache = NULL;
}

/* Start serving the real cache's allocations from our cache, which must exist. */
static void shadow_open(struct shalloc_shadow_cache *shadow)
{
	if (shadow->front.served)
		return;
	shalloc_cache_set_id(shadow->front.cache, shadow->slab);
	/* Pairs with the acquire in __shalloc_shadow_serves(). */
	smp_store_release(&shadow->front.served, shadow->slab);
}

/* Leave further allocations to the kernel. @reason is shown in debugfs. */
static void shadow_close(struct shalloc_shadow_cache *shadow, const char *reason)
{
	WRITE_ONCE(shadow->reason, reason);
	WRITE_ONCE(shadow->front.served, NULL);
}

/*
 * Create our cache for each shadow that shalloc_shadow_use() has marked as wanted, and start
 * serving from it. This is a work item because the allocation that asks may be unable to sleep,
 * or may hold a lock that creating a cache needs.
 */
static void open_wanted(struct work_struct *work)
{
	struct shalloc_shadow_cache *shadow;

	mutex_lock(&shadows_mutex);
	list_for_each_entry(shadow, &shadows, list) {
		if (!shadow->slab || !READ_ONCE(shadow->wanted) || READ_ONCE(shadow->reason))
			continue;
		if (create_ours(shadow))
			shadow_open(shadow);
		else
			shadow_close(shadow, "memory");
	}
	mutex_unlock(&shadows_mutex);
}

static DECLARE_WORK(open_work, open_wanted);

/*
 * Count an allocation from @slab whose site is on trial, or which @shadow cannot serve yet.
 * @wanted says that the site may be served, and that the caller may wake a worker: after enough
 * calls, that worker then opens @shadow.
 */
void shalloc_shadow_use(struct shalloc_shadow_cache *shadow, struct kmem_cache *slab, bool wanted)
{
	unsigned int size = kmem_cache_size(slab), known = READ_ONCE(shadow->front.slab_size);
	unsigned int calls = READ_ONCE(shadow->calls);

	/* A merge may raise the size a little. Any other change means another cache. */
	if (size != known) {
		if (!shadow->mergeable || size < known || size > shadow->ours.size)
			return shadow_close(shadow, "destroyed");
		WRITE_ONCE(shadow->front.slab_size, size);
	}
	if (calls < SHADOW_MIN_CALLS) {
		WRITE_ONCE(shadow->calls, calls + 1);
	} else if (wanted && !READ_ONCE(shadow->wanted)) {
		WRITE_ONCE(shadow->wanted, true);
		schedule_work(&open_work);
	}
}

/*
 * Detach @shadow from its real cache, which is or is about to be destroyed. Call sites may
 * still point to the shadow, so it stays listed, for get_shadow() to reuse. A mergeable shadow
 * keeps our cache, whose objects may belong to another cache at the same address.
 */
static void unbind(struct shalloc_shadow_cache *shadow)
{
	hlist_del_init_rcu(&shadow->hash);
	WRITE_ONCE(shadow->front.served, NULL);
	WRITE_ONCE(shadow->slab, NULL);
	shalloc_consumer_close_sites(shadow->consumer, shadow);
	if (!shadow->mergeable)
		destroy_ours(shadow);
}

/* Why the kernel must serve a cache made with @req, as shown in debugfs, or NULL if we can. */
static const char *reason_against(const struct shalloc_cache_request *req)
{
	/* With both flags it is likely to be of inodes, or of other objects on a list_lru. */
	if ((req->flags & SLAB_ACCOUNT) &&
	    (!SHALLOC_SERVES_CGROUPS || (req->flags & SLAB_RECLAIM_ACCOUNT)))
		return "account";
	if (req->flags & (SLAB_CACHE_DMA | SLAB_CACHE_DMA32))
		return "dma";
	if (req->flags & ~FLAGS_SERVED)
		return "flags";
	if (!req->size || req->size > __SHALLOC_MEDIUM_MAX || req->align > PAGE_SIZE ||
	    (req->align && !is_power_of_2(req->align)))
		return "size";
	return CAN_GUARD ? NULL : "unguarded";
}

/* Whether the kernel may merge a cache made with @req, if we add no flag, with another cache. */
static bool may_be_merged(const struct shalloc_cache_request *req)
{
	return !req->ctor && !(req->flags & (SLAB_TYPESAFE_BY_RCU | SHALLOC_SLAB_UNMERGED)) &&
	       !(IS_ENABLED(CONFIG_HARDENED_USERCOPY) && req->usersize);
}

/*
 * The kernel merges caches whose objects have the same stride, and calls then cannot tell them
 * apart. Raise the size and alignment in @req to suit any cache that it may be merged with.
 */
static void fit_merged(struct shalloc_cache_request *req)
{
	unsigned int size = ALIGN(req->size, sizeof(void *));
	unsigned int align = max_t(unsigned int, req->align, arch_slab_minalign());

	if (req->flags & SLAB_HWCACHE_ALIGN)
		align = max(align, min_t(u32, roundup_pow_of_two(size), cache_line_size()));
	req->size = ALIGN(size, align);
	req->align = min_t(unsigned int, BIT(__ffs(req->size)), PAGE_SIZE);
}

/* Create the real kmem_cache as the module asked, but under @name and with @flags added. */
static struct kmem_cache *create_slab(const struct creation *how, const char *name,
				      slab_flags_t flags)
{
	const struct shalloc_cache_request *req = &how->req;

#if SHALLOC_HAS_CACHE_ARGS
	if (how->args)
		return __kmem_cache_create_args(name, req->size, how->args, req->flags | flags);
#endif
	return kmem_cache_create_usercopy(name, req->size, req->align, req->flags | flags,
					  req->useroffset, req->usersize, req->ctor);
}

/* A cache that is not merged needs a name of its own, for sysfs. */
static struct kmem_cache *create_unmerged(const struct creation *how)
{
	static unsigned int serial;
	char name[NAME_SIZE];

	snprintf(name, sizeof(name), "%.32s-sh%u", how->name, ++serial);
	strreplace(name, '/', '!');
	return create_slab(how, name, SHALLOC_SLAB_UNMERGED | FLAGS_GUARD);
}

/*
 * Reuse a shadow of @consumer's whose real cache was destroyed, or allocate one. An old shadow
 * that still has our cache is preferred, but fits only if the new cache is @mergeable and @ours
 * has the same size and flags. Returns NULL if there is no memory.
 */
static struct shalloc_shadow_cache *get_shadow(struct shalloc_consumer *consumer,
					       const struct shalloc_cache_request *ours,
					       bool mergeable)
{
	struct shalloc_shadow_cache *shadow, *found = NULL;

	list_for_each_entry(shadow, &shadows, list) {
		if (shadow->slab || shadow->consumer != consumer)
			continue;
		if (!shadow->front.cache)
			found = shadow;
		else if (mergeable && shadow->ours.size == ours->size &&
			 shadow->ours.flags == ours->flags)
			return shadow;
	}
	if (!found) {
		found = kzalloc(sizeof(*found), GFP_KERNEL);
		if (!found)
			return NULL;
		found->consumer = consumer;
		list_add_tail(&found->list, &shadows);
	}
	return found;
}

/*
 * Attach @shadow to @slab, the real cache that was just created. Other shadows may have the
 * same address, because the kernel has merged their caches or has reused the address. Of one
 * module's shadows for a merged cache, only the first is hashed and serves.
 */
static void bind(struct shalloc_shadow_cache *shadow, struct kmem_cache *slab)
{
	struct shalloc_shadow_cache *other;

	shadow->first = shadow;
	list_for_each_entry(other, &shadows, list) {
		if (other->slab != slab)
			continue;
		/*
		 * If the two cannot have been merged, the address was reused: unconverted code
		 * has destroyed @other's cache without our seeing it.
		 */
		if (!other->mergeable || !shadow->mergeable ||
		    (!other->reason && !shadow->reason && other->ours.size != shadow->ours.size))
			unbind(other);
		else if (other->consumer == shadow->consumer)
			shadow->first = other->first;
	}
	list_move_tail(&shadow->list, &shadows);
	WRITE_ONCE(shadow->front.slab_size, kmem_cache_size(slab));
	/* Pairs with the acquire in shalloc_shadow_of(). */
	smp_store_release(&shadow->slab, slab);

	/* Calls cannot tell merged caches apart, so if the kernel must serve one, it serves all. */
	if (shadow->reason && !shadow->first->reason)
		shadow_close(shadow->first, shadow->reason);
	if (shadow->reason || shadow->first != shadow)
		return;
	hlist_add_head_rcu(&shadow->hash, shalloc_shadow_chain(slab));
	if (shadow->front.cache)
		shadow_open(shadow);
}

/*
 * Create the real cache and its shadow, under shadows_mutex. Under "auto" (@lazy), our cache is
 * not created until the real one has proved busy. If we may serve the cache, the real one is
 * kept from merging, except under "auto" on a kernel that needs no FLAGS_GUARD.
 */
static struct kmem_cache *create_locked(const struct creation *how)
{
	const char *reason = how->kept ? "kept" : reason_against(&how->req);
	bool lazy = how->tag && how->tag->way == __SHALLOC_WAY_auto;
	struct shalloc_cache_request ours = how->req;
	bool unmerged = !reason && (!lazy || FLAGS_GUARD);
	struct shalloc_shadow_cache *shadow;
	struct kmem_cache *slab = NULL;
	bool mergeable;

	ours.flags &= ~SLAB_PANIC;
	/* A whitelist that does not lie within the object allows nothing, as with the kernel. */
	if (!ours.usersize || ours.usersize > ours.size ||
	    ours.useroffset > ours.size - ours.usersize) {
		ours.useroffset = 0;
		ours.usersize = 0;
	}
	mergeable = !unmerged && may_be_merged(&ours);
	if (mergeable && !reason)
		fit_merged(&ours);

	shadow = get_shadow(shalloc_consumer_of(how->tag), &ours, mergeable && !reason);
	if (!shadow)
		return NULL;
	shadow->ours = ours;
	shadow->size = how->req.size;
	shadow->front.slow = __SHALLOC_DOUBTFUL_GFP | (ours.ctor ? __GFP_ZERO : 0);
	shadow->calls = 0;
	shadow->wanted = false;
	shadow->shared = false;
	strscpy(shadow->module, how->module, sizeof(shadow->module));
	strscpy(shadow->name, *how->name ? how->name : "-", sizeof(shadow->name));

	if (unmerged && (lazy || create_ours(shadow)))
		slab = create_unmerged(how);
	if (unmerged && !slab) {
		destroy_ours(shadow);
		reason = "memory";
		mergeable = may_be_merged(&ours);
	}
	WRITE_ONCE(shadow->reason, reason);
	WRITE_ONCE(shadow->mergeable, mergeable);
	slab = slab ?: create_slab(how, how->name, 0);
	if (slab)
		bind(shadow, slab);
	return slab;
}

/*
 * Create a cache for converted code, and return the real one. A NULL name cannot be copied to a
 * shadow, so that call is left to the kernel.
 */
static struct kmem_cache *create(const struct creation *how)
{
	struct kmem_cache *slab;

	if (!how->name)
		return create_slab(how, NULL, 0);
	mutex_lock(&shadows_mutex);
	slab = create_locked(how);
	mutex_unlock(&shadows_mutex);
	/* Whoever passes this flag does not check for NULL. */
	if (!slab && (how->req.flags & SLAB_PANIC))
		panic("shalloc: cannot make a cache with SLAB_PANIC");
	return slab;
}

/*
 * kmem_cache_create_usercopy() in converted code. @tag and @module say who calls, and @kept
 * that it wants the kernel to serve the cache. The next two do the same for the other forms.
 */
struct kmem_cache *__shalloc_create_usercopy(const struct __shalloc_tag *tag, const char *module,
					     bool kept, const char *name, unsigned int size,
					     unsigned int align, slab_flags_t flags,
					     unsigned int useroffset, unsigned int usersize,
					     void (*ctor)(void *))
{
	struct creation how = {
		.tag = tag, .module = module, .kept = kept, .name = name,
		.req = {
			.size = size, .align = align, .flags = flags, .ctor = ctor,
			.useroffset = useroffset, .usersize = usersize,
		},
	};

	return create(&how);
}
EXPORT_SYMBOL_GPL(__shalloc_create_usercopy);

struct kmem_cache *__shalloc_create(const struct __shalloc_tag *tag, const char *module, bool kept,
				    const char *name, unsigned int size, unsigned int align,
				    slab_flags_t flags, void (*ctor)(void *))
{
	return __shalloc_create_usercopy(tag, module, kept, name, size, align, flags, 0, 0, ctor);
}
EXPORT_SYMBOL_GPL(__shalloc_create);

#if SHALLOC_HAS_CACHE_ARGS
struct kmem_cache *__shalloc_create_args(const struct __shalloc_tag *tag, const char *module,
					 bool kept, const char *name, unsigned int size,
					 struct kmem_cache_args *args, slab_flags_t flags)
{
	struct creation how = {
		.tag = tag, .module = module, .kept = kept, .name = name, .args = args,
		.req = { .size = size, .flags = flags },
	};

	if (args) {
		how.req.align = args->align;
		how.req.useroffset = args->useroffset;
		how.req.usersize = args->usersize;
		how.req.ctor = args->ctor;
	}
	return create(&how);
}
EXPORT_SYMBOL_GPL(__shalloc_create_args);
#endif

/* kmem_cache_shrink() of @slab and of its shadows. Nonzero if any still has objects. */
int shalloc_kmem_cache_shrink(struct kmem_cache *slab)
{
	struct shalloc_shadow_cache *shadow;
	int busy = 0;

	mutex_lock(&shadows_mutex);
	list_for_each_entry(shadow, &shadows, list) {
		if (shadow->slab == slab && shadow->front.cache)
			busy |= shalloc_cache_shrink(shadow->front.cache);
	}
	mutex_unlock(&shadows_mutex);
	return kmem_cache_shrink(slab) ?: busy;
}
EXPORT_SYMBOL_GPL(shalloc_kmem_cache_shrink);

/*
 * kmem_cache_destroy() for the module of @tag. If caches were merged, several shadows have
 * @slab. Detach the newest of the calling module's, or else the newest of all.
 */
void __shalloc_destroy(const struct __shalloc_tag *tag, struct kmem_cache *slab)
{
	struct shalloc_consumer *consumer = shalloc_consumer_of(tag);
	struct shalloc_shadow_cache *shadow, *found = NULL;

	if (IS_ERR_OR_NULL(slab))
		return kmem_cache_destroy(slab);
	mutex_lock(&shadows_mutex);
	list_for_each_entry(shadow, &shadows, list) {
		if (shadow->slab == slab &&
		    (!found || found->consumer != consumer || shadow->consumer == consumer))
			found = shadow;
	}
	if (found)
		unbind(found);
	mutex_unlock(&shadows_mutex);
	kmem_cache_destroy(slab);
}
EXPORT_SYMBOL_GPL(__shalloc_destroy);

/* kmem_cache_destroy() by name or by the renamed symbol, where no tag says who calls. */
void shalloc_kmem_cache_destroy(struct kmem_cache *slab)
{
	__shalloc_destroy(NULL, slab);
}
EXPORT_SYMBOL_GPL(shalloc_kmem_cache_destroy);

/* Add the statistics of our caches for @consumer to @sum, for the debugfs file "modules". */
void shalloc_shadows_add_stats(struct shalloc_consumer *consumer, struct shalloc_stats *sum)
{
	struct shalloc_shadow_cache *shadow;

	mutex_lock(&shadows_mutex);
	list_for_each_entry(shadow, &shadows, list) {
		if (shadow->consumer == consumer)
			shalloc_heap_add_stats((struct shalloc_heap *)shadow->front.cache, sum,
					       true);
	}
	mutex_unlock(&shadows_mutex);
}

/*
 * Print the debugfs file "caches": who serves each live cache, and if the kernel does, why. A
 * merged cache shares the state of its module's first. "idle" means that we could serve it, but
 * have not started to.
 */
void shalloc_shadows_show(struct seq_file *file)
{
	struct shalloc_shadow_cache *shadow;
	const char *reason;

	seq_printf(file, "%-28s %-16s %7s %-9s %s\n", "name", "module", "size", "served_by",
		   "reason");
	mutex_lock(&shadows_mutex);
	list_for_each_entry(shadow, &shadows, list) {
		if (!shadow->slab)
			continue;
		reason = READ_ONCE(shadow->reason) ?: READ_ONCE(shadow->first->reason);
		if (!reason && !READ_ONCE(shadow->first->front.served))
			reason = "idle";
		seq_setwidth(file, 28);
		seq_escape_str(file, shadow->name, ESCAPE_HEX | ESCAPE_NAP | ESCAPE_APPEND, " \\");
		seq_pad(file, ' ');
		seq_printf(file, "%-16s %7u %-9s %s\n", shadow->module, shadow->size,
			   reason ? "slab" : "shalloc", reason ?: "-");
	}
	mutex_unlock(&shadows_mutex);
}

/*
 * Free the shadows of a module that is being unloaded. One that still has its real cache is of
 * a cache that the module leaked or gave to other code. If another module allocates from that
 * cache, the shadow is handed to shalloc_no_consumer instead.
 */
void shalloc_shadows_end(struct shalloc_consumer *consumer)
{
	struct shalloc_shadow_cache *shadow, *next;
	bool findable = false;

	mutex_lock(&shadows_mutex);
	list_for_each_entry(shadow, &shadows, list) {
		if (shadow->consumer == consumer && !READ_ONCE(shadow->shared)) {
			findable |= !hlist_unhashed(&shadow->hash);
			hlist_del_init_rcu(&shadow->hash);
		}
	}
	/* Wait for lookups under way, so that any by another module has set ->shared. */
	if (findable)
		synchronize_rcu();
	list_for_each_entry_safe(shadow, next, &shadows, list) {
		if (shadow->consumer != consumer)
			continue;
		if (shadow->slab && shadow->shared && consumer != &shalloc_no_consumer) {
			WRITE_ONCE(shadow->consumer, &shalloc_no_consumer);
			continue;
		}
		hlist_del_init_rcu(&shadow->hash);
		destroy_ours(shadow);
		list_del(&shadow->list);
		kfree_rcu(shadow, rcu);
	}
	mutex_unlock(&shadows_mutex);
}

/* As shalloc is unloaded: free the shadows that belong to no module. */
void shalloc_shadows_exit(void)
{
	cancel_work_sync(&open_work);
	shalloc_shadows_end(&shalloc_no_consumer);
}

// SPDX-License-Identifier: GPL-2.0
/* Making and destroying a converted module's caches, and choosing who serves each. */

#include <linux/module.h>
#include <linux/seq_file.h>
#include <linux/string_helpers.h>

#include "compat/cache.h"
#include "compat/compat.h"
#include "compat/origin.h"
#include "compat/rcu.h"
#include "kernel/kver.h"
#include "kernel/twins.h"

#define FLAGS_SERVED	(SLAB_HWCACHE_ALIGN | SLAB_TYPESAFE_BY_RCU | SLAB_RECLAIM_ACCOUNT | \
			 SLAB_NOLEAKTRACE | SLAB_PANIC | SHALLOC_SLAB_VERSION_HINTS)

/*
 * If other code gives an object of ours to kmem_cache_free(), the kernel must
 * notice. Then it warns and leaks the object. A hardened one always looks.
 */
#define CAN_GUARD	(IS_ENABLED(CONFIG_SLAB_FREELIST_HARDENED) || IS_ENABLED(CONFIG_SLUB_DEBUG))
#define FLAGS_GUARD	(IS_ENABLED(CONFIG_SLAB_FREELIST_HARDENED) ? 0 : SLAB_CONSISTENCY_CHECKS)

/* The slab of a slot that a search must pass over. */
#define VACATED		((struct kmem_cache *)ERR_PTR(-ENOENT))

/* The arguments of any way to create a cache. */
struct request {
	const char *name;
	unsigned int size;
	unsigned int align;
	unsigned int useroffset;
	unsigned int usersize;
	slab_flags_t flags;
	void (*ctor)(void *object);
	struct kmem_cache_args *args;	/* if the caller had them; the kernel's may have more */
};

/* A cache that converted code has made, whoever serves it. */
struct record {
	struct list_head list;
	struct kmem_cache *slab;
	const char *reason;		/* why it is not ours, or NULL */
	unsigned int size;
	char module[MODULE_NAME_LEN];
	char name[NAME_SIZE];
};

/* Guards all three. Nests inside shalloc_mutex, and nothing is allocated under it. */
static DEFINE_MUTEX(caches_mutex);
static LIST_HEAD(records);
static unsigned int slots_in_use;
struct shalloc_twin shalloc_twins[TWIN_SLOTS];

static bool add_twin(struct kmem_cache *slab, struct shalloc_cache *cache)
{
	unsigned int slot = shalloc_twin_home(slab);
	struct shalloc_twin *twin;

	while (!IS_ERR_OR_NULL(shalloc_twins[slot].slab))
		slot = (slot + 1) % TWIN_SLOTS;
	twin = &shalloc_twins[slot];
	if (!twin->slab) {
		/* Searches for the kernel's caches must stay short. */
		if (slots_in_use == TWIN_SLOTS / 2)
			return false;
		slots_in_use++;
	}
	twin->cache = cache;
	twin->slow = __SHALLOC_DOUBTFUL_GFP | __SHALLOC_SLOW_GFP;
	if (((struct shalloc_heap *)cache)->front.freeptr_offset)
		twin->slow |= __GFP_ZERO;
	WRITE_ONCE(twin->slab, slab);
	return true;
}

static struct shalloc_cache *remove_twin(struct kmem_cache *slab)
{
	struct shalloc_twin *twin = shalloc_twin_of(slab);
	unsigned int slot;

	if (!twin)
		return NULL;
	WRITE_ONCE(twin->slab, VACATED);
	/* No search for a live cache passes a slot that has an empty one behind it. */
	for (slot = twin - shalloc_twins;
	     shalloc_twins[slot].slab == VACATED && !shalloc_twins[(slot + 1) % TWIN_SLOTS].slab;
	     slot = (slot - 1) % TWIN_SLOTS) {
		WRITE_ONCE(shalloc_twins[slot].slab, NULL);
		slots_in_use--;
	}
	return twin->cache;
}

/* End what we have beside @slab. Caches that the kernel has merged lose the newest record. */
static void forget(struct kmem_cache *slab)
{
	struct shalloc_cache *cache;
	struct record *record;

	mutex_lock(&caches_mutex);
	cache = remove_twin(slab);
	list_for_each_entry_reverse(record, &records, list) {
		if (record->slab == slab) {
			list_del(&record->list);
			kfree(record);
			break;
		}
	}
	mutex_unlock(&caches_mutex);
	shalloc_compat_rcu_flush();
	shalloc_cache_destroy(cache);
}

static const char *reason_against(const struct request *req)
{
	if (req->flags & SLAB_ACCOUNT)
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

static struct kmem_cache *create_slab(const struct request *req, const char *name,
				      slab_flags_t flags)
{
#if SHALLOC_HAS_CACHE_ARGS
	if (req->args)
		return __kmem_cache_create_args(name, req->size, req->args, flags);
#endif
	return kmem_cache_create_usercopy(name, req->size, req->align, flags, req->useroffset,
					  req->usersize, req->ctor);
}

/* Its address must be its own, to tell it by. So must its name then be, for sysfs. */
static struct kmem_cache *create_unmerged(const struct request *req)
{
	static atomic_t serial;
	char name[NAME_SIZE];

	snprintf(name, sizeof(name), "%.32s-sh%u", req->name, atomic_inc_return(&serial));
	strreplace(name, '/', '!');
	return create_slab(req, name, req->flags | SHALLOC_SLAB_UNMERGED | FLAGS_GUARD);
}

static struct shalloc_cache *create_ours(const struct request *req)
{
	struct shalloc_cache *cache = shalloc_cache_create(req->name, req->size, req->align,
							   req->flags & ~SLAB_PANIC, req->ctor);
	struct shalloc_heap *heap = (struct shalloc_heap *)cache;

	if (!cache)
		return NULL;
	/* A whitelist that does not lie within the object allows nothing, as with the kernel. */
	if (req->usersize > req->size || req->useroffset > req->size - req->usersize) {
		heap->hidden_head = req->size;
	} else {
		heap->hidden_head = req->useroffset;
		heap->hidden_tail = req->size - req->useroffset - req->usersize;
	}
	return cache;
}

static struct kmem_cache *create(const char *module, bool kept, const struct request *req)
{
	struct record *record = req->name ? kzalloc(sizeof(*record), GFP_KERNEL) : NULL;
	const char *reason = kept ? "kept" : reason_against(req);
	struct shalloc_cache *cache = record && !reason ? create_ours(req) : NULL;
	struct kmem_cache *slab = cache ? create_unmerged(req) : NULL;

	if (!slab) {
		shalloc_cache_destroy(cache);
		cache = NULL;
		reason = reason ?: "memory";
		slab = create_slab(req, req->name, req->flags);
	}
	/* Other code has destroyed a cache of ours, and this one has its address. */
	if (slab && shalloc_twin_of(slab))
		forget(slab);
	if (!slab || !record) {
		kfree(record);
		return slab;
	}

	record->slab = slab;
	record->size = req->size;
	strscpy(record->module, module, sizeof(record->module));
	strscpy(record->name, *req->name ? req->name : "-", sizeof(record->name));
	mutex_lock(&caches_mutex);
	if (cache && !add_twin(slab, cache))
		reason = "full";
	record->reason = reason;
	list_add_tail(&record->list, &records);
	mutex_unlock(&caches_mutex);
	if (reason)
		shalloc_cache_destroy(cache);
	return slab;
}

struct kmem_cache *__shalloc_create_usercopy(const char *module, bool kept, const char *name,
					     unsigned int size, unsigned int align,
					     slab_flags_t flags, unsigned int useroffset,
					     unsigned int usersize, void (*ctor)(void *))
{
	struct request req = {
		.name = name, .size = size, .align = align, .flags = flags, .ctor = ctor,
		.useroffset = useroffset, .usersize = usersize,
	};

	return create(module, kept, &req);
}
EXPORT_SYMBOL_GPL(__shalloc_create_usercopy);

struct kmem_cache *__shalloc_create(const char *module, bool kept, const char *name,
				    unsigned int size, unsigned int align, slab_flags_t flags,
				    void (*ctor)(void *))
{
	return __shalloc_create_usercopy(module, kept, name, size, align, flags, 0, 0, ctor);
}
EXPORT_SYMBOL_GPL(__shalloc_create);

#if SHALLOC_HAS_CACHE_ARGS
struct kmem_cache *__shalloc_create_args(const char *module, bool kept, const char *name,
					 unsigned int size, struct kmem_cache_args *args,
					 slab_flags_t flags)
{
	struct request req = { .name = name, .size = size, .flags = flags, .args = args };

	if (args) {
		req.align = args->align;
		req.useroffset = args->useroffset;
		req.usersize = args->usersize;
		req.ctor = args->ctor;
	}
	return create(module, kept, &req);
}
EXPORT_SYMBOL_GPL(__shalloc_create_args);
#endif

int shalloc_kmem_cache_shrink(struct kmem_cache *slab)
{
	struct shalloc_twin *twin = shalloc_twin_of(slab);
	int busy = twin ? shalloc_cache_shrink(twin->cache) : 0;

	return kmem_cache_shrink(slab) ?: busy;
}
EXPORT_SYMBOL_GPL(shalloc_kmem_cache_shrink);

void shalloc_kmem_cache_destroy(struct kmem_cache *slab)
{
	if (!IS_ERR_OR_NULL(slab))
		forget(slab);
	kmem_cache_destroy(slab);
}
EXPORT_SYMBOL_GPL(shalloc_kmem_cache_destroy);

void shalloc_compat_show_caches(struct seq_file *file)
{
	struct record *record;

	seq_printf(file, "%-28s %-16s %7s %-9s %s\n", "name", "module", "size", "served_by",
		   "reason");
	mutex_lock(&caches_mutex);
	list_for_each_entry(record, &records, list) {
		seq_setwidth(file, 28);
		seq_escape_str(file, record->name, ESCAPE_HEX | ESCAPE_NAP | ESCAPE_APPEND, " \\");
		seq_pad(file, ' ');
		seq_printf(file, "%-16s %7u %-9s %s\n", record->module, record->size,
			   record->reason ? "slab" : "shalloc", record->reason ?: "-");
	}
	mutex_unlock(&caches_mutex);
}

/* Records that are left are of caches that were leaked, or destroyed by other code. */
void shalloc_compat_exit(void)
{
	shalloc_compat_rcu_flush();
	while (!list_empty(&records))
		forget(list_first_entry(&records, struct record, list)->slab);
}

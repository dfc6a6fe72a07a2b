// SPDX-License-Identifier: GPL-2.0
/*
 * The stacks that track=1, sample and check record, each stored once.
 *
 * The kernel's stack depot takes a lock, which no free of ours may, and keeps only
 * addresses. A leak is read after its module has gone, so here a stack is a list of
 * frames, and each frame is named while its module is still there.
 */

#include <linux/hash.h>
#include <linux/jhash.h>
#include <linux/kallsyms.h>
#include <linux/module.h>
#include <linux/stacktrace.h>

#include "check/stack.h"
#include "memory/heap.h"

#define PROBES		64
#define OWN_FRAMES	10	/* the most that lie between here and a caller */

/* Values of a frame's @ip, and the first three of a stack's @hash, that are states. */
#define UNUSED		0
#define VACANT		1	/* free again, but a search goes on past it */
#define CLAIMED		2	/* a stack that is being written, or a root */
#define GONE		3	/* the frame's code has gone, but maybe not its blocks */

struct shalloc_frame {
	unsigned long ip;
	char *name;		/* "function+offset/size module"; written under the mutex */
};

struct shalloc_stack *shalloc_stacks;
static struct shalloc_frame *shalloc_frames;
DEFINE_MUTEX(shalloc_stacks_mutex);	/* stack.h says what it guards */

/* The number of the frame at @ip, which is added if it is new. */
static u16 frame_of(unsigned long ip)
{
	unsigned int first = hash_long(ip, FRAME_BITS);
	unsigned int probe, index, room;
	unsigned long seen, old = 0;

	do {
		room = 0;
		for (probe = 0; probe < PROBES; probe++) {
			index = (first + probe) % NR_FRAMES ?: 1;
			seen = READ_ONCE(shalloc_frames[index].ip);
			if (seen == ip)
				return index;
			if (!room && seen <= VACANT) {
				room = index;
				old = seen;
			}
			if (seen == UNUSED)
				break;
		}
	} while (room && !try_cmpxchg(&shalloc_frames[room].ip, &old, ip));
	return room;
}

static bool stack_is(const struct shalloc_stack *stack, u16 root, const u16 *frames, unsigned int n)
{
	unsigned int i;

	for (i = 0; i < n; i++) {
		if (stack->frames[i] != frames[i])
			return false;
	}
	return stack->root == root && (n == STACK_FRAMES || !stack->frames[n]);
}

/* The same for a stack. Two CPUs that add one at once may get a copy each. */
static __always_inline u16 stack_of(u32 hash, u16 root, const u16 *frames, unsigned int n)
{
	unsigned int probe, index, room;
	struct shalloc_stack *stack;
	u32 seen, old = 0;

	hash |= BIT(31);
	do {
		room = 0;
		for (probe = 0; probe < PROBES; probe++) {
			index = (hash + probe) % NR_STACKS ?: 1;
			/* Pairs with the release below. */
			seen = smp_load_acquire(&shalloc_stacks[index].hash);
			if (seen == hash && stack_is(&shalloc_stacks[index], root, frames, n))
				return index;
			if (!room && seen <= VACANT) {
				room = index;
				old = seen;
			}
			if (seen == UNUSED)
				break;
		}
		if (!room)
			return 0;
		stack = &shalloc_stacks[room];
	} while (!try_cmpxchg(&stack->hash, &old, CLAIMED));

	stack->root = root;
	for (index = 0; index < STACK_FRAMES; index++)
		stack->frames[index] = index < n ? frames[index] : 0;
	/* Pairs with the acquires above and in shalloc_stacks_collect(). */
	smp_store_release(&stack->hash, hash);
	return room;
}

/* A stack of one frame, which needs no unwinding. */
u16 shalloc_stack_of_caller(unsigned long caller)
{
	u16 frame = frame_of(caller);

	return frame ? stack_of(frame, 0, &frame, 1) : 0;
}

static bool is_own_code(unsigned long ip)
{
#ifdef MODULE
	return within_module_core(ip, THIS_MODULE);
#else
	return false;
#endif
}

/* The present stack, from the frame that @caller lies in, as far out as an interrupt's entry. */
u16 shalloc_stack_save(unsigned long caller, u16 root)
{
	unsigned long entries[OWN_FRAMES + STACK_FRAMES];
	unsigned int i = 0, depth = 0, n = 0;
	u16 frames[STACK_FRAMES];

#ifdef CONFIG_STACKTRACE
	depth = filter_irq_stacks(entries, stack_trace_save(entries, ARRAY_SIZE(entries), 0));
#endif
	while (i < depth && entries[i] != caller)
		i++;
	if (i == depth) {
		entries[0] = caller;
		depth = 1;
		i = 0;
	}
	while (i + 1 < depth && is_own_code(entries[i]))
		i++;
	for (; i < depth && n < STACK_FRAMES; i++, n++) {
		frames[n] = frame_of(entries[i]);
		if (!frames[n])
			break;
	}
	return n ? stack_of(jhash(frames, n * sizeof(*frames), root), root, frames, n) : 0;
}

/* Log a stack, a frame to a line. */
void shalloc_stack_print(u16 stack)
{
	unsigned int i;

	if (!stack)
		pr_err("  (not recorded)\n");
	rcu_read_lock();
	for (i = 0; stack && i < STACK_FRAMES && shalloc_stacks[stack].frames[i]; i++) {
		struct shalloc_frame *frame = &shalloc_frames[shalloc_stacks[stack].frames[i]];
		unsigned long ip = READ_ONCE(frame->ip);
		const char *name = READ_ONCE(frame->name);

		if (ip > GONE)
			pr_err("  %pS\n", (void *)ip);
		else
			pr_err("  %s (unloaded)\n", name ?: "unknown");
	}
	rcu_read_unlock();
}

/* "function+offset/size module", or for a root the name of its rule. */
const char *shalloc_frame_name(u16 index)
{
	struct shalloc_frame *frame = &shalloc_frames[index];
	unsigned long ip = READ_ONCE(frame->ip);
	static char symbol[KSYM_SYMBOL_LEN];
	char *module;

	lockdep_assert_held(&shalloc_stacks_mutex);
	if (!frame->name && ip > GONE) {
		sprint_symbol(symbol, ip);
		module = strstr(symbol, " [");
		if (module) {
			*module = '\0';
			module += 2;
			*strchrnul(module, ']') = '\0';
		}
		/* What has no symbol comes out as its address. */
		if (*symbol && !strstarts(symbol, "0x")) {
			char *name = kasprintf(GFP_KERNEL, "%s %s", symbol, module ?: "kernel");

			/* For shalloc_stack_print(), which depends on the address. */
			smp_store_release(&frame->name, name);
		}
	}
	return frame->name ?: "unknown unknown";
}

/* The frame that stands for the rule @name at the root of its samples, or 0. */
u16 shalloc_stack_root(const char *name)
{
	struct shalloc_frame *frame;
	unsigned int i, root = 0;
	char *copy;

	mutex_lock(&shalloc_stacks_mutex);
	for (i = 1; i < NR_FRAMES && !root; i++) {
		frame = &shalloc_frames[i];
		if (READ_ONCE(frame->ip) == CLAIMED && !strcmp(frame->name, name))
			root = i;
	}
	copy = root ? NULL : kstrdup(name, GFP_KERNEL);
	for (i = 1; i < NR_FRAMES && copy; i++) {
		unsigned long old;

		frame = &shalloc_frames[i];
		old = READ_ONCE(frame->ip);
		if (old <= VACANT && try_cmpxchg(&frame->ip, &old, CLAIMED)) {
			frame->name = copy;
			copy = NULL;
			root = i;
		}
	}
	mutex_unlock(&shalloc_stacks_mutex);
	kfree(copy);
	return root;
}

#ifdef CONFIG_MODULES

/* Name the frames in code of @module that is about to go. Returns whether any are gone. */
bool shalloc_frames_save_names(struct module *module, bool init_only)
{
	bool any = false;
	unsigned int i;

	for (i = 1; i < NR_FRAMES; i++) {
		unsigned long ip = READ_ONCE(shalloc_frames[i].ip);

		if (within_module_init(ip, module) ||
		    (!init_only && within_module_core(ip, module))) {
			shalloc_frame_name(i);
			ip = GONE;
			WRITE_ONCE(shalloc_frames[i].ip, ip);
		}
		any |= ip == GONE;
	}
	return any;
}

#endif

/*
 * Make room: drop each stack that has a frame which is gone and is not among the @used,
 * and then each such frame that no stack has. No call can be recording one of those.
 */
void shalloc_stacks_collect(const unsigned long *used)
{
	static DECLARE_BITMAP(kept, NR_FRAMES);
	unsigned int i, j;

	lockdep_assert_held(&shalloc_stacks_mutex);
	bitmap_zero(kept, NR_FRAMES);
	for (i = 1; i < NR_STACKS; i++) {
		struct shalloc_stack *stack = &shalloc_stacks[i];

		/* Pairs with the release in stack_of(). */
		if (smp_load_acquire(&stack->hash) <= CLAIMED)
			continue;
		for (j = 0; j < STACK_FRAMES; j++) {
			if (test_bit(i, used)) {
				__set_bit(stack->frames[j], kept);
			} else if (READ_ONCE(shalloc_frames[stack->frames[j]].ip) == GONE) {
				WRITE_ONCE(stack->hash, VACANT);
				break;
			}
		}
	}

	/* A report may be printing one. */
	synchronize_rcu();
	for_each_clear_bit(i, kept, NR_FRAMES) {
		if (READ_ONCE(shalloc_frames[i].ip) != GONE)
			continue;
		kfree(shalloc_frames[i].name);
		shalloc_frames[i].name = NULL;
		/* Pairs with the compare-and-swap in frame_of(). */
		smp_store_release(&shalloc_frames[i].ip, VACANT);
	}
}

/* Zeroed memory for kvfree(), which counts as our metadata until the module goes. */
void *shalloc_table_alloc(size_t n, size_t size)
{
	void *table = kvcalloc(n, size, GFP_KERNEL);

	if (table)
		shalloc_count_metadata(&shalloc_default_heap.account, n * size);
	return table;
}

/* Make the tables, unless they are there. */
int shalloc_stacks_init(void)
{
	mutex_lock(&shalloc_stacks_mutex);
	if (!shalloc_frames)
		shalloc_frames = shalloc_table_alloc(NR_FRAMES, sizeof(*shalloc_frames));
	if (shalloc_frames && !shalloc_stacks)
		shalloc_stacks = shalloc_table_alloc(NR_STACKS, sizeof(*shalloc_stacks));
	mutex_unlock(&shalloc_stacks_mutex);
	return shalloc_stacks ? 0 : -ENOMEM;
}

void shalloc_stacks_exit(void)
{
	unsigned int i;

	for (i = 0; shalloc_frames && i < NR_FRAMES; i++)
		kfree(shalloc_frames[i].name);
	kvfree(shalloc_frames);
	kvfree(shalloc_stacks);
}

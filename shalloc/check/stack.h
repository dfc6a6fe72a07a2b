/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SHALLOC_STACK_H
#define SHALLOC_STACK_H

#include <linux/mutex.h>
#include <linux/types.h>

#include "tunables.h"

#define NR_STACKS	BIT(STACK_BITS)
#define NR_FRAMES	BIT(FRAME_BITS)

struct module;

/* Stacks and frames go by their numbers. Number 0 is none, or one that found no room. */
struct shalloc_stack {
	u32 hash;			/* or one of the states in stack.c */
	u16 root;			/* in a sample, a frame with the name of its rule */
	u16 frames[STACK_FRAMES];	/* the innermost first, and then zeroes */
};

extern struct shalloc_stack *shalloc_stacks;	/* NULL until something needs it */

/* Keeps stacks and names in place. Outside shalloc_mutex; reclaim never takes it. */
extern struct mutex shalloc_stacks_mutex;

/* In any context. */
u16 shalloc_stack_save(unsigned long caller, u16 root);
u16 shalloc_stack_of_caller(unsigned long caller);
void shalloc_stack_print(u16 stack);

/* Under the mutex. */
const char *shalloc_frame_name(u16 frame);
bool shalloc_frames_save_names(struct module *module, bool init_only);
void shalloc_stacks_collect(const unsigned long *used);

/* These sleep. */
u16 shalloc_stack_root(const char *name);
void *shalloc_table_alloc(size_t n, size_t size);
int shalloc_stacks_init(void);
void shalloc_stacks_exit(void);

#endif /* SHALLOC_STACK_H */

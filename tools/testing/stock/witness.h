/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Two modules take commands from the scripts, through a parameter "do", in the
 * writer's own context. The probe is a consumer of shalloc. The witness is none,
 * and so can stay to look at the probe's blocks after both others have gone.
 */
#ifndef WITNESS_H
#define WITNESS_H

#include <linux/moduleparam.h>

#include "stamp.h"

#define WITNESS_MAX_BLOCKS	65536
#define WITNESS_SEED		0xa5

/* The blocks of the last "alloc", live or not. */
struct witness_blocks {
	unsigned int count;
	size_t size;
	void *at[WITNESS_MAX_BLOCKS];
};

extern struct witness_blocks witness_blocks;

/* @run gets four numbers, 0 where none was written. It returns an answer or an error. */
struct witness_command {
	const char *name;
	long (*run)(const long *args);
};

/* Its argument is an array of commands that ends with an empty one. Reading gives the answer. */
extern const struct kernel_param_ops witness_command_ops;

#endif /* WITNESS_H */

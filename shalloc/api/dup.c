// SPDX-License-Identifier: GPL-2.0
/* Copies in new blocks. */

#include <linux/export.h>

#include "api/alloc.h"

static void *duplicate(const void *src, size_t size, gfp_t gfp, unsigned long caller)
{
	struct shalloc_contents contents = { .from = src, .size = size };

	return shalloc_alloc_copy(&shalloc_default_heap, size, 1, gfp, &contents, caller);
}

void *__shmemdup(const void *src, size_t size, gfp_t gfp)
{
	return duplicate(src, size, gfp, _RET_IP_);
}
EXPORT_SYMBOL_GPL(__shmemdup);

char *shstrdup(const char *s, gfp_t gfp)
{
	size_t length = s ? strlen(s) : 0;
	char *copy = s ? duplicate(s, length + 1, gfp, _RET_IP_) : NULL;

	/* The source may be changing. */
	if (copy)
		copy[length] = '\0';
	return copy;
}
EXPORT_SYMBOL_GPL(shstrdup);

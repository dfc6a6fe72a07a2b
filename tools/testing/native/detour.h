/* SPDX-License-Identifier: GPL-2.0 */
#ifndef NATIVE_DETOUR_H
#define NATIVE_DETOUR_H

void *detour_alloc(size_t size, gfp_t gfp);
void detour_free(const void *p);

static inline void *or_errno(void *block)
{
	if (unlikely(!block))
		errno = ENOMEM;
	return block;
}

#endif /* NATIVE_DETOUR_H */

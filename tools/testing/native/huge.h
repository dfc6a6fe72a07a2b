/* SPDX-License-Identifier: GPL-2.0 */
#ifndef NATIVE_HUGE_H
#define NATIVE_HUGE_H

void *huge_alloc(size_t size, size_t align);
void *huge_resize(void *block, size_t size);
void huge_free(void *block);

/* The usable size, or 0 if @p is no block from huge_alloc(). */
size_t huge_size(const void *p);

#endif /* NATIVE_HUGE_H */

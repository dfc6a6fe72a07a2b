/* SPDX-License-Identifier: GPL-2.0 */
/* The twins of kmalloc_obj() and its family, on kernels that have those or not. */
#ifndef _LINUX_SHALLOC_TYPED_H
#define _LINUX_SHALLOC_TYPED_H

#include <linux/shalloc/block.h>

#define __shalloc_second(first, second, ...)	second
#define __shalloc_gfp_or_default(...)		__shalloc_second(0, ##__VA_ARGS__, GFP_KERNEL)

/* A kernel that has this sets the member that __counted_by() names. */
#ifdef __set_flex_counter
#define __shalloc_set_count(array, n)		__set_flex_counter(array, n)
#else
#define __shalloc_set_count(array, n)		((void)0)
#endif

#define __shalloc_objs(alloc, what, n, ...)						\
	((typeof(what) *)alloc(array_size(sizeof(what), n), __shalloc_gfp_or_default(__VA_ARGS__)))

#define __shalloc_flex(alloc, what, array, n, ...)					\
({											\
	size_t __shalloc_n = (n);							\
	typeof(what) *__shalloc_new = NULL;						\
											\
	__shalloc_new = alloc(struct_size(__shalloc_new, array, __shalloc_n),		\
			      __shalloc_gfp_or_default(__VA_ARGS__));			\
	if (__shalloc_new)								\
		__shalloc_set_count(__shalloc_new->array, __shalloc_n);			\
	__shalloc_new;									\
})

/**
 * shalloc_obj() - allocate one object of a type, as kmalloc_obj() does
 * @what: the type, or an expression that has it
 * @...: flags; %GFP_KERNEL if there are none
 *
 * shzalloc_obj() zeroes it. shvalloc_obj() and shvzalloc_obj() use shvalloc().
 *
 * Return: A pointer to that type, or %NULL.
 */
#define shalloc_obj(what, ...)		__shalloc_objs(shalloc, what, 1, ##__VA_ARGS__)
#define shzalloc_obj(what, ...)		__shalloc_objs(shzalloc, what, 1, ##__VA_ARGS__)
#define shvalloc_obj(what, ...)		__shalloc_objs(shvalloc, what, 1, ##__VA_ARGS__)
#define shvzalloc_obj(what, ...)	__shalloc_objs(shvzalloc, what, 1, ##__VA_ARGS__)

/**
 * shalloc_objs() - allocate an array of a type, as kmalloc_objs() does
 * @what: as for shalloc_obj()
 * @n: number of elements
 * @...: as for shalloc_obj()
 *
 * Likewise shzalloc_objs(), shvalloc_objs() and shvzalloc_objs().
 *
 * Return: As for shalloc_obj(); %NULL if the size overflows.
 */
#define shalloc_objs(what, n, ...)	__shalloc_objs(shalloc, what, n, ##__VA_ARGS__)
#define shzalloc_objs(what, n, ...)	__shalloc_objs(shzalloc, what, n, ##__VA_ARGS__)
#define shvalloc_objs(what, n, ...)	__shalloc_objs(shvalloc, what, n, ##__VA_ARGS__)
#define shvzalloc_objs(what, n, ...)	__shalloc_objs(shvzalloc, what, n, ##__VA_ARGS__)

/**
 * shalloc_flex() - allocate a structure that ends in an array, as kmalloc_flex() does
 * @what: as for shalloc_obj()
 * @array: the name of its flexible array
 * @n: number of elements in that
 * @...: as for shalloc_obj()
 *
 * Likewise shzalloc_flex(), shvalloc_flex() and shvzalloc_flex().
 *
 * Return: As for shalloc_objs().
 */
#define shalloc_flex(what, array, n, ...)   __shalloc_flex(shalloc, what, array, n, ##__VA_ARGS__)
#define shzalloc_flex(what, array, n, ...)  __shalloc_flex(shzalloc, what, array, n, ##__VA_ARGS__)
#define shvalloc_flex(what, array, n, ...)  __shalloc_flex(shvalloc, what, array, n, ##__VA_ARGS__)
#define shvzalloc_flex(what, array, n, ...) __shalloc_flex(shvzalloc, what, array, n, ##__VA_ARGS__)

#endif /* _LINUX_SHALLOC_TYPED_H */

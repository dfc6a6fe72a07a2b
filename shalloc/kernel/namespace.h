/* SPDX-License-Identifier: GPL-2.0 */
/* Comes before each of our sources, and puts all exports in the namespace of build.h. */
#ifndef SHALLOC_NAMESPACE_H
#define SHALLOC_NAMESPACE_H

#define __SHALLOC_EXPORTS
#include <linux/shalloc/build.h>

#if SHALLOC_HAS_NAMESPACE_STRING
#define DEFAULT_SYMBOL_NAMESPACE	__stringify(__SHALLOC_NAMESPACE)
#else
#define DEFAULT_SYMBOL_NAMESPACE	__SHALLOC_NAMESPACE
#endif

#endif /* SHALLOC_NAMESPACE_H */

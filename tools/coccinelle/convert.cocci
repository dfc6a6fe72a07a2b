// SPDX-License-Identifier: GPL-2.0
/// Convert a module's allocations from the kmalloc family to shalloc.
///
/// Run it through convert.py, which first renames the frees. Coccinelle skips
/// __free(kfree), and any function that it cannot parse: harmless for an
/// allocation, but a kfree() left behind would be given our blocks.
// Options: --no-includes --include-headers

virtual frees_renamed

@script:python depends on !frees_renamed@
@@
import os, sys
print("convert.cocci: run me through convert.py, which renames the frees", file=sys.stderr)
os._exit(2)

@twins depends on frees_renamed@
@@
(
- kmalloc
+ shalloc
|
- kzalloc
+ shzalloc
|
- kcalloc
+ shcalloc
|
- kmalloc_array
+ shalloc_array
|
- kmalloc_node
+ shalloc_node
|
- kzalloc_node
+ shzalloc_node
|
- kvmalloc
+ shvalloc
|
- kvzalloc
+ shvzalloc
|
- kmemdup
+ shmemdup
|
- kstrdup
+ shstrdup
)
  (...)

// Apart, since a rule does not look inside a call that it has matched.
@roundup depends on frees_renamed@
@@
- kmalloc_size_roundup
+ shalloc_size_roundup
  (...)

// size_mul() saturates, so a product that overflows is still refused.
@arrays depends on frees_renamed@
expression n, size;
@@
(
- kvmalloc_array
+ shvalloc
|
- kvcalloc
+ shvzalloc
|
- kmalloc_array_node
+ shalloc_node
|
- kcalloc_node
+ shzalloc_node
)
  (
- n, size
+ size_mul(n, size)
  , ...)

// Linux 6.1 lets kfree_rcu() go without its second argument.
@headless depends on frees_renamed@
expression p;
@@
- shfree_rcu
+ shfree_rcu_mightsleep
  (p)

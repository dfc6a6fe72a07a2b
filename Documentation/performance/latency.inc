==========  =========  ======  ======  =======
flags       allocator  median  99.99%  worst
==========  =========  ======  ======  =======
GFP_ATOMIC  kmalloc       290   9,240   29,010
GFP_ATOMIC  shalloc       110   6,240   28,330
GFP_KERNEL  kmalloc       300   9,650  120,220
GFP_KERNEL  shalloc       110   6,020   11,220
==========  =========  ======  ======  =======

===============================  ========  =====  ======  =====
first / second                   workload  first  second  ratio
===============================  ========  =====  ======  =====
a heap / the default heap        pair       54.9    46.8   1.17
a heap / the default heap        varied     70.1    61.6   1.14
a heap / the default heap        batch      77.1    68.9   1.12
a heap / the default heap        churn      86.3    77.9   1.11
a heap / the default heap        remote     94.5    86.4   1.09
a heap / the default heap        medium    122.0   111.2   1.10
NO_SERIALIZE / the default heap  pair       44.8    46.8   0.96
NO_SERIALIZE / the default heap  varied     58.7    61.6   0.95
NO_SERIALIZE / the default heap  batch      68.0    68.9   0.99
NO_SERIALIZE / the default heap  churn      75.7    77.9   0.97
NO_SERIALIZE / the default heap  remote     68.2    86.4   0.79
NO_SERIALIZE / the default heap  medium    102.0   111.2   0.92
kmem_cache / a cache             pair      196.2    59.5   3.30
kmem_cache / a cache             batch     440.3    77.8   5.66
kmem_cache / a cache             churn     475.9    75.6   6.30
kmem_cache / a cache             remote    509.7    96.2   5.30
kmem_cache / a cache             bulk      260.1    44.8   5.81
mempool / a pool                 pair      277.2   109.0   2.54
mempool / a pool                 batch     520.3   114.2   4.56
mempool / a pool                 churn     557.3   113.0   4.93
mempool / a pool                 remote    521.1   114.0   4.57
kfree() of each / a heap's end   destroy   185.6    10.1  18.36
a heap among 1,000 / alone       churn      84.3    86.3   0.98
===============================  ========  =====  ======  =====

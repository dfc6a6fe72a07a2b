===============================  ========  ===========  ============  ===========
first / second                   workload  6.12: first  6.12: second  6.12: ratio
===============================  ========  ===========  ============  ===========
a heap / the default heap        pair             58.0          50.0         1.16
a heap / the default heap        varied           66.0          58.0         1.14
a heap / the default heap        batch           203.5         190.1         1.07
a heap / the default heap        churn           110.7         101.7         1.09
a heap / the default heap        remote          116.5         111.9         1.04
a heap / the default heap        medium           58.0          50.0         1.16
NO_SERIALIZE / the default heap  pair             48.0          50.0         0.96
NO_SERIALIZE / the default heap  varied           56.0          58.0         0.97
NO_SERIALIZE / the default heap  batch           148.9         190.1         0.78
NO_SERIALIZE / the default heap  churn           115.7         101.7         1.14
NO_SERIALIZE / the default heap  remote           77.8         111.9         0.70
NO_SERIALIZE / the default heap  medium           48.0          50.0         0.96
kmem_cache / a cache             pair            196.2          59.0         3.33
kmem_cache / a cache             batch           440.4          81.3         5.42
kmem_cache / a cache             churn           475.8          91.0         5.23
kmem_cache / a cache             remote          506.7         113.7         4.46
kmem_cache / a cache             bulk            260.1          40.0         6.50
mempool / a pool                 pair            277.2         109.0         2.54
mempool / a pool                 batch           520.3         114.0         4.56
mempool / a pool                 churn           557.3         113.0         4.93
mempool / a pool                 remote          521.2         114.0         4.57
kfree() of each / a heap's end   destroy         185.3           3.7        50.45
a heap among 1,000 / alone       churn           107.7         110.7         0.97
===============================  ========  ===========  ============  ===========

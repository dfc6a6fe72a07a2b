===============================  ========  ===========  ============  ===========  ==========  ===========  ==========
first / second                   workload  6.12: first  6.12: second  6.12: ratio  7.3: first  7.3: second  7.3: ratio
===============================  ========  ===========  ============  ===========  ==========  ===========  ==========
a heap / the default heap        pair             55.0          47.0         1.17        55.0         47.0        1.17
a heap / the default heap        varied           63.0          55.0         1.15        67.0         59.0        1.14
a heap / the default heap        batch            62.5          54.5         1.15        62.5         54.6        1.15
a heap / the default heap        churn            78.4          70.8         1.11        81.8         74.3        1.10
a heap / the default heap        remote           85.5          77.6         1.10        85.5         77.6        1.10
a heap / the default heap        medium           55.0          47.0         1.17        55.0         47.0        1.17
NO_SERIALIZE / the default heap  pair             46.0          47.0         0.98        46.0         47.0        0.98
NO_SERIALIZE / the default heap  varied           54.0          55.0         0.98        58.0         59.0        0.98
NO_SERIALIZE / the default heap  batch            54.5          54.5         1.00        54.5         54.6        1.00
NO_SERIALIZE / the default heap  churn            70.1          70.8         0.99        73.2         74.3        0.98
NO_SERIALIZE / the default heap  remote           54.5          77.6         0.70        54.5         77.6        0.70
NO_SERIALIZE / the default heap  medium           46.0          47.0         0.98        46.0         47.0        0.98
kmem_cache / a cache             pair            196.2          57.0         3.44       183.2         57.0        3.21
kmem_cache / a cache             batch           440.4          64.4         6.83       404.1         64.5        6.27
kmem_cache / a cache             churn           475.9          66.9         7.11       187.2         67.0        2.80
kmem_cache / a cache             remote          508.7          85.5         5.95       402.8         86.6        4.65
kmem_cache / a cache             bulk            260.2          29.4         8.85       234.3         29.3        7.99
mempool / a pool                 pair            277.2         109.2         2.54       290.5        109.0        2.67
mempool / a pool                 batch           520.3         114.2         4.56       510.3        114.0        4.48
mempool / a pool                 churn           557.2         113.2         4.92       294.4        113.2        2.60
mempool / a pool                 remote          521.1         114.4         4.56       588.9        114.4        5.15
kfree() of each / a heap's end   destroy         185.3          12.4        14.88       150.8         15.4        9.80
a heap among 1,000 / alone       churn            77.0          78.4         0.98        80.3         81.8        0.98
===============================  ========  ===========  ============  ===========  ==========  ===========  ==========

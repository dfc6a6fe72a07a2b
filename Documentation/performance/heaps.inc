===============================  ========  ===========  ============  ===========  ==========  ===========  ==========
first / second                   workload  6.12: first  6.12: second  6.12: ratio  7.3: first  7.3: second  7.3: ratio
===============================  ========  ===========  ============  ===========  ==========  ===========  ==========
a heap / the default heap        pair             55.0          47.0         1.17        55.0         47.0        1.17
a heap / the default heap        varied           63.0          55.0         1.15        67.0         59.0        1.14
a heap / the default heap        batch            62.5          54.5         1.15        62.5         54.6        1.15
a heap / the default heap        churn            80.7          73.1         1.11        84.0         76.7        1.09
a heap / the default heap        remote           85.6          77.6         1.10        85.6         77.6        1.10
a heap / the default heap        medium           55.0          47.0         1.17        55.0         47.0        1.17
NO_SERIALIZE / the default heap  pair             46.0          47.0         0.98        46.0         47.0        0.98
NO_SERIALIZE / the default heap  varied           54.0          55.0         0.98        58.0         59.0        0.98
NO_SERIALIZE / the default heap  batch            54.5          54.5         1.00        54.5         54.6        1.00
NO_SERIALIZE / the default heap  churn            72.2          73.1         0.99        75.8         76.7        0.99
NO_SERIALIZE / the default heap  remote           54.5          77.6         0.70        54.5         77.6        0.70
NO_SERIALIZE / the default heap  medium           46.0          47.0         0.98        46.0         47.0        0.98
kmem_cache / a cache             pair            196.2          57.0         3.44       183.2         57.0        3.21
kmem_cache / a cache             batch           440.3          64.6         6.82       404.2         64.8        6.23
kmem_cache / a cache             churn           475.8          67.4         7.06       187.2         67.2        2.79
kmem_cache / a cache             remote          481.7          85.6         5.63       402.9         86.9        4.64
kmem_cache / a cache             bulk            260.4          29.5         8.83       234.0         29.4        7.95
mempool / a pool                 pair            277.2         109.0         2.54       290.2        109.0        2.66
mempool / a pool                 batch           520.4         114.2         4.56       510.3        114.0        4.48
mempool / a pool                 churn           557.2         113.0         4.93       294.3        113.0        2.60
mempool / a pool                 remote          549.0         114.3         4.80       588.0        114.0        5.16
kfree() of each / a heap's end   destroy         185.3           1.8       101.46       154.3          3.0       50.64
a heap among 1,000 / alone       churn            78.4          80.7         0.97        81.7         84.0        0.97
===============================  ========  ===========  ============  ===========  ==========  ===========  ==========

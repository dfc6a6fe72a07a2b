===============================  ========  ===========  ============  ===========  ==========  ===========  ==========
first / second                   workload  6.12: first  6.12: second  6.12: ratio  7.3: first  7.3: second  7.3: ratio
===============================  ========  ===========  ============  ===========  ==========  ===========  ==========
a heap / the default heap        pair             55.0          47.0         1.17        55.0         47.0        1.17
a heap / the default heap        varied           63.0          55.0         1.15        67.0         59.0        1.14
a heap / the default heap        batch            62.5          54.5         1.15        62.5         54.6        1.15
a heap / the default heap        churn            80.7          73.1         1.10        84.3         76.6        1.10
a heap / the default heap        remote           85.6          77.6         1.10        85.6         77.6        1.10
a heap / the default heap        medium           55.0          47.0         1.17        55.0         47.0        1.17
NO_SERIALIZE / the default heap  pair             45.0          47.0         0.96        45.0         47.0        0.96
NO_SERIALIZE / the default heap  varied           53.0          55.0         0.96        57.0         59.0        0.97
NO_SERIALIZE / the default heap  batch            53.5          54.5         0.98        53.5         54.6        0.98
NO_SERIALIZE / the default heap  churn            71.3          73.1         0.98        74.4         76.6        0.97
NO_SERIALIZE / the default heap  remote           53.5          77.6         0.69        53.5         77.6        0.69
NO_SERIALIZE / the default heap  medium           45.0          47.0         0.96        45.0         47.0        0.96
kmem_cache / a cache             pair            196.2          57.0         3.44       183.2         57.0        3.21
kmem_cache / a cache             batch           440.4          64.6         6.82       395.0         64.6        6.11
kmem_cache / a cache             churn           475.6          67.4         7.06       187.2         67.2        2.78
kmem_cache / a cache             remote          482.0          85.6         5.63       396.5         86.6        4.58
kmem_cache / a cache             bulk            260.1          29.5         8.82       234.0         29.4        7.95
mempool / a pool                 pair            277.2         109.0         2.54       290.7        109.0        2.67
mempool / a pool                 batch           520.4         114.2         4.56       501.4        114.0        4.40
mempool / a pool                 churn           557.3         113.0         4.93       294.4        113.0        2.61
mempool / a pool                 remote          548.5         114.0         4.81       570.0        114.1        5.00
kfree() of each / a heap's end   destroy         185.3           1.8       101.49       154.3          3.1       49.91
a heap among 1,000 / alone       churn            78.4          80.7         0.97        81.9         84.3        0.97
===============================  ========  ===========  ============  ===========  ==========  ===========  ==========

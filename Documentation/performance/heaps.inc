===============================  ========  ===========  ============  ===========  ==========  ===========  ==========
first / second                   workload  6.12: first  6.12: second  6.12: ratio  7.3: first  7.3: second  7.3: ratio
===============================  ========  ===========  ============  ===========  ==========  ===========  ==========
a heap / the default heap        pair             58.0          50.0         1.16        58.0         50.0        1.16
a heap / the default heap        varied           66.0          58.0         1.14        70.0         62.0        1.13
a heap / the default heap        batch           163.6         126.4         1.29       168.3        131.6        1.28
a heap / the default heap        churn           108.6          99.6         1.09       112.8        103.5        1.09
a heap / the default heap        remote          117.6         110.4         1.06       118.2        110.8        1.07
a heap / the default heap        medium           58.0          50.0         1.16        58.0         50.0        1.16
NO_SERIALIZE / the default heap  pair             48.0          50.0         0.96        48.0         50.0        0.96
NO_SERIALIZE / the default heap  varied           56.0          58.0         0.97        60.0         62.0        0.97
NO_SERIALIZE / the default heap  batch           135.5         126.4         1.07       147.7        131.6        1.12
NO_SERIALIZE / the default heap  churn           114.9          99.6         1.15       118.4        103.5        1.14
NO_SERIALIZE / the default heap  remote           76.4         110.4         0.69        77.1        110.8        0.70
NO_SERIALIZE / the default heap  medium           48.0          50.0         0.96        48.0         50.0        0.96
kmem_cache / a cache             pair            196.2          59.0         3.33       183.2         59.0        3.11
kmem_cache / a cache             batch           440.3          78.5         5.61       404.4         79.0        5.12
kmem_cache / a cache             churn           475.6          93.1         5.11       187.4         93.2        2.01
kmem_cache / a cache             remote          482.7         112.0         4.31       481.8        112.0        4.30
kmem_cache / a cache             bulk            260.2          36.6         7.11       234.5         37.0        6.34
mempool / a pool                 pair            277.2         109.0         2.54       290.3        109.0        2.66
mempool / a pool                 batch           520.2         114.0         4.56       511.0        114.0        4.48
mempool / a pool                 churn           557.1         113.0         4.93       294.6        113.2        2.60
mempool / a pool                 remote          521.5         114.2         4.57       509.9        114.1        4.47
kfree() of each / a heap's end   destroy         185.4           2.6        71.56       155.0          3.6       43.37
a heap among 1,000 / alone       churn           107.8         108.6         0.99       111.7        112.8        0.99
===============================  ========  ===========  ============  ===========  ==========  ===========  ==========

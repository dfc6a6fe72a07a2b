Medians of 3 rounds on 2 cores (AMD EPYC), with libmimalloc.so.2.0,
libjemalloc.so.2, libtcmalloc_minimal.so.4.5.10 and glibc 2.36. The load
average before the run was 11.5. The spread is half the range. The last row is
the geometric mean of the ratios to mimalloc; lower is better.

Time in seconds:

==========  ==========  ==========  ==========  ==========  ==========  ==========
workload    shalloc     secure      mimalloc    jemalloc    tcmalloc    glibc
==========  ==========  ==========  ==========  ==========  ==========  ==========
larson      1.325 ±22%  3.476 ±29%  1.375 ±21%  1.804 ±46%  1.038 ±28%  2.547 ±24%
producer    0.815 ±21%  1.959 ±71%  2.747 ±40%  6.390 ±27%  1.670 ±31%  5.649 ±34%
sharing     0.783 ±27%  0.954 ±43%  0.965 ±24%  0.949 ±8%   0.957 ±3%   0.916 ±21%
churn       0.877 ±17%  2.989 ±70%  0.514 ±11%  0.791 ±15%  0.564 ±3%   2.142 ±21%
lists       1.379 ±87%  6.216 ±44%  1.882 ±43%  1.157 ±11%  1.657 ±25%  6.951 ±24%
large       0.918 ±18%  0.924 ±19%  4.768 ±11%  1.737 ±4%   0.773 ±15%  1.300 ±17%
redis       3.896 ±12%  5.440 ±3%   2.781 ±31%  3.323 ±32%  2.918 ±15%  3.480 ±14%
mean ratio  0.69        1.44        1.00        1.03        0.69        1.52
==========  ==========  ==========  ==========  ==========  ==========  ==========

Peak resident memory in MiB:

==========  =========  =========  =========  =========  =========  ========
workload    shalloc    secure     mimalloc   jemalloc   tcmalloc   glibc
==========  =========  =========  =========  =========  =========  ========
larson      11.6 ±1%   12.7 ±0%   14.5 ±7%   11.5 ±4%   14.2 ±0%   10.8 ±5%
producer    7.2 ±0%    8.4 ±2%    7.7 ±1%    55.9 ±12%  12.2 ±0%   6.7 ±1%
sharing     1.9 ±0%    2.0 ±0%    2.3 ±2%    3.9 ±0%    6.9 ±1%    1.3 ±5%
churn       16.2 ±0%   17.9 ±1%   15.4 ±1%   17.2 ±0%   18.2 ±0%   14.0 ±1%
lists       64.9 ±0%   81.7 ±0%   64.5 ±0%   66.7 ±0%   69.3 ±0%   69.5 ±0%
large       115.3 ±0%  115.4 ±0%  105.4 ±0%  109.6 ±0%  111.3 ±0%  98.5 ±0%
redis       58.0 ±0%   73.3 ±0%   55.5 ±0%   55.8 ±0%   60.0 ±0%   58.4 ±0%
mean ratio  0.96       1.08       1.00       1.42       1.31       0.86
==========  =========  =========  =========  =========  =========  ========

Without large, where shalloc does best against mimalloc, the mean ratios of
time are: shalloc 0.86, secure 2.02, mimalloc 1.00, jemalloc 1.23, tcmalloc
0.88, glibc 2.03.

Secure mode changes Redis's time by +40%.

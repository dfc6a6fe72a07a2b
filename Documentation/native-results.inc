Medians of 5 rounds on 2 cores (AMD EPYC), with libmimalloc.so.2.0,
libjemalloc.so.2, libtcmalloc_minimal.so.4.5.10 and glibc 2.36. The load
average before the run was 1.5. The spread is half the range. The last row is
the geometric mean of the ratios to mimalloc; lower is better.

Time in seconds:

==========  ==========  ===========  ===========  ==========  ===========  ==========
workload    shalloc     secure       mimalloc     jemalloc    tcmalloc     glibc
==========  ==========  ===========  ===========  ==========  ===========  ==========
larson      0.369 ±29%  1.222 ±19%   0.318 ±15%   0.388 ±34%  0.333 ±57%   0.780 ±25%
producer    0.199 ±10%  0.481 ±135%  0.593 ±139%  0.680 ±52%  0.848 ±123%  4.016 ±48%
sharing     0.308 ±14%  0.306 ±27%   0.273 ±33%   0.304 ±20%  0.349 ±15%   0.332 ±20%
churn       0.386 ±30%  1.285 ±26%   0.320 ±38%   0.421 ±35%  0.317 ±18%   0.979 ±48%
lists       0.461 ±35%  1.821 ±60%   0.458 ±34%   0.407 ±31%  0.541 ±11%   2.236 ±36%
large       0.173 ±36%  0.174 ±39%   0.102 ±49%   0.206 ±43%  0.093 ±15%   0.161 ±10%
redis       1.019 ±10%  1.510 ±29%   1.079 ±16%   1.044 ±35%  1.022 ±31%   1.267 ±30%
mean ratio  0.98        2.01         1.00         1.20        1.10         2.47
==========  ==========  ===========  ===========  ==========  ===========  ==========

Peak resident memory in MiB:

==========  =========  =========  =========  =========  =========  ========
workload    shalloc    secure     mimalloc   jemalloc   tcmalloc   glibc
==========  =========  =========  =========  =========  =========  ========
larson      10.1 ±1%   10.8 ±2%   13.4 ±20%  10.2 ±2%   14.2 ±1%   7.3 ±2%
producer    7.6 ±26%   8.5 ±26%   4.7 ±43%   9.3 ±80%   12.1 ±1%   6.7 ±2%
sharing     2.1 ±1%    2.1 ±0%    2.0 ±3%    3.9 ±0%    6.9 ±1%    1.5 ±7%
churn       16.0 ±0%   17.5 ±0%   15.3 ±0%   17.2 ±0%   18.2 ±0%   13.9 ±0%
lists       65.0 ±0%   81.9 ±0%   64.5 ±0%   66.7 ±0%   69.2 ±0%   69.5 ±0%
large       145.6 ±0%  137.7 ±0%  108.6 ±0%  109.6 ±0%  111.1 ±0%  98.4 ±0%
redis       59.8 ±0%   75.4 ±0%   55.7 ±0%   55.9 ±0%   60.6 ±0%   58.4 ±0%
mean ratio  1.10       1.21       1.00       1.19       1.45       0.91
==========  =========  =========  =========  =========  =========  ========

Without producer, where shalloc does best against mimalloc, the mean ratios of
time are: shalloc 1.17, secure 2.34, mimalloc 1.00, jemalloc 1.21, tcmalloc
1.05, glibc 2.09.

Secure mode changes Redis's time by +48%.

Medians of 5 rounds on 2 cores (AMD EPYC), with libmimalloc.so.2.0,
libjemalloc.so.2, libtcmalloc_minimal.so.4.5.10 and glibc 2.36. The load
average before the run was 1.0. A difference within the spread, which is half
the range, is noise. The last row is the geometric mean over mimalloc's.

Time in seconds:

==========  ==========  ==========  ==========  ==========  ==========  ==========
workload    shalloc     secure      mimalloc    jemalloc    tcmalloc    glibc
==========  ==========  ==========  ==========  ==========  ==========  ==========
larson      0.657 ±23%  1.480 ±61%  0.214 ±31%  0.328 ±12%  0.198 ±37%  0.565 ±34%
producer    0.717 ±39%  1.661 ±38%  1.877 ±40%  0.871 ±19%  1.647 ±55%  5.189 ±27%
sharing     0.154 ±6%   0.162 ±5%   0.158 ±7%   0.156 ±13%  0.250 ±6%   0.286 ±18%
churn       0.313 ±10%  1.859 ±9%   0.202 ±9%   0.237 ±7%   0.167 ±4%   0.548 ±27%
lists       0.356 ±6%   0.955 ±41%  0.313 ±20%  0.279 ±12%  0.423 ±16%  0.755 ±14%
large       0.513 ±24%  0.428 ±14%  0.076 ±17%  0.156 ±4%   0.075 ±27%  0.115 ±13%
redis       0.841 ±25%  1.133 ±11%  0.853 ±17%  0.885 ±10%  0.877 ±15%  0.878 ±20%
mean ratio         1.5         2.8         1.0         1.1         1.1         2.0
==========  ==========  ==========  ==========  ==========  ==========  ==========

Peak resident memory in MiB:

==========  =========  =========  =========  =========  =========  ========
workload    shalloc    secure     mimalloc   jemalloc   tcmalloc   glibc
==========  =========  =========  =========  =========  =========  ========
larson      9.3 ±1%    10.3 ±2%   13.3 ±19%  10.4 ±2%   14.1 ±1%   7.3 ±7%
producer    7.6 ±1%    8.6 ±1%    4.2 ±41%   9.2 ±2%    12.0 ±1%   6.5 ±1%
sharing     2.1 ±0%    2.2 ±0%    2.0 ±1%    3.8 ±0%    6.8 ±1%    1.6 ±7%
churn       15.3 ±0%   18.7 ±0%   15.3 ±1%   17.2 ±0%   18.0 ±0%   13.9 ±1%
lists       65.1 ±0%   82.1 ±0%   64.5 ±0%   66.6 ±0%   69.1 ±0%   69.5 ±0%
large       281.5 ±0%  270.2 ±0%  108.6 ±0%  109.6 ±0%  111.1 ±0%  98.4 ±0%
redis       58.8 ±0%   75.5 ±0%   55.6 ±0%   55.8 ±0%   60.4 ±0%   58.3 ±0%
mean ratio        1.2        1.4        1.0        1.2        1.5       0.9
==========  =========  =========  =========  =========  =========  ========

Without producer, where shalloc does best against mimalloc, the mean ratios of
time are: shalloc 1.8, secure 3.4, mimalloc 1.0, jemalloc 1.2, tcmalloc 1.1,
glibc 1.9.

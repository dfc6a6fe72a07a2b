Medians of 1 rounds on 2 cores (AMD EPYC), with libmimalloc.so.2.0,
libjemalloc.so.2, libtcmalloc_minimal.so.4.5.10 and glibc 2.36. The load
average before the run was 25.7. The spread is half the range. The last row is
the geometric mean of the ratios to mimalloc; lower is better.

Time in seconds:

==========  ==========  ==========  ==========  =========  =========  ==========
workload    shalloc     secure      mimalloc    jemalloc   tcmalloc   glibc
==========  ==========  ==========  ==========  =========  =========  ==========
larson      9.773 ±0%   23.889 ±0%  7.513 ±0%   7.247 ±0%  3.924 ±0%  10.889 ±0%
producer    2.278 ±0%   5.570 ±0%   2.374 ±0%   9.289 ±0%  4.162 ±0%  9.270 ±0%
sharing     1.660 ±0%   1.795 ±0%   1.749 ±0%   2.043 ±0%  1.865 ±0%  1.953 ±0%
churn       4.714 ±0%   12.240 ±0%  1.202 ±0%   1.590 ±0%  1.301 ±0%  3.997 ±0%
lists       11.215 ±0%  21.366 ±0%  11.219 ±0%  2.858 ±0%  9.059 ±0%  25.688 ±0%
large       2.309 ±0%   2.542 ±0%   23.677 ±0%  3.945 ±0%  1.156 ±0%  1.985 ±0%
redis       8.903 ±0%   7.158 ±0%   9.629 ±0%   7.445 ±0%  8.928 ±0%  9.947 ±0%
mean ratio  0.88        1.42        1.00        0.79       0.63       1.23
==========  ==========  ==========  ==========  =========  =========  ==========

Peak resident memory in MiB:

==========  =========  =========  ========  =========  =========  =========
workload    shalloc    secure     mimalloc  jemalloc   tcmalloc   glibc
==========  =========  =========  ========  =========  =========  =========
larson      12.0 ±0%   12.5 ±0%   14.6 ±0%  12.5 ±0%   14.2 ±0%   11.6 ±0%
producer    7.2 ±0%    8.4 ±0%    7.5 ±0%   53.0 ±0%   12.2 ±0%   6.6 ±0%
sharing     1.9 ±0%    2.0 ±0%    2.4 ±0%   3.8 ±0%    7.0 ±0%    1.6 ±0%
churn       16.6 ±0%   17.2 ±0%   15.7 ±0%  17.2 ±0%   18.2 ±0%   14.4 ±0%
lists       64.9 ±0%   81.8 ±0%   64.6 ±0%  66.8 ±0%   69.3 ±0%   69.5 ±0%
large       115.4 ±0%  115.5 ±0%  96.6 ±0%  109.6 ±0%  113.2 ±0%  100.0 ±0%
redis       71.7 ±0%   91.3 ±0%   68.7 ±0%  69.1 ±0%   73.9 ±0%   72.2 ±0%
mean ratio  0.98       1.09       1.00      1.44       1.33       0.91
==========  =========  =========  ========  =========  =========  =========

Without large, where shalloc does best against mimalloc, the mean ratios of
time are: shalloc 1.27, secure 2.19, mimalloc 1.00, jemalloc 1.02, tcmalloc
0.96, glibc 1.92.

Secure mode changes Redis's time by -20%.

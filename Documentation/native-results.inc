Medians of 5 rounds on 2 cores (AMD EPYC), with libmimalloc.so.2.0,
libjemalloc.so.2, libtcmalloc_minimal.so.4.5.10 and glibc 2.36. The load
average before the run was 1.2. The spread is half the range. The last row is
the geometric mean of the ratios to mimalloc; lower is better.

Time in seconds:

==========  ==========  ==========  ==========  =========  ==========  ==========
workload    shalloc     secure      mimalloc    jemalloc   tcmalloc    glibc
==========  ==========  ==========  ==========  =========  ==========  ==========
larson      0.275 ±6%   0.579 ±11%  0.193 ±15%  0.296 ±6%  0.240 ±11%  0.650 ±17%
producer    0.528 ±45%  1.605 ±37%  2.065 ±41%  0.800 ±4%  2.603 ±2%   7.075 ±4%
sharing     0.140 ±8%   0.150 ±6%   0.152 ±3%   0.152 ±9%  0.264 ±7%   0.288 ±6%
churn       0.187 ±8%   0.511 ±15%  0.161 ±5%   0.207 ±3%  0.149 ±4%   0.405 ±13%
lists       0.509 ±17%  1.190 ±7%   0.502 ±12%  0.386 ±3%  0.497 ±7%   0.878 ±6%
large       0.307 ±4%   0.302 ±7%   0.289 ±3%   0.567 ±6%  0.280 ±3%   0.417 ±1%
redis       0.859 ±5%   1.099 ±2%   0.839 ±2%   0.808 ±3%  0.800 ±1%   0.892 ±4%
mean ratio  0.89        1.57        1.00        1.02       1.13        2.04
==========  ==========  ==========  ==========  =========  ==========  ==========

Peak resident memory in MiB:

==========  =========  =========  =========  =========  =========  ========
workload    shalloc    secure     mimalloc   jemalloc   tcmalloc   glibc
==========  =========  =========  =========  =========  =========  ========
larson      9.0 ±10%   9.2 ±4%    10.8 ±14%  10.5 ±4%   14.2 ±0%   10.8 ±3%
producer    3.8 ±60%   8.0 ±1%    4.1 ±34%   9.4 ±5%    12.2 ±1%   6.6 ±2%
sharing     1.9 ±0%    2.0 ±0%    2.3 ±3%    3.9 ±1%    6.9 ±0%    1.6 ±7%
churn       16.9 ±0%   19.1 ±0%   15.4 ±0%   17.2 ±0%   18.2 ±0%   13.9 ±1%
lists       64.9 ±0%   81.7 ±0%   64.5 ±0%   66.7 ±0%   69.3 ±0%   69.5 ±0%
large       115.3 ±0%  115.4 ±0%  108.7 ±0%  109.6 ±0%  111.2 ±0%  98.5 ±0%
redis       58.0 ±0%   73.3 ±0%   55.7 ±0%   55.9 ±0%   60.5 ±2%   58.4 ±0%
mean ratio  0.97       1.18       1.00       1.23       1.49       1.00
==========  =========  =========  =========  =========  =========  ========

Without producer, where shalloc does best against mimalloc, the mean ratios of
time are: shalloc 1.09, secure 1.77, mimalloc 1.00, jemalloc 1.19, tcmalloc
1.11, glibc 1.87.

Secure mode changes Redis's time by +28%.

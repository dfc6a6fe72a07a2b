Medians of 5 rounds on 2 cores (AMD EPYC), with libmimalloc.so.2.0,
libjemalloc.so.2, libtcmalloc_minimal.so.4.5.10 and glibc 2.36. The load
average before the run was 3.7. A difference within the spread, which is half
the range, is noise. The last row is the geometric mean over mimalloc's.

Time in seconds:

==========  ==========  ==========  ==========  ==========  ==========  ==========
workload    shalloc     secure      mimalloc    jemalloc    tcmalloc    glibc
==========  ==========  ==========  ==========  ==========  ==========  ==========
larson      0.338 ±33%  0.978 ±15%  0.342 ±16%  0.481 ±26%  0.330 ±32%  0.744 ±19%
producer    0.139 ±30%  0.452 ±21%  0.582 ±35%  0.656 ±8%   0.745 ±4%   3.077 ±9%
sharing     0.322 ±31%  0.328 ±6%   0.333 ±6%   0.312 ±28%  0.354 ±19%  0.316 ±24%
churn       0.288 ±46%  0.852 ±40%  0.286 ±22%  0.272 ±25%  0.210 ±33%  0.886 ±39%
lists       0.328 ±7%   0.959 ±9%   0.325 ±13%  0.314 ±31%  0.440 ±18%  0.788 ±16%
large       0.137 ±19%  0.157 ±23%  0.089 ±53%  0.192 ±17%  0.096 ±33%  0.158 ±17%
redis       1.145 ±27%  1.604 ±32%  1.038 ±25%  1.022 ±40%  1.033 ±37%  1.010 ±40%
mean ratio         0.9         1.8         1.0         1.2         1.0         2.0
==========  ==========  ==========  ==========  ==========  ==========  ==========

Peak resident memory in MiB:

==========  =========  =========  =========  =========  =========  ========
workload    shalloc    secure     mimalloc   jemalloc   tcmalloc   glibc
==========  =========  =========  =========  =========  =========  ========
larson      10.2 ±13%  10.9 ±2%   9.2 ±30%   10.3 ±7%   14.2 ±1%   10.9 ±6%
producer    7.6 ±1%    8.6 ±3%    2.7 ±58%   9.0 ±2%    12.1 ±1%   6.7 ±2%
sharing     2.1 ±0%    2.2 ±0%    2.0 ±3%    3.9 ±1%    6.8 ±1%    1.6 ±5%
churn       16.0 ±0%   17.5 ±0%   15.3 ±0%   17.2 ±0%   18.2 ±0%   13.9 ±0%
lists       65.0 ±0%   81.9 ±0%   64.5 ±0%   66.7 ±0%   69.2 ±0%   69.5 ±0%
large       127.6 ±0%  131.7 ±0%  108.5 ±0%  109.6 ±0%  111.1 ±1%  98.4 ±0%
redis       59.7 ±0%   75.4 ±0%   55.6 ±0%   55.9 ±0%   60.5 ±0%   58.3 ±0%
mean ratio        1.2        1.4        1.0        1.4        1.6       1.1
==========  =========  =========  =========  =========  =========  ========

Without producer, where shalloc does best against mimalloc, the mean ratios of
time are: shalloc 1.1, secure 2.0, mimalloc 1.0, jemalloc 1.2, tcmalloc 1.0,
glibc 1.7.

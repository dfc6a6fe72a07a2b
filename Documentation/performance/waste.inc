============================  =======  ============  ============
case                          unit     7.3: kmalloc  7.3: shalloc
============================  =======  ============  ============
a type-safe loop, peak        MiB              0.01        971.02
growing to 1 MiB, copied      x final          1.00        127.35
growing to 4 MiB, copied      x final          1.00        511.46
two in turn to 1 MiB, copied  x final          1.00        127.35
============================  =======  ============  ============

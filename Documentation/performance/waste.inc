============================  =======  =============  =============
case                          unit     6.12: kmalloc  6.12: shalloc
============================  =======  =============  =============
a type-safe loop, peak        MiB               0.01           0.02
growing to 1 MiB, copied      x final           1.00           1.25
growing to 4 MiB, copied      x final           1.00           1.06
two in turn to 1 MiB, copied  x final           1.00           1.25
============================  =======  =============  =============

===========================  ==========  =============  =============  ============  ============
case                         unit        6.12: kmalloc  6.12: shalloc  7.3: kmalloc  7.3: shalloc
===========================  ==========  =============  =============  ============  ============
8 to 1,000 bytes             x asked              1.34           1.10          1.34          1.10
8 bytes to 8 KiB             x asked              1.33           1.11          1.32          1.11
8 to 64 KiB                  x asked              1.34           1.13          1.34          1.13
256 bytes                    x asked              1.00           1.00          1.00          1.00
256 bytes: metadata          % of asked                          0.36                        0.36
256 bytes, 99% freed         x SLUB               1.00           1.02          1.00          1.03
2 KiB, 99% freed             x SLUB               1.00           0.15          1.00          0.15
idle owner, small blocks     MiB                  0.03           0.04          0.02          0.00
idle owner, up to 1 MiB      MiB                  0.00          -0.04          0.00          0.00
producer and consumer, peak  x SLUB               1.00           1.00          1.00          1.05
64 CPUs, every small class   KiB a CPU           41.25         207.31         27.56        200.12
the same, collected          KiB a CPU           41.25           8.44         27.56          0.38
1 KiB until refused          % of free           89.80          91.60         91.20         87.20
then 4 KiB at once           % of free           92.10          91.60         89.70         87.20
===========================  ==========  =============  =============  ============  ============

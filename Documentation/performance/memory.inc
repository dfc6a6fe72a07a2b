===========================  ==========  =============  =============  ============  ============
case                         unit        6.12: kmalloc  6.12: shalloc  7.3: kmalloc  7.3: shalloc
===========================  ==========  =============  =============  ============  ============
8 to 1,000 bytes             x asked              1.34           1.10          1.34          1.10
8 bytes to 8 KiB             x asked              1.33           1.10          1.32          1.10
8 to 64 KiB                  x asked              1.34           1.13          1.34          1.13
256 bytes                    x asked              1.00           1.00          1.00          1.00
256 bytes: metadata          % of asked                          0.32                        0.32
256 bytes, 99% freed         x SLUB               1.00           1.02          1.00          1.02
2 KiB, 99% freed             x SLUB               1.00           0.15          1.00          0.15
idle owner, small blocks     MiB                  0.07          -0.02         -0.00          0.02
idle owner, up to 1 MiB      MiB                  0.00           0.01         -0.03          0.00
producer and consumer, peak  x SLUB               1.00           1.05          1.00          1.06
64 CPUs, every small class   KiB a CPU           40.12         207.25         25.06        199.88
the same, collected          KiB a CPU           40.12           8.38         25.06          0.12
1 KiB until refused          % of free           89.80          91.90         90.90         90.30
then 4 KiB at once           % of free           92.40          91.70         89.80         90.30
===========================  ==========  =============  =============  ============  ============

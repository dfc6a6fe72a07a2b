===========================  ==========  =============  =============  ============  ============
case                         unit        6.12: kmalloc  6.12: shalloc  7.3: kmalloc  7.3: shalloc
===========================  ==========  =============  =============  ============  ============
8 to 1,000 bytes             x asked              1.34           1.10          1.34          1.10
8 bytes to 8 KiB             x asked              1.33           1.10          1.32          1.10
8 to 64 KiB                  x asked              1.34           1.13          1.34          1.13
256 bytes                    x asked              1.00           1.00          1.00          1.00
256 bytes: metadata          % of asked                          0.33                        0.33
256 bytes, 99% freed         x SLUB               1.00           1.02          1.00          1.03
2 KiB, 99% freed             x SLUB               1.00           0.15          1.00          0.15
idle owner, small blocks     MiB                 -0.05           0.02          0.03          0.00
idle owner, up to 1 MiB      MiB                  0.00           0.00         -0.03          0.00
producer and consumer, peak  x SLUB               1.00           1.05          1.00          1.07
64 CPUs, every small class   KiB a CPU           40.31         207.19         25.75        199.88
the same, collected          KiB a CPU           40.31           9.06         25.75          0.12
1 KiB until refused          % of free           90.00          92.50         92.80         91.40
then 4 KiB at once           % of free           93.00          92.40         92.40         92.00
===========================  ==========  =============  =============  ============  ============

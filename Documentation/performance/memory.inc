===========================  ==========  =======  =======
case                         unit        kmalloc  shalloc
===========================  ==========  =======  =======
8 to 1,000 bytes             x asked        1.34     1.10
8 bytes to 8 KiB             x asked        1.32     1.10
8 to 64 KiB                  x asked        1.34     1.13
256 bytes                    x asked        1.00     1.00
256 bytes: metadata          % of asked              0.32
256 bytes, 99% freed         x SLUB         1.00     1.01
2 KiB, 99% freed             x SLUB         1.00     0.15
idle owner, small blocks     MiB            0.04    -0.04
idle owner, up to 1 MiB      MiB            0.00    -0.03
producer and consumer, peak  x SLUB         1.00     1.01
64 CPUs, every small class   KiB a CPU     38.19   207.25
the same, collected          KiB a CPU     38.19     8.38
1 KiB until refused          % of free     90.00    91.50
then 4 KiB at once           % of free     92.50    91.70
===========================  ==========  =======  =======

===========================  ==========  =======  =======
case                         unit        kmalloc  shalloc
===========================  ==========  =======  =======
8 to 1,000 bytes             x asked        1.34     1.10
8 bytes to 8 KiB             x asked        1.33     1.11
8 to 64 KiB                  x asked        1.34     1.13
256 bytes                    x asked        1.00     1.02
256 bytes: metadata          % of asked              0.37
256 bytes, 99% freed         x SLUB         1.00     1.02
2 KiB, 99% freed             x SLUB         1.00     0.15
idle owner, small blocks     MiB            0.00     0.05
idle owner, up to 1 MiB      MiB            0.00     0.00
producer and consumer, peak  x SLUB         1.00     1.01
===========================  ==========  =======  =======

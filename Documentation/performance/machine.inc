=================================  ==============  =============  =============
case                               unit            6.12: kmalloc  6.12: shalloc
=================================  ==============  =============  =============
a full node: taken from the other  MiB                      0.50           0.45
the same: a block and its free     instructions          2184.00         447.00
left after slow growth             huge pages             422.00         422.00
reading 900 MiB beside 256 caches  M instructions        1448.45        1450.13
stack down to the page allocator   bytes                  660.00         812.00
=================================  ==============  =============  =============

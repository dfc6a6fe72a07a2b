=================================  ==============  =============  =============  ============  ============
case                               unit            6.12: kmalloc  6.12: shalloc  7.3: kmalloc  7.3: shalloc
=================================  ==============  =============  =============  ============  ============
a full node: taken from the other  MiB                      0.50           0.43          0.50          0.43
the same: a block and its free     instructions          2172.00         461.00       1800.00        508.00
left after slow growth             huge pages             418.00         422.00        408.00        408.00
reading 900 MiB beside 256 caches  M instructions        1482.83        1492.78        558.69        559.55
stack down to the page allocator   bytes                  660.00         828.00        572.00        820.00
=================================  ==============  =============  =============  ============  ============

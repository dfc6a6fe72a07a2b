On Linux 7.3:

=========== ===== ======= ====== ===== ===== ====== ======== =========== ==========
Module      SLUB  shalloc Spread Slab  Saved Target SLUB KiB shalloc KiB Target KiB
=========== ===== ======= ====== ===== ===== ====== ======== =========== ==========
ipset       198.7 166.0   0.2%   24.6% 16.4% 0.0%   3,320    2,748       3,832
openvswitch 104.1 93.1    0.2%   17.9% 10.6% 0.0%   8,132    7,892       8,644
xt_recent   445.0 436.0   0.0%   3.2%  2.0%  0.0%   11,152   7,204       11,664
null_blk    59.6  58.0    0.9%   4.5%  2.8%  0.0%   33,720   34,032      34,394
dm-snapshot 121.5 120.2   2.0%   1.9%  1.1%  0.0%   8,176    8,532       8,688
squashfs    215.5 214.9   0.1%   0.8%  0.3%  0.0%   3,888    4,208       4,400
xfs         225.6 213.9   1.6%   7.9%  5.2%  0.0%   12,524   12,684      13,036
=========== ===== ======= ====== ===== ===== ====== ======== =========== ==========

``rapiddisk-dkms`` does not build for this kernel, with or without shalloc.

``apfs-dkms`` does not build for this kernel, with or without shalloc.

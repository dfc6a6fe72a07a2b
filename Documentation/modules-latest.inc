On Linux 7.3:

=========== ===== ======= ====== ===== ===== ====== ======== =========== ==========
Module      SLUB  shalloc Spread Slab  Saved Target SLUB KiB shalloc KiB Target KiB
=========== ===== ======= ====== ===== ===== ====== ======== =========== ==========
ipset       198.8 166.0   0.3%   24.6% 16.5% 0.0%   3,364    2,724       3,876
openvswitch 104.0 93.0    0.1%   17.4% 10.6% 0.0%   8,140    7,888       8,652
xt_recent   443.4 434.4   0.0%   3.2%  2.0%  0.0%   11,148   7,196       11,660
null_blk    59.3  57.9    0.4%   4.7%  2.5%  0.0%   33,728   34,036      34,402
dm-snapshot 121.5 120.7   3.5%   1.9%  0.7%  0.0%   8,148    8,652       8,660
squashfs    215.1 214.5   0.1%   0.9%  0.2%  0.0%   3,872    4,212       4,384
xfs         221.9 215.1   1.3%   7.7%  3.1%  0.0%   12,580   12,676      13,092
=========== ===== ======= ====== ===== ===== ====== ======== =========== ==========

``rapiddisk-dkms`` does not build for this kernel, with or without shalloc.

``apfs-dkms`` does not build for this kernel, with or without shalloc.

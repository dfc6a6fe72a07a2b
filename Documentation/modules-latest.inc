On Linux 7.3:

=========== ===== ======= ====== ===== ===== ====== ======== =========== ==========
Module      SLUB  shalloc Spread Slab  Saved Target SLUB KiB shalloc KiB Target KiB
=========== ===== ======= ====== ===== ===== ====== ======== =========== ==========
ipset       198.5 166.1   0.3%   25.2% 16.3% 0.0%   3,312    2,760       3,824
openvswitch 104.0 95.2    0.1%   18.0% 8.5%  0.0%   8,144    7,916       8,656
=========== ===== ======= ====== ===== ===== ====== ======== =========== ==========

``rapiddisk-dkms`` does not build for this kernel, with or without shalloc.

``apfs-dkms`` does not build for this kernel, with or without shalloc.

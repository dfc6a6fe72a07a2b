================================  ==========
figure                            7.3: value
================================  ==========
geometric mean, blocks                  2.05
geometric mean, caches                  1.09
geometric mean, type-safe caches        1.07
geometric mean                          1.33
worst point                             0.08
points                                   429
points under 1.5                         164
points that make pages when warm         197
================================  ==========

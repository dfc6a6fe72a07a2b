================================  ===========  ==========
figure                            6.12: value  7.3: value
================================  ===========  ==========
geometric mean, blocks                   4.99        4.57
geometric mean, caches                   4.19        3.26
geometric mean, type-safe caches         4.26        3.25
geometric mean                           4.47        3.65
worst point                              2.66        1.59
points                                    429         429
points under 1.5                            0           0
points that make pages when warm            0           0
================================  ===========  ==========

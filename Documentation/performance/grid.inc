================================  ===========  ==========
figure                            6.12: value  7.3: value
================================  ===========  ==========
geometric mean, blocks                   4.56        4.20
geometric mean, caches                   3.88        2.98
geometric mean, type-safe caches         3.92        2.99
geometric mean                           4.11        3.35
worst point                              2.65        1.48
points                                    429         429
points under 1.5                            0           1
points that make pages when warm            1           1
================================  ===========  ==========

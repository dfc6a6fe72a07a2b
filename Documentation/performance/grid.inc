================================  ===========  ==========
figure                            6.12: value  7.3: value
================================  ===========  ==========
geometric mean, blocks                   4.45        4.10
geometric mean, caches                   3.89        2.98
geometric mean, type-safe caches         3.94        2.99
geometric mean                           4.08        3.32
worst point                              2.65        1.48
points                                    429         429
points under 1.5                            0           1
points that make pages when warm            2           2
================================  ===========  ==========

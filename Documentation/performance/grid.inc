================================  ===========  ==========
figure                            6.12: value  7.3: value
================================  ===========  ==========
geometric mean, blocks                   4.50        4.12
geometric mean, caches                   3.91        3.00
geometric mean, type-safe caches         3.94        3.01
geometric mean                           4.11        3.34
worst point                              2.63        1.83
points                                    429         429
points under 1.5                            0           0
points that make pages when warm            2           2
================================  ===========  ==========

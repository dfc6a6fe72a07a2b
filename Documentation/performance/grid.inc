================================  ===========  ==========
figure                            6.12: value  7.3: value
================================  ===========  ==========
geometric mean, blocks                   4.97        4.54
geometric mean, caches                   4.18        3.25
geometric mean, type-safe caches         4.25        3.25
geometric mean                           4.45        3.63
worst point                              2.66        1.59
points                                    429         429
points under 1.5                            0           0
points that make pages when warm            0           0
================================  ===========  ==========

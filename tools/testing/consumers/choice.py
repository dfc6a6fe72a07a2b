# SPDX-License-Identifier: GPL-2.0
"""What KERNEL=, MODULES= and PARTS= leave of the tests."""

import os
from typing import Iterable

from ..lab.host import LabError


def _words(variable: str) -> list[str]:
    return os.environ.get(variable, "").replace(",", " ").split()


def among(variable: str, names: Iterable[str]) -> list[str]:
    """Those of `names` that the variable lists, or all if it is not set."""
    known, wanted = list(names), _words(variable)
    for name in wanted:
        if name not in known:
            raise LabError(f"{variable}: there is no {name!r}; try some of "
                           f"{' '.join(known)}")
    return wanted or known


def selected(defaults: Iterable[str]) -> list[str]:
    """The kernels that KERNEL names, or else these."""
    return _words("KERNEL") or list(defaults)

# SPDX-License-Identifier: GPL-2.0
"""Sphinx settings. "make docs" sets srctree to a kernel's source."""

import os
import sys
from pathlib import Path

KERNEL = Path(os.environ["srctree"])
sys.dont_write_bytecode = True
sys.path.append(str(KERNEL / "Documentation/sphinx"))

project = "shalloc"
author = "The shalloc developers"
html_show_copyright = False
html_theme_options = {"page_width": "1100px"}

extensions = ["kerneldoc"]
kerneldoc_bin = str(KERNEL / "scripts/kernel-doc")
kerneldoc_srctree = str(Path(__file__).resolve().parents[1])
primary_domain = "c"
highlight_language = "none"

"""---
title: Kernels
description: >
  A kernel says which functions count as simple. These are the kernel objects and their compiled
  loops.
---"""

from tools.site.layers import layer_index

print(layer_index("kernels"))

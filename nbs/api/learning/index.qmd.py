"""---
title: The default estimator
description: >
  How `COKE()` learns its link, its noise and its kernels from the data. The last notebook puts
  the steps together.
---"""

from tools.site.layers import layer_index

print(layer_index("learning"))

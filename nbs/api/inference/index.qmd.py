"""---
title: Inference
description: >
  From a fitted function to an average with an interval. The study's own rows correct each
  average, however the kernel was chosen.
---"""

from tools.site.layers import layer_index

print(layer_index("inference"))

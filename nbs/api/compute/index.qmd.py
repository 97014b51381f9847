"""---
title: Computing
description: >
  Array types, threads, and rows that may lie in many partitions. Nothing here is statistics,
  and a reader who wants the method can skip it.
---"""

from tools.site.layers import layer_index

print(layer_index("compute"))

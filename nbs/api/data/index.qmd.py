"""---
title: Data
description: >
  The paper's simulation, and the loaders of the real studies.
---"""

from tools.site.layers import layer_index

print(layer_index("data"))

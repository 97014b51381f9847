"""---
title: Saving
description: >
  How a fit becomes a file that runs no code when it is opened, and how older files stay
  readable.
---"""

from tools.site.layers import layer_index

print(layer_index("saving"))

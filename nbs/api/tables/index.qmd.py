"""---
title: Tables
description: >
  How a user's table becomes an array of floats, and which mistakes are caught on the way.
---"""

from tools.site.layers import layer_index

print(layer_index("tables"))

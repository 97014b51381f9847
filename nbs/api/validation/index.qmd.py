"""---
title: Validation
description: >
  How a fitted model is judged on people whom it has not seen.
---"""

from tools.site.layers import layer_index

print(layer_index("validation"))

"""---
title: Estimators
description: >
  The public classes. They check their arguments, call the layers below, and keep the result.
---"""

from tools.site.layers import layer_index

print(layer_index("estimators"))

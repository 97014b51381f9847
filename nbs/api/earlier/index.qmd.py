"""---
title: Earlier releases
description: >
  What only the files of earlier releases need. Nothing but the loader uses it.
---"""

from tools.site.layers import layer_index

print(layer_index("earlier"))

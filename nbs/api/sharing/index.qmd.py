"""---
title: Sharing
description: >
  What may leave the hospital: the rule of five people, and the model that is saved without its
  rows.
---"""

from tools.site.layers import layer_index

print(layer_index("sharing"))

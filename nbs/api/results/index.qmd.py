"""---
title: Results
description: >
  What a fit keeps, and each answer that is drawn from it. Most calls of a fitted model start
  here.
---"""

from tools.site.layers import layer_index

print(layer_index("results"))

"""---
title: Censored times
description: >
  Everything about censored times. A model of the hazard turns them into outcomes that the
  default estimator can use, and gives the survival curves.
---"""

from tools.site.layers import layer_index

print(layer_index("survival"))

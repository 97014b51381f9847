"""---
title: Censored times
description: >
  A model of the hazard turns censored times into outcomes that the default estimator can use.
---"""

from tools.site.layers import layer_index

print(layer_index("survival"))

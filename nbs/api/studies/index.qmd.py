"""---
title: Experiments
description: >
  The code that repeats the paper's simulations and real studies, and checks its theory.
---"""

from tools.site.layers import layer_index

print(layer_index("studies"))

"""---
title: Ridge regression
description: >
  One kernel ridge problem, and the solvers that give its answer for every penalty at once.
  Nothing here knows of treatments.
---"""

from tools.site.layers import layer_index

print(layer_index("ridge"))

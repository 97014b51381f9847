"""---
title: The paper's methods
description: >
  The paper itself, on arrays of floats. The source is split, candidates are fitted on one half,
  and the other half chooses among them on the target.
---"""

from tools.site.layers import layer_index

print(layer_index("causal"))

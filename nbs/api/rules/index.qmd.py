"""---
title: Rules
description: >
  Whom to treat in the target: choosing a rule under a budget, and estimating what it gains.
---"""

from tools.site.layers import layer_index

print(layer_index("rules"))

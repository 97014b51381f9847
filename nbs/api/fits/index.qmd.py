"""---
title: What a fit keeps
description: >
  Everything that a fitted model holds, for any number of arms: its outcome, its populations,
  and the way in which it averages. Every answer starts here.
---"""

from tools.site.layers import layer_index

print(layer_index("fits"))

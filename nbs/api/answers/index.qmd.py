"""---
title: Answers
description: >
  The effects, averages and tables that users ask for. Each notebook turns what a fit keeps into
  one kind of answer.
---"""

from tools.site.layers import layer_index

print(layer_index("answers"))

"""---
title: Findings
description: >
  What a check finds, as a code with facts, and how it is worded for the analyst and a reader.
---"""

from tools.site.layers import layer_index

print(layer_index("findings"))

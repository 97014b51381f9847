"""---
title: Reports
description: >
  The wording and the layout of the summary and the report. No estimate is computed here.
---"""

from tools.site.layers import layer_index

print(layer_index("reports"))

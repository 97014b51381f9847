"""---
title: Diagnostics
description: >
  The checks that are run on a study, a target and a fit, and the analyses that ask how much an
  assumption matters.
---"""

from tools.site.layers import layer_index

print(layer_index("diagnostics"))

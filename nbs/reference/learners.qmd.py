"""---
title: Comparison methods
description: The four methods that the paper sets beside COKE.
order: 9
---"""

from tools.site.reference import page

print(page("learners"))

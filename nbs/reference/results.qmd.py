"""---
title: Results
description: The objects that a fitted model's calls return.
order: 4
---"""

from tools.site.reference import page

print(page("results"))

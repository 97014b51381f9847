"""---
title: Warning classes
description: The two kinds of warning.
order: 5
---"""

from tools.site.reference import page

print(page("warnings"))

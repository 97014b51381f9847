"""---
title: TargetSummary and functions
description: A target that is known from a table, and the package's functions.
order: 3
---"""

from tools.site.reference import page

print(page("functions"))

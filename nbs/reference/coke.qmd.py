"""---
title: COKE
description: The estimator, and every call of a fitted model.
order: 1
---"""

from tools.site.reference import page

print(page("coke"))

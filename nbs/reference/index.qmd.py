"""---
title: API reference
description: Everything that is public. What is not listed here may change.
---"""

from tools.site.reference import index

print(index())

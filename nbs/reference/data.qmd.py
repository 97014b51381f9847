"""---
title: Data
description: Simulations and real studies, in `coke_nb.data`.
order: 7
---"""

from tools.site.reference import page

print(page("data"))

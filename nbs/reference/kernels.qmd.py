"""---
title: Kernels
description: Fixed kernels for the published method, in `coke_nb.kernels`.
order: 8
---"""

from tools.site.reference import page

print(page("kernels"))

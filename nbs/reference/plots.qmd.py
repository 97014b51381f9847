"""---
title: Plots
description: Each function of `coke_nb.plots` draws on Matplotlib axes, and returns them.
order: 6
---"""

from tools.site.reference import page

print(page("plots"))

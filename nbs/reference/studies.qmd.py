"""---
title: Experiments
description: Comparing estimators and repeating simulations, in `coke_nb.studies`.
order: 10
---"""

from tools.site.reference import page

print(page("studies"))

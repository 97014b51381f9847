"""---
title: SurvivalCOKE
description: The estimator for a censored time to an event, and every call of a fitted model.
order: 2
---"""

from tools.site.reference import page

print(page("survival"))

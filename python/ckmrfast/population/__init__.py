"""Survival from tags, and the total population.

For survival, `read_histories` turns any layout into `histories`, with `occasions` to date a wide table's columns. `cjs`
fits the Cormack-Jolly-Seber model to them, and `survival` joins the two. For the total, `life_history` declares the
inputs, each a number or one of the `distributions`. `leslie` gives a life history's stable age structure, `abc` keeps
those that meet the conditions, and `total` does so for each scenario. Both end in `result` and `report`.
"""

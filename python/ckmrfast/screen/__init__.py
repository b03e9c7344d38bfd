"""Scores for all pairs of samples: `plod`, and the search for duplicates.

Read `genopairs` for the tables that a score sums, and `job` for a screen as a value. `tiles` runs one on threads or a
`cluster`, and saves it in a `checkpoint`. `plod` and `duplicates` are the two uses of it, and `archive` lines up two
files for ``--against``. `resources` has the options that they share. The loops themselves are in the core, and return
`pairs`.
"""

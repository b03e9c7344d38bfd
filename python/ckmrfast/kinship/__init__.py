"""From genotypes to kin pairs.

`kin` is the public function, `settings` its options, and `search` the steps in order. `observing` decides what the
calls and no-calls stand for, and `dropout` finds low depth without reads. The rest work on a `panel` of loci, which
`locus_checks` and `sample_checks` clean. `theory` predicts the PLOD, and defines the position and coverage that every
later step uses; `baseline` sets the observed unrelated pairs beside it. `structure` tells populations from families,
`thinning` keeps a large family out of the frequencies, and `copies` chooses among duplicates.

`calling` screens the pairs, and calls half sibs above the `cutoff` that a fitted `mixture` sets. It gives the closer
ones to `first_degree`, which tests parents by their `exclusions`, and whose `accuracy` a `rehearsal` measures.
`families` groups the full sibs, `losses` and `cautions` say what to distrust, `result` makes the tables, and `report`
shows the evidence. `power` applies the same rules to a planned study, through `power_analysis`. `butler_stephens`
offers the distribution behind the sample checks on its own.
"""

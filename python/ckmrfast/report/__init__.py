"""Result folders, and the HTML page in each.

Start with `findings`, which is what a topic hands over, in the words of `terms` and `citations`. `folder` writes them
whole or not at all, under a `lock`, with their `summary`. `atomic` does the same for a single file. `page` lays out the
report and a `notebook` cell, and `figures` draws each plot, with its `lettering` and `style`.
"""

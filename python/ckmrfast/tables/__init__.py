"""Text files and tables, as people save them.

Start at `table`, whose `read_table` every topic uses. It rests on `text` (encodings and compression) and `workbook`,
then `layout` (the delimiter, the header and the rows below it), and `cells` and `dates` (what a cell means).
`samples` reads the table of sampled animals, which `sample_sheet` checks with the help of `strays`. `ids` matches its
IDs to those of other files, even if they were `rewritten`. `life_table` reads survival and output by age. `csv_out`
writes tables, and `limits` bounds the size of every input.
"""

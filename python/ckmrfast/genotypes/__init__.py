"""Genotypes, allele frequencies, and one reader for each file format.

`calls` defines `Genotypes`, which every later step takes. `read` recognises a file and hands it to its reader in
`formats`, and `misreading` asks whether what was read can be genotypes at all.
`observations` is what the statistics see of them, with `reads` for low depth and `pooling` for very many alleles.
`frequencies` estimates allele frequencies, or reads them from a table.
"""

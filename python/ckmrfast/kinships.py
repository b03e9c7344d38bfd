"""The kinships, by the abbreviations of the close-kin literature."""

from typing import NamedTuple


class Kinship(NamedTuple):
    """A relationship, and its chances `kappa` of sharing 0, 1 and 2 alleles by descent."""

    title: str
    kappa: tuple[float, float, float]


KINSHIPS = {
    "UP": Kinship("Unrelated", (1.0, 0.0, 0.0)),
    "HCP": Kinship("Fourth degree", (0.875, 0.125, 0.0)),  # half cousins
    "HTP": Kinship("Third degree", (0.75, 0.25, 0.0)),  # half aunts and uncles ("half-thiatic"), and full cousins
    "HSP": Kinship("Half sibs", (0.5, 0.5, 0.0)),  # and grandparents, aunts and uncles, who look the same
    "FSP": Kinship("Full sibs", (0.25, 0.5, 0.25)),
    "POP": Kinship("Parent-offspring", (0.0, 1.0, 0.0)),
}
# What a pair of two animals can be called, and any pair of samples. DUP is one animal sampled twice.
CLOSE_KIN = ("HSP", "FSP", "POP")
CALLS = (*CLOSE_KIN, "DUP")

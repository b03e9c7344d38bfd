"""From parameters to the probability of kinship in every cell."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ckmrfast.abundance.groups import HSP, Calling, Groups, Pairs
from ckmrfast.abundance.life_table import LifeTable, life_table
from ckmrfast.abundance.parameters import RETENTIONS, Parameter, choose_parameters
from ckmrfast.abundance.probabilities import KinModel, Life, Population, joined
from ckmrfast.abundance.settings import ModelSettings, Prior
from ckmrfast.abundance.terms import Term, kin_terms
from ckmrfast.arrays import Flags, Floats, Indices
from ckmrfast.errors import InputError

_TINY = 1e-30  # a complex step, whose square is lost in rounding
_STEP = Parameter(0, -np.inf, np.inf, 1)


@dataclass(frozen=True, eq=False)
class Model:
    """The terms, and the parameters that are not `fixed`, followed by the steps of any random walk.

    A cell's probability is the product of two `factors`: one for its kind, and one for its year. There are far fewer
    of those than of cells, so only they are worked out at each point.

    Attributes
    ----------
    year
        The year to which the parameter ``adults`` refers.
    walk_sd
        The standard deviation of a year's step in log abundance; 0 for no walk.
    calls
        How well each kinship was called.
    """

    settings: ModelSettings
    groups: Groups
    life: Life
    terms: tuple[Term, ...]
    parameters: Mapping[str, Parameter]
    fixed: Mapping[str, float]
    year: int
    calls: Mapping[int, Calling] = field(default_factory=dict)
    walk_sd: float = 0.0

    @cached_property
    def free(self) -> tuple[str, ...]:
        """The names of the estimated parameters."""
        return tuple(name for name in self.parameters if name not in self.fixed)

    @cached_property
    def priors(self) -> Mapping[str, Prior]:
        """The user's, and those of the retentions that are uncertain."""
        uncertain = {RETENTIONS[k]: each for k, each in self.calls.items() if RETENTIONS[k] in self.parameters}
        return {**self.settings.priors, **{name: Prior(each.retention, each.sd) for name, each in uncertain.items()}}

    @cached_property
    def years(self) -> Indices:
        """The years whose abundance the comparisons depend on, and those between."""
        used = np.concatenate([term.cells.year for term in self.terms])[self.comparisons > 0]
        return np.arange(used.min(initial=self.year), used.max(initial=self.year) + 1)

    @cached_property
    def steps(self) -> Indices:
        """The years into which the walk takes a step."""
        return self.years[1:] if self.walk_sd else self.years[:0]

    def column(self, name: str) -> Floats:
        """One field of `Parameter`, for the whole vector."""
        each = [self.parameters[free] for free in self.free] + [_STEP] * len(self.steps)
        return np.array([getattr(parameter, name) for parameter in each], float)

    def point(self, values: Mapping[str, float]) -> Floats:
        """The vector with these values, and the starts for the rest."""
        x = self.column("start")
        for k, name in enumerate(self.free):
            if name in values:
                x[k] = np.log(values[name]) if name == "adults" else values[name]
        return x

    @cached_property
    def comparisons(self) -> Floats:
        """The number in each cell of each term."""
        return np.concatenate([term.cells.comparisons for term in self.terms])

    def by_term(self, values: Sequence[Any]) -> Any:
        """Repeat one value of each term for all its cells."""
        return np.repeat(values, [len(term.cells) for term in self.terms])

    def trait(self, name: str) -> Any:
        """One field of `Kinds`, for each cell."""
        return np.concatenate([getattr(term.cells.kinds, name)[term.cells.kind] for term in self.terms])

    def split(self, values: Floats) -> list[tuple[Term, Floats]]:
        """Each term, with its own cells' rows of `values`."""
        ends = np.cumsum([len(term.cells) for term in self.terms])
        return list(zip(self.terms, np.split(values, ends[:-1]), strict=True))

    @cached_property
    def kinship(self) -> Indices:
        """That of each cell."""
        return np.asarray(self.by_term([term.kinship for term in self.terms]))

    @cached_property
    def gap(self) -> Indices:
        """That of each cell."""
        return np.asarray(self.trait("gap"))

    @cached_property
    def informative(self) -> Flags:
        """The cells that inform abundance. Sibs within a cohort have free factors of their own."""
        return self.gap > 0

    @cached_property
    def compared(self) -> Floats:
        """As `comparisons`, but each is counted once for a kinship, though it may be kin in several ways."""
        first = [
            term.relation in ("half sibs", "full sibs", "parents") and term.through != "paternal" for term in self.terms
        ]
        # A parent of unknown sex is in the cells of both sexes.
        return np.asarray(self.comparisons * self.by_term(first) / (1 + self.trait("unsexed")))

    def false_rate(self, kinship: Indices) -> Floats:
        """The chance that a comparison is wrongly called as each of these."""
        return np.array([self.calls.get(each, Calling()).false_rate for each in sorted(RETENTIONS)])[kinship]

    def false_calls(self, pairs: Pairs) -> Floats:
        """The chance of each pair being a false call. Its haplotypes would then match only by chance."""
        return self.false_rate(pairs.kinship) * (pairs.paternal if self.settings.by_sex else 1)

    def of_pairs(self, pairs: Pairs) -> sparse.csr_array:
        """The matrix that turns the cells' probabilities into those of the pairs."""
        weights = {each: each.of_pairs(pairs.first, pairs.second) for each in {t.cells for t in self.terms}}
        blocks = []
        for term in self.terms:
            mtdna = getattr(pairs, term.through) if term.through and self.settings.by_sex else 1.0
            factor = (pairs.kinship == term.kinship) * mtdna
            blocks.append(weights[term.cells].multiply(factor[:, None]))
        matrix = sparse.hstack(blocks, format="csr")
        matrix.eliminate_zeros()
        return matrix

    def per_animal(self, values: Floats) -> Floats:
        """Sum a value of each cell over all the comparisons of one animal of each group."""
        return np.asarray(sum(term.cells.per_animal(part) for term, part in self.split(values)))

    def _given(self, x: Any) -> dict[str, Any]:
        values = {**self.fixed, **{name: x[k] for k, name in enumerate(self.free)}}
        if "adults" not in self.fixed:
            values["adults"] = np.exp(values["adults"])
        if not self.life.table.stated and "male_survival" not in values:
            values.setdefault("adult_survival", 1.0)
        return values

    def values(self, x: Any) -> dict[str, Any]:
        """Every parameter by name, and what follows from them. `x` is a vector, or has the axes parameter, point, 1."""
        values = self._given(x)
        if self.life.table.stated:
            derived = Population(replace(self.life, widest=0), values).derived()
            return {name: each if x.ndim > 1 else each[0] for name, each in derived.items()} | values
        if "male_survival" not in values:
            values["female_survival"] = values["male_survival"] = values["adult_survival"]
        else:
            share, female = values["female_fraction"], values["female_survival"]
            values["adult_survival"] = share * female + (1 - share) * values["male_survival"]
        return values

    def adults(self, x: Any, years: Indices) -> Any:
        """Abundance in each of `years`."""
        values = self._given(x)
        return values["adults"] * np.exp(self._change(x, years, values["growth"]))

    def _change(self, x: Any, years: Indices, growth: Any) -> Any:
        """Log abundance in each of `years`, less that in `year`."""
        since = self.settings.growth_from
        elapsed = years - self.year if since is None else np.maximum(years, since) - max(self.year, since)
        change = growth * elapsed
        if len(self.steps):
            taken = (self.steps[:, None] <= years).astype(float) - (self.steps[:, None] <= self.year)
            steps = x[len(self.free) :]
            change = change + self.walk_sd * np.dot(steps[..., 0].T if steps.ndim > 1 else steps, taken)
        return change

    @cached_property
    def places(self) -> tuple[Indices, Indices]:
        """The two `factors` of each cell. A user's probability is the first alone, and its second is the last, 1."""
        cohorts, first, second, start = self.groups.years, [], [], 0
        for term in self.terms:
            each = term.cells
            first.append(start + (np.arange(len(each)) if term.own else each.kind))
            second.append(np.full(len(each), len(cohorts)) if term.own else np.searchsorted(cohorts, each.year))
            start += len(each if term.own else each.kinds)
        return np.concatenate(first), start + np.concatenate(second)

    @cached_property
    def own(self) -> bool:
        """Whether any probability is the user's."""
        return any(term.own for term in self.terms)

    def factors(self, x: Any) -> Any:
        """The chance of a called pair of each kind in `year`, then what scales that to each cohort's year, then 1."""
        return joined([self._by_kind(x), self._by_year(x)])

    def _by_year(self, x: Any) -> Any:
        growth = x[self.free.index("growth")] if "growth" in self.free else self.fixed["growth"]
        return np.exp(-self._change(x, np.append(self.groups.years, self.year), growth))

    def _by_kind(self, x: Any) -> Any:
        values = self._given(x)
        population, parts = Population(self.life, values), []
        everything = self.values(x) if self.own else {}
        for term in self.terms:
            kinds = term.cells.kinds
            factor = values.get(RETENTIONS[term.kinship], self.calls.get(term.kinship, Calling()).retention)
            if kinds.unsexed.any():
                factor = factor * population.of_that_sex(kinds)
                factor = factor[term.cells.kind] if term.own else factor
            if term.own:
                adults, share = self.adults(x, term.cells.year), everything["female_fraction"]
                now = {**everything, "adults": adults, "females": share * adults, "males": (1 - share) * adults}
                parts.append(term.own(term.cells.comparison, now) * (factor * np.ones(len(term.cells))))
            else:
                parts.append(term.probability(population, kinds) * factor)
        return joined(parts)

    def probabilities(self, x: Floats) -> Floats:
        """The chance that a comparison in each cell yields a true pair of its term, and that it is called."""
        factors, (kind, year) = self.factors(x), self.places
        return np.asarray(factors[kind] * factors[year])

    def many(self, points: Floats) -> Floats:
        """`factors` for each row of `points`."""
        if self.own:
            return np.array([self.factors(x) for x in points])
        factors = self.factors(points.T[..., None])
        return np.broadcast_to(factors, (len(points), factors.shape[-1]))

    def linearise(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the `factors`, and the derivatives of those by kind and of those by year, one parameter a row.

        The first have no rows for the steps of a walk, unless they depend on them.
        """
        by_year, year_slopes = _complex_step(self._by_year, x, len(x))
        if not self.own:
            by_kind, slopes = _complex_step(self._by_kind, x, len(self.free))
            return np.concatenate([by_kind, by_year]), slopes, year_slopes
        # A user's function need not take complex numbers.
        steps = np.diag(3e-5 * self.column("scale"))
        above, below = np.minimum(x + steps, self.column("upper")), np.maximum(x - steps, self.column("lower"))
        slopes = np.array([self._by_kind(up) - self._by_kind(down) for up, down in zip(above, below, strict=True)])
        return self.factors(x), slopes / np.diag(above - below)[:, None], year_slopes

    def pullback(self, x: Floats) -> tuple[Callable[[Floats], Floats], Floats]:
        """Return the map from a gradient over `factors` to one over parameters, and the factors."""
        factors, by_kind, by_year = self.linearise(x)

        def back(gradient: Floats) -> Floats:
            total = by_year @ gradient[by_kind.shape[1] :]
            total[: len(by_kind)] += by_kind @ gradient[: by_kind.shape[1]]
            return total

        return back, factors

    def gradient(self, x: Floats, weights: Floats) -> Floats:
        """That of a weighted sum of the cells' probabilities."""
        (back, factors), (kind, year) = self.pullback(x), self.places
        by_kind = np.bincount(kind, weights * factors[year], len(factors))
        return back(np.asarray(by_kind + np.bincount(year, weights * factors[kind], len(factors)), float))

    def jacobian(self, x: Floats) -> Floats:
        """The derivative of each cell's probability, one parameter a column."""
        (factors, by_kind, by_year), (kind, year) = self.linearise(x), self.places
        slopes = by_year[:, year - by_kind.shape[1]] * factors[kind]
        slopes[: len(by_kind)] += by_kind[:, kind] * factors[year]
        return np.asarray(slopes.T)


def _complex_step(function: Callable[[Any], Any], x: Floats, first: int) -> tuple[Floats, Floats]:
    """The value and exact derivatives of a function that takes many points, in the `first` so many parameters.

    A tiny imaginary step carries a derivative through the arithmetic. For so few parameters, that is several times
    faster than autograd.
    """
    values = function((x[:, None] + 1j * _TINY * np.eye(len(x), first))[..., None])
    values = np.broadcast_to(values, (first, values.shape[-1]))
    return values[0].real, values.imag / _TINY


def derivatives(function: Callable[[Any], Any], x: Floats) -> Floats:
    """The Jacobian of a function of one point, by a complex step in each parameter."""
    return np.column_stack([np.imag(function(x + 1j * _TINY * unit)) / _TINY for unit in np.eye(len(x))])


def build_model(
    groups: Groups,
    settings: ModelSettings,
    fixed: Mapping[str, float],
    custom: KinModel | None = None,
    *,
    year: int | None = None,
    table: LifeTable | None = None,
    calls: Mapping[int, Calling] | None = None,
    mtdna: bool = False,
    litters: bool = True,
) -> Model:
    """Assemble the model of ``settings.kinships``, with only the terms and parameters that some comparison needs.

    `table` is that of the settings, if it has been read. `mtdna` and `litters` are as for `kin_terms`.

    Raises
    ------
    InputError
        If no comparison says anything of abundance, or a parameter or custom function is wrong.
    """
    custom, table = custom or KinModel(), table or life_table(settings)
    calls = calls or {HSP: Calling(settings.retention or 1)}
    terms = kin_terms(groups, settings, table, custom, mtdna=mtdna, litters=litters)
    if all(term.cells.share != 1 for term in terms):
        raise InputError(_why_no_comparisons(groups, settings))
    parameters, fixed = choose_parameters(terms, settings, table, custom, fixed, calls)
    life = Life(table, settings, max(int(term.cells.kinds.gap.max()) for term in terms))
    model = Model(
        settings, groups, life, tuple(terms), parameters, fixed, groups.latest if year is None else year, calls
    )
    if set(model.free) <= set(RETENTIONS.values()):
        raise InputError("every parameter is fixed, so there is nothing to estimate. Free one.")
    _check_own(model)
    return model


def _why_no_comparisons(groups: Groups, settings: ModelSettings) -> str:
    if settings.kinships == ("POP",):
        return (
            "no sample could be the parent of another. A parent needs a sample_year, and must have been "
            "mature when the other was born. Check those columns, and --maturity-age or the life table."
        )
    if len(groups.years) == 1:
        return (
            f"all the samples are of one cohort, born in {groups.years[0]}. Sibs within a cohort reflect "
            "litter sizes as much as the number of adults, so abundance cannot be estimated. Add samples "
            "born in other years."
        )
    if np.isfinite(settings.widest_gap):
        return f"no two cohorts that were compared are within {settings.widest_gap:g} years. Raise max_gap."
    return "every comparison is within a cohort, so abundance cannot be estimated. Add some across cohorts."


def _check_own(model: Model) -> None:
    """Try the user's functions."""
    x = model.column("start")
    for term in (term for term in model.terms if term.own):
        alone = replace(model, terms=(term,))
        name = getattr(term.own, "__name__", "a function")
        try:
            chances = np.asarray(alone.probabilities(x), float)
        except KeyError as error:
            raise InputError(f"KinModel: {name} asks for the value {error}. Add it to parameters.") from error
        except (ValueError, TypeError) as error:
            raise InputError(
                f"KinModel: {name} must take and return NumPy arrays, a value for each comparison ({error})."
            ) from error
        if len(alone.factors(x)) != alone.places[1].max() + 1 or not np.all(np.isfinite(chances) & (chances >= 0)):
            raise InputError(f"KinModel: {name} must return one finite probability, not below 0, for each comparison.")

"""What the study can be rerun for. The defaults are the paper's."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, Self

from perishlib._support import checks
from perishlib.inputs.names import ParameterError, check_names
from perishlib.inputs.typed import flag_from, number_from, numbers_from
from perishlib.model import (
    Costs,
    Deterministic,
    Erlang,
    Exponential,
    Lifetime,
    Poisson,
    System,
    WorkTooLarge,
)
from perishlib.model.timing import at_or_before
from perishlib.model.value import Value
from perishlib.paper.labels import FIXED, SETTING

#: Phases that are solved whatever ``phases`` says. The conclusions need the exponential and the
#: fixed lifetime, and m = 2 shows the cost between the paper's first two points, m = 1 and m = 5.
ALWAYS_SOLVED = (1, 2, FIXED)
#: The values of the parameter ``search``.
SEARCHES = ("auto", "wide", "paper")

#: The most values in any one list, and the most cost settings that the lists may combine into.
MAX_VALUES = 50
MAX_SETTINGS = 2_000

#: An Erlang lifetime with this many phases, whose cv is 0.03, is all but fixed.
_NEARLY_FIXED_PHASES = 1000
#: The paper's first step from an exponential lifetime, for which its section 5 quotes the savings.
_MIDDLE_PHASES = 5
#: The lifetimes of the paper's Table 4.
_TABLE4_PHASES = (1, 50, 500, 10000)


def _checked_list(name: str, values: object, check: Callable[..., float], *limits: float) -> tuple:
    """A list's values, sorted and with no repeats. Each must pass ``check`` with these limits."""
    levels = sorted({check(name, value, *limits) for value in checks.sequence(name, values)})
    if not 1 <= len(levels) <= MAX_VALUES:
        raise ValueError(f"{name} must have from 1 to {MAX_VALUES} values, not {len(levels)}.")
    return tuple(levels)


def _read_like(default: object, name: str, value: object) -> object:
    """What a user typed for a parameter, read as the same kind of value as its default."""
    if isinstance(default, tuple):
        return numbers_from(name, value)
    if isinstance(default, bool):
        return flag_from(name, value)
    if isinstance(default, str):
        return value.strip().lower() if isinstance(value, str) else value
    return number_from(name, value)


@dataclass(frozen=True)
class StudyParameters(Value):
    """The parameters of ``study.ipynb``. Lists are sorted, and repeats are dropped.

    Parameters
    ----------
    demand_rate, mean_life, lead_time, holding_cost
        The paper's λ, 1/δ, L and H.
    long_lead_time
        The lead time of Figures 8 and 9.
    order_costs, purchase_costs, lost_sale_costs, outdate_costs
        The values of K, C, B and W. Every combination is one cost setting.
    phases
        The values of m: the lifetime's coefficient of variation is 1/√m.
    review_periods
        The values of T that are searched.
    seed
        For all random numbers.
    beyond_paper
        Whether to compute the chapters that go beyond the paper too.
    search
        Which optima the tables and figures show. ``"wide"`` allows any reorder point r, and
        ``"paper"`` keeps to r ≤ Q wherever the paper's own tables do. ``"auto"`` is ``"paper"`` for
        the paper's own parameters, and ``"wide"`` for any others. Both are always computed.
    """

    demand_rate: float = 10
    mean_life: float = 3
    lead_time: float = 1
    long_lead_time: float = 3
    holding_cost: float = 1
    order_costs: tuple[float, ...] = (10, 50, 100)
    purchase_costs: tuple[float, ...] = (5, 15)
    lost_sale_costs: tuple[float, ...] = (20, 40)
    outdate_costs: tuple[float, ...] = (5, 15)
    phases: tuple[int, ...] = (1, 5, 10, 50, 100, 200, 500, 700, 1000, 10000)
    review_periods: tuple[float, ...] = (1, 2, 3, 4)
    seed: int = 0
    beyond_paper: bool = True
    search: str = "auto"

    def __post_init__(self) -> None:
        """Check each parameter and put it in its usual form. Refuse a study that is too large."""
        for name in ("demand_rate", "mean_life"):
            self._check(name, checks.positive)
        for name in ("lead_time", "long_lead_time", "holding_cost"):
            self._check(name, checks.non_negative)
        for name in SETTING:
            self._check(f"{name}s", _checked_list, checks.non_negative)
        self._check("phases", _checked_list, checks.whole, 1)
        self._check("review_periods", _checked_list, checks.positive)
        self._check("seed", checks.whole)
        self._check("beyond_paper", checks.flag)
        self._check("search", checks.one_of, SEARCHES)
        self.system(self.phases[-1])  # The model refuses a lifetime with too many phases.
        settings = math.prod(len(self.levels(name)) for name in SETTING)
        if settings > MAX_SETTINGS:
            raise WorkTooLarge(
                "order_costs, purchase_costs, lost_sale_costs and outdate_costs combine into "
                f"{settings:,} cost settings, and the limit is {MAX_SETTINGS:,}."
            )

    @classmethod
    def names(cls) -> list[str]:
        """The parameters' names."""
        return [field.name for field in fields(cls)]

    @classmethod
    def from_mapping(cls, values: Mapping[str, Any]) -> Self:
        """Read parameters as a YAML file or a command line gives them. The rest are the paper's.

        >>> StudyParameters.from_mapping({"phases": "1 5 50", "order_costs": 10}).phases
        (1, 5, 50)
        """
        checks.instance("parameters", values, Mapping, "{'demand_rate': 10, 'mean_life': 3}")
        check_names(values, cls.names())
        read: dict[str, Any] = {}
        for name, value in values.items():
            try:
                read[name] = _read_like(getattr(cls, name), name, value)
                # Check it by itself, so that an error can say which parameter is at fault.
                cls(**{name: read[name]})
            except ValueError as error:
                raise ParameterError({name: str(error)}) from None
        return cls(**read)

    def to_mapping(self) -> dict[str, Any]:
        """Plain numbers and lists, fit for papermill, YAML and JSON."""
        return {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in asdict(self).items()
        }

    @property
    def is_paper(self) -> bool:
        """Whether this is the paper's whole study, with any seed and either search."""
        return replace(self, seed=0, beyond_paper=True, search="auto") == StudyParameters()

    @property
    def shows_paper_search(self) -> bool:
        """Whether the tables and figures keep to the paper's r ≤ Q."""
        return self.search == "paper" or (self.search == "auto" and self.is_paper)

    @property
    def has_paper_system(self) -> bool:
        """Whether a printed case, if it is among these, poses the same problem as ours."""
        shared = ("demand_rate", "mean_life", "lead_time", "holding_cost", "review_periods")
        return all(getattr(self, name) == getattr(StudyParameters, name) for name in shared)

    def describe(self, lead_time: float | None = None) -> str:
        """The product in a few words, for a caption. The lead time is the usual one by default.

        >>> StudyParameters().describe()
        'λ = 10, the mean lifetime is 3, L = 1 and H = 1'
        """
        L = self.lead_time if lead_time is None else lead_time
        return (
            f"λ = {self.demand_rate:g}, the mean lifetime is {self.mean_life:g}, "
            f"L = {L:g} and H = {self.holding_cost:g}"
        )

    def levels(self, cost: str) -> tuple[float, ...]:
        """The values of one of the costs in `SETTING`, lowest first."""
        return getattr(self, f"{cost}s")

    @property
    def settings(self) -> list[tuple[float, ...]]:
        """Every (K, C, B, W), in the order of the rows of the paper's tables."""
        nested = (self.purchase_costs, self.outdate_costs, self.lost_sale_costs, self.order_costs)
        return [(K, C, B, W) for C, W, B, K in itertools.product(*nested)]

    @property
    def corner_settings(self) -> list[tuple[float, ...]]:
        """Up to four (K, C, B, W): cheap and expensive orders, with mild and harsh penalties.

        C is the lowest, which leaves the product most worth stocking.

        >>> StudyParameters().corner_settings[:2]
        [(100.0, 5.0, 20.0, 5.0), (100.0, 5.0, 40.0, 15.0)]
        """
        C = min(self.purchase_costs)
        mild = min(self.lost_sale_costs), min(self.outdate_costs)
        harsh = max(self.lost_sale_costs), max(self.outdate_costs)
        corners = [
            (K, C, B, W)
            for K in (max(self.order_costs), min(self.order_costs))
            for B, W in (mild, harsh)
        ]
        return list(dict.fromkeys(corners))

    def costs(self, setting: Sequence[float]) -> Costs:
        """The unit costs of one (K, C, B, W)."""
        K, C, B, W = setting
        return Costs(order=K, purchase=C, holding=self.holding_cost, outdate=W, lost_sale=B)

    def system(
        self, phases: float, single_order: bool = False, lead_time: float | None = None
    ) -> System:
        """The system with lifetimes of this many phases: 1 is exponential, and `FIXED` is fixed."""
        lifetime: Lifetime
        if phases == FIXED:
            lifetime = Deterministic(self.mean_life)
        elif phases == 1:
            lifetime = Exponential(self.mean_life)
        else:
            lifetime = Erlang(self.mean_life, int(phases))
        lead_time = self.lead_time if lead_time is None else lead_time
        return System(Poisson(self.demand_rate), lifetime, lead_time, single_order)

    @property
    def long_periods(self) -> tuple[float, ...]:
        """The review periods of Table 3: those of at least the mean lifetime, or else that mean."""
        periods = tuple(T for T in self.review_periods if at_or_before(self.mean_life, T, T))
        return periods or (self.mean_life,)

    @property
    def solved_phases(self) -> list[float]:
        """The lifetimes that the study solves: ``phases``, and those that are `ALWAYS_SOLVED`."""
        return sorted({*ALWAYS_SOLVED, *self.phases})

    @property
    def middle_phases(self) -> int:
        """The number of phases, of those that are solved, that is nearest to 5 and above 1."""
        erlang = sorted({2, *self.phases} - {1})
        return min(erlang, key=lambda phases: abs(phases - _MIDDLE_PHASES))

    @property
    def steadiest(self) -> float:
        """The phases of the least variable lifetime to which savings are measured.

        This is the largest of ``phases`` if that lifetime is nearly fixed, and otherwise `FIXED`.
        """
        return self.phases[-1] if self.phases[-1] >= _NEARLY_FIXED_PHASES else FIXED

    @property
    def detailed_phases(self) -> tuple[int, ...]:
        """The phases of Table 4: the paper's four if all are here, or else up to four in all."""
        if set(_TABLE4_PHASES) <= set(self.phases):
            return _TABLE4_PHASES
        # The first, the last, and those a third and two thirds of the way along.
        last = len(self.phases) - 1
        indices = {round(last * thirds / 3) for thirds in range(4)}
        return tuple(self.phases[index] for index in sorted(indices))

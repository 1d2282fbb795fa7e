"""What a simulation shows of a front, as a type that searches and results can both use."""

from dataclasses import dataclass
from enum import Enum

from hexhpc.errors import NoSolutionError
from hexhpc.patterns.pattern import Pattern


class Behaviour(Enum):
    """What a simulation does. The value is the `stop_code` of a run that ends for this reason."""

    #: The pattern is laid column by column, with no defects.
    INVADES = "invades"
    #: The front's rates have settled.
    SETTLES = "settled"
    #: The interface moves the right way, but its rates have not settled.
    UNSETTLED = "unsettled"
    LAYS_DEFECTS = "defects"
    #: Something invades, or stays, that is not the pattern.
    OTHER_PATTERN = "other_pattern"
    PINNED = "pinned"
    RETREATS = "retreated"
    #: The interface of a pattern that was meant to retreat advances.
    ADVANCES = "advanced"
    #: The seed decays as a whole.
    COLLAPSES = "collapsed"
    #: The interface falls behind the step of a quench, or runs ahead of it.
    DETACHES = "detached"
    OUTRUNS = "outran"
    #: Small waves spread faster than the pattern.
    TWO_STAGES = "two_stages"
    #: The pattern's group velocity points into the interface, which so selects no wavenumber.
    SINK = "sink"
    #: There is no cell to seed it with, and so no simulation.
    NO_SEED = "no_seed"
    #: It has blown up, or the budget has run out.
    UNDECIDED = "undecided"

    @property
    def may_invade(self) -> bool:
        """Whether nothing speaks against the front."""
        return self in (Behaviour.INVADES, Behaviour.UNSETTLED, Behaviour.UNDECIDED)

    @property
    def is_stalled(self) -> bool:
        """Whether less damping is called for."""
        return self in (
            Behaviour.PINNED,
            Behaviour.RETREATS,
            Behaviour.COLLAPSES,
            Behaviour.NO_SEED,
        )


@dataclass(frozen=True)
class Observation:
    """A `behaviour`, in words that follow "in a simulation", and the spacings of any defects."""

    behaviour: Behaviour
    description: str
    spacings: tuple[int, ...] = ()
    #: The pattern that the front lays instead, if users can ask for that one.
    rival: Pattern | None = None
    #: The wavenumber behind a sink.
    kx: float | None = None

    @property
    def ending(self) -> tuple[str, str]:
        """The `stop_code` and the `stop_reason` of a run."""
        return self.behaviour.value, self.description


class NoGuessError(NoSolutionError):
    """A simulation has no front of the pattern to show, or no better snapshot of it."""

    def __init__(self, observation: Observation) -> None:
        super().__init__(observation)
        self.observation = observation

    @classmethod
    def of(cls, behaviour: Behaviour, description: str) -> "NoGuessError":
        return cls(Observation(behaviour, description))

    def __str__(self) -> str:
        return f"in a simulation {self.observation.description}"

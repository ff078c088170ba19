"""The figures that a benchmark measures, and when one is clearly worse than another."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Kind:
    """A figure is clearly worse than another if it is worse by this factor, and then by `slack` more."""

    factor: float
    slack: float = 0
    is_more_better: bool = False


# On a shared host a time moves by up to a third from run to run, and a peak of memory by a MiB or two.
TIME = Kind(1.35)
RATE = Kind(1.35, is_more_better=True)
MEMORY = Kind(1.1, slack=2)
# These three may be near zero, where a ratio says nothing.
PERCENT_OF_CORE = Kind(1.35, slack=0.5)
MILLISECONDS = Kind(2, slack=10)
BYTES_A_SECOND = Kind(1.5, slack=100)
ERROR_IN_POINTS = Kind(1.25, slack=0.1)
COUNT = Kind(1)


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    # A figure with no kind is only shown.
    kind: Kind | None

    def is_clearly_worse_than(self, baseline: float) -> bool:
        if self.kind is None:
            return False
        worse, better = (baseline, self.value) if self.kind.is_more_better else (self.value, baseline)
        return worse > max(better, 0) * self.kind.factor + self.kind.slack


shown: list[Figure] = []


def show(name: str, value: float, kind: Kind | None = None) -> None:
    print(f"{name:<70}{value:>10.4g}", flush=True)
    shown.append(Figure(name, value, kind))

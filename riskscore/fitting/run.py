"""The one runner: the clock, Ctrl-C, threads, warnings and log of every fit and batch."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Generic, NamedTuple, TypeVar

from riskscore._utils.log import logging_for
from riskscore._utils.stopping import Clock, StopReason
from riskscore._utils.threads import at_most_threads
from riskscore.errors import (
    OutOfMemory,
    RiskScoreWarning,
    collected_warnings,
    naming,
    parts_of,
    warn,
)
from riskscore.spec.fit_spec import RunOptions

_Value = TypeVar("_Value")

Job = Callable[[Clock], _Value]


class Run(NamedTuple):
    """The clock of some work under way, and the warnings that it has given so far."""

    clock: Clock
    warnings: list[RiskScoreWarning]


@dataclass(frozen=True)
class Done(Generic[_Value]):
    """What a job came to. Its warnings come with it, as a worker's would be lost."""

    value: _Value
    warnings: list[RiskScoreWarning]
    stop_reason: StopReason | None

    def passed_on(self) -> _Value:
        """Give the warnings here, and return the value."""
        for warning in self.warnings:
            warn(parts_of(warning))
        return self.value


@contextmanager
def running(options: RunOptions, *, silently: bool = False) -> Iterator[Run]:
    """Start a clock that Ctrl-C stops, limit the threads, show the log and keep the warnings."""
    clock = Clock(options.time_limit)
    with (
        clock.catching_interrupts(),
        clock.in_force(),
        logging_for(clock, options.verbose),
        at_most_threads(options.n_jobs),
        collected_warnings(silently=silently) as warned,
    ):
        try:
            yield Run(clock, warned)
        except MemoryError:
            raise OutOfMemory(
                "There is not enough memory for this table. Use fewer columns or a sample of the ",
                naming("rows, or run fewer fits at once with {n_jobs}."),
            ) from None


def on_one_thread(options: RunOptions) -> RunOptions:
    """Return the options of a job. Sums agree to the last digit only with as many threads."""
    return replace(options, n_jobs=1)


def run_one(job: Job[_Value], options: RunOptions) -> Done[_Value]:
    """Run a job, with a time limit of its own."""
    with running(on_one_thread(options), silently=True) as (clock, warned):
        return Done(job(clock), warned, clock.stop_reason)


def run_each(
    jobs: Sequence[Job[_Value]],
    options: RunOptions,
    on_done: Callable[[int], object] = lambda count: None,
) -> tuple[list[Done[_Value]], bool]:
    """Run `n_jobs` at once. Return those that ended, in order, and whether Ctrl-C ended them.

    A job in this process ends in good order at Ctrl-C, and is the last one returned.
    """
    from joblib import Parallel, delayed  # A single fit need not wait for it.

    done: list[Done[_Value]] = []
    # Arrays are copied, because compiled kernels cannot take read-only maps.
    parallel = Parallel(options.n_jobs, max_nbytes=None, return_as="generator")
    try:
        for result in (results := parallel(delayed(run_one)(job, options) for job in jobs)):
            done.append(result)
            if result.stop_reason == "interrupted":
                results.throw(KeyboardInterrupt)  # joblib then drops the others.
            on_done(len(done))
    except KeyboardInterrupt:
        return done, True
    return done, False

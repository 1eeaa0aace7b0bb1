"""Fill the abstract model with one problem's data."""

import logging
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from pyomo.core import ConcreteModel, Constraint, Param, Set

from riskscore._utils.stopping import Checkpoint, Stopped, never_stop
from riskscore._utils.types import Ints
from riskscore.formulation.dual import robust_dual, transport_row
from riskscore.formulation.problem import Problem
from riskscore.uncertainty.sets import Transport, UncertaintySet


def binding_transport(uncertainty: UncertaintySet) -> Transport | None:
    """Return the Wasserstein condition, unless it is dropped or the weights cannot move."""
    return None if uncertainty.is_single_point else uncertainty.transport


def supplying_sources(uncertainty: UncertaintySet, transport: Transport) -> Ints:
    """Return the untreated sites that have any excess to move."""
    return np.unique(transport.network.site[uncertainty.nominal_excess > 0])


def build_instance(
    problem: Problem,
    arcs: Ints | None = None,
    target: float = 0.0,
    checkpoint: Checkpoint = never_stop,
) -> ConcreteModel:
    """Return the robust dual of a problem.

    Parameters
    ----------
    arcs : (arcs, 2)
        The source and sink of each transport row to state. Leaving rows out can only lower the
        optimum. None states them all.
    target
        With a fitted scale, a loss to beat: the optimum is negative exactly if a card does. At
        zero, the optimum is the least loss itself.
    """
    scalars, indexed = _model_data(problem)
    scalars["target"] = target
    if transport := binding_transport(problem.uncertainty):
        own_scalars, own_indexed = _transport_data(problem.uncertainty, transport, arcs)
        scalars, indexed = scalars | own_scalars, indexed | own_indexed
    data = {name: {None: value} for name, value in scalars.items()} | {
        name: _Entries(entries, checkpoint) for name, entries in indexed.items()
    }
    model = robust_dual(problem.region.coefficients, problem.region.catalogue, checkpoint)
    with _orderly_stop(checkpoint):
        instance = model.create_instance({None: data})
    if (own := problem.uncertainty.row_gamma) is not None:
        instance.row_gamma.store_values({row: float(own[row]) for row in instance.row_gamma})
    return instance


def add_all_arcs(
    instance: ConcreteModel, uncertainty: UncertaintySet, transport: Transport
) -> None:
    """Give an instance that has no `arcs`, `distance` or `transport` the whole of each."""
    scalars, indexed = _transport_data(uncertainty, transport, None)
    instance.arcs = Set(dimen=2, initialize=scalars["arcs"])
    instance.distance = Param(instance.arcs, initialize=dict(indexed["distance"]))
    instance.transport = Constraint(instance.arcs, rule=transport_row)


@contextmanager
def _orderly_stop(checkpoint: Checkpoint) -> Iterator[None]:
    """Keep Pyomo from logging a stop as a failed rule, and from turning it into another error."""

    def is_news(_: logging.LogRecord) -> bool:
        try:
            checkpoint()
        except Stopped:
            return False
        return True

    logger = logging.getLogger("pyomo.core")
    logger.addFilter(is_news)
    try:
        yield
    except Exception:
        checkpoint()
        raise
    finally:
        logger.removeFilter(is_news)


_Pairs = Iterable[tuple[object, object]]
_Data = tuple[dict[str, object], dict[str, _Pairs]]


@dataclass(frozen=True)
class _Entries:
    """A parameter's values, made as Pyomo asks for them so that a time limit can intervene."""

    pairs: _Pairs
    checkpoint: Checkpoint

    def items(self) -> Iterator[tuple[object, object]]:
        for number, pair in enumerate(self.pairs):
            if not number % 1024:
                self.checkpoint()
            yield pair


def _model_data(problem: Problem) -> _Data:
    uncertainty, catalogue = problem.uncertainty, problem.region.catalogue
    lines = catalogue.texts
    first, pattern = problem.matrix.distinct_rows(uncertainty.adverse)
    (low, high), (least, most) = uncertainty.added_share, uncertainty.attainable_share
    moves = not uncertainty.is_single_point
    scalars: dict[str, object] = {
        "lines": list(lines),
        "patterns": list(range(len(first))),
        "rows": list(range(len(pattern))),
        "least_scale": problem.scale_range[0],
        "greatest_scale": problem.scale_range[1],
        "intercept_kind": problem.intercept,
        "gamma": uncertainty.gamma,
        # A limit that the odds bounds already keep needs no price.
        "least_added": min(low, most) if moves and low > least else -math.inf,
        "most_added": max(high, least) if moves and high < most else math.inf,
    }
    return scalars, {
        "spread": zip(lines, catalogue.spread.tolist(), strict=True),
        "centre": zip(lines, problem.centre.tolist(), strict=True),
        "ridge": zip(lines, problem.ridge.tolist(), strict=True),
        "adverse": enumerate(uncertainty.adverse[first].astype(int).tolist()),
        "feature": (
            ((number, line), value)
            for number, row in enumerate(problem.matrix.take(first).toarray())
            for line, value in zip(lines, row.tolist(), strict=True)
        ),
        "pattern": enumerate(pattern.tolist()),
        "base": enumerate(uncertainty.base.tolist()),
        "excess": enumerate(uncertainty.nominal_excess.tolist()),
    }


def _transport_data(uncertainty: UncertaintySet, transport: Transport, arcs: Ints | None) -> _Data:
    network, sources = transport.network, supplying_sources(uncertainty, transport)
    sinks = np.arange(len(network.demand))
    if arcs is None:
        arcs = np.column_stack([sources.repeat(len(sinks)), np.tile(sinks, len(sources))])
    pairs = list(zip(*arcs.T.tolist(), strict=True))
    rows = np.flatnonzero(uncertainty.nominal_excess)
    scalars: dict[str, object] = {
        "sources": sources.tolist(),
        "sinks": sinks.tolist(),
        "arcs": pairs,
        "epsilon": transport.epsilon,
    }
    return scalars, {
        "source": zip(rows.tolist(), network.site[rows].tolist(), strict=True),
        "demand": enumerate(network.demand.tolist()),
        "distance": zip(pairs, network.distances.between(*arcs.T).tolist(), strict=True),
    }

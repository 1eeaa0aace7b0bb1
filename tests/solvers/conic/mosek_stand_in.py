"""A stand-in for MOSEK's `optimize()`, which needs a licence, so that all around it can be tested.

It reads the real task back through MOSEK's own getters, solves that data with Clarabel and a small
branch and bound, and leaves a solution and its status for the real reading code. It shares no code
with the package.
"""

import heapq
import itertools
import time
from contextlib import contextmanager
from dataclasses import dataclass
from unittest import mock

import clarabel
import mosek
import numpy as np
from mosek import boundkey, dinfitem, dparam, iinfitem, iparam, rescode, soltype
from scipy import sparse

RETRIES = [
    {"max_step_fraction": 0.9, "min_switch_step_length": 1e-3},
    {},
    {"max_step_fraction": 0.7},
]


@dataclass
class Ending:
    """How a solve ended. The statuses are names in `mosek.solsta` and `mosek.prosta`."""

    code: rescode = rescode.ok
    solsta: str = "unknown"
    prosta: str = "unknown"
    x: np.ndarray | None = None
    bound: float | None = None


class TaskData:
    """What a task holds, by MOSEK's definitions of bound keys and domains."""

    def __init__(self, task):
        size, count, members = task.getnumvar(), task.getnumcon(), task.getnumafe()
        assert task.getobjsense() == mosek.objsense.minimize
        self.cost, self.constant = np.array(task.getc()), task.getcfix()
        self.lower, self.upper = _limits(*task.getvarboundslice(0, size))
        self.row_lower, self.row_upper = _limits(*task.getconboundslice(0, count))
        self.integers = np.flatnonzero(
            [task.getvartype(j) == mosek.variabletype.type_int for j in range(size)]
        )
        self.rows = sparse.vstack([_matrix(task.getatrip(), count, size), sparse.eye(size)]).tocsr()

        F, g = _matrix(task.getafeftrip(), members, size), np.array(task.getafegslice(0, members))
        self.cones, order, turns, shifts = [], [], [], []
        for number in range(task.getnumacc()):
            own = list(task.getaccafeidxlist(number))
            cone, turn = _as_clarabel(task.getdomaintype(task.getaccdomain(number)), len(own))
            self.cones.append(cone)
            order += own
            turns.append(turn)
            shifts += list(task.getaccb(number))
        turn = sparse.block_diag([sparse.coo_array(turn) for turn in turns]).tocsr()
        turn.eliminate_zeros()
        self.members, self.offsets = turn @ F[order], turn @ (g[order] - shifts)

    def relax(self, lower, upper):
        """Return the optimum and its point within these bounds, with integrality ignored."""
        low, high = np.append(self.row_lower, lower), np.append(self.row_upper, upper)
        equal = low == high
        floors, caps = np.isfinite(low) & ~equal, np.isfinite(high) & ~equal
        A = sparse.vstack([self.rows[equal], -self.rows[floors], self.rows[caps], -self.members])
        b = np.concatenate([low[equal], -low[floors], high[caps], self.offsets])
        linear = clarabel.NonnegativeConeT(floors.sum() + caps.sum())
        cones = [clarabel.ZeroConeT(equal.sum()), linear, *self.cones]
        P, q = sparse.csc_matrix((len(lower), len(lower))), self.cost * len(self.cones)
        for changes in RETRIES:
            settings = clarabel.DefaultSettings()
            for name, value in {
                "verbose": False,
                "direct_solve_method": "qdldl",
                **changes,
            }.items():
                setattr(settings, name, value)
            solution = clarabel.DefaultSolver(P, q, A.tocsc(), b, cones, settings).solve()
            if "PrimalInfeasible" in str(solution.status):
                return np.inf, None
            if str(solution.status) in ("Solved", "AlmostSolved"):
                return self.cost @ solution.x + self.constant, np.array(solution.x)
        raise AssertionError(f"The stand-in could not solve a relaxation: {solution.status}")

    def solve(self, gap=1e-7, start=None, stop=lambda: None):
        """Solve to the end, unless `stop` returns a termination code."""
        if len(self.integers):
            return self._branch(gap, start, stop)
        if code := stop():
            return Ending(code, "unknown", x=np.zeros(len(self.cost)))
        x = self.relax(self.lower, self.upper)[1]
        if x is None:
            return Ending(solsta="prim_infeas_cer", prosta="prim_infeas", x=0 * self.cost)
        return Ending(solsta="optimal", prosta="prim_and_dual_feas", x=x)

    def _branch(self, gap, start, stop):
        whole, best, incumbent = self.integers, np.inf, None
        if start is not None:
            lower, upper = self.lower.copy(), self.upper.copy()
            lower[whole] = upper[whole] = start[whole].round()
            best, incumbent = self.relax(lower, upper)
        ticket = itertools.count()
        nodes = [(-np.inf, next(ticket), self.lower, self.upper)]
        while nodes and nodes[0][0] < best - gap:
            if code := stop():
                status = "unknown" if incumbent is None else "prim_feas"
                bound = nodes[0][0] if np.isfinite(nodes[0][0]) else None
                return Ending(code, status, status, incumbent, bound)
            _, _, lower, upper = heapq.heappop(nodes)
            value, x = self.relax(lower, upper)
            if value >= best:
                continue
            fraction = np.abs(x[whole] - x[whole].round())
            if fraction.max() < 1e-6:
                best, incumbent = value, x
                continue
            # Points settle more than the switches that follow from them.
            wide = (self.upper - self.lower)[whole] > 1
            j = whole[np.argmax(fraction + wide * (fraction > 1e-6))]
            below, above = upper.copy(), lower.copy()
            below[j], above[j] = np.floor(x[j]), np.ceil(x[j])
            heapq.heappush(nodes, (value, next(ticket), lower, below))
            heapq.heappush(nodes, (value, next(ticket), above, upper))
        if incumbent is None:
            return Ending(solsta="unknown", prosta="prim_infeas")
        bound = min(best, nodes[0][0]) if nodes else best
        return Ending(rescode.ok, "integer_optimal", "prim_feas", incumbent, bound)


@contextmanager
def mosek_stand_in(before=None, after=None):
    """Make solver="mosek" work without MOSEK's optimiser, and yield the list of its endings.

    `before(task)` may look at the task or raise. `after(task, ending)` returns the ending to use.
    """
    endings = []

    class Task(mosek.Task):
        progress = None
        ending = Ending()

        def set_Progress(self, callback):
            super().set_Progress(callback)
            self.progress = callback

        def optimize(self):
            if before:
                before(self)
            data = TaskData(self)
            constructs = self.getintparam(iparam.mio_construct_sol) and len(data.integers)
            start = np.array(self.getxx(soltype.itg)) if constructs else None
            ending = data.solve(self.getdouparam(dparam.mio_tol_abs_gap), start, _limits_of(self))
            self.ending = ending = after(self, ending) if after else ending
            endings.append(ending)
            if ending.x is not None:
                self.putxx(soltype.itg if len(data.integers) else soltype.itr, ending.x)
            return ending.code

        # No call sets a status or an information item, so these four getters are replaced.
        def getsolsta(self, which):
            super().getsolsta(which)  # It raises where that kind of solution is not defined.
            return getattr(mosek.solsta, self.ending.solsta)

        def getprosta(self, which):
            super().getprosta(which)
            return getattr(mosek.prosta, self.ending.prosta)

        def getintinf(self, item):
            if item == iinfitem.mio_obj_bound_defined:
                return int(self.ending.bound is not None)
            return super().getintinf(item)

        def getdouinf(self, item):
            if item == dinfitem.mio_obj_bound and self.ending.bound is not None:
                return self.ending.bound
            return super().getdouinf(item)

    with mock.patch.object(mosek, "Task", Task), mock.patch.object(mosek.Env, "checkoutlicense"):
        yield endings


def _limits_of(task):
    seconds = task.getdouparam(dparam.optimizer_max_time)
    deadline = time.monotonic() + (seconds if seconds >= 0 else np.inf)

    def stop():
        if time.monotonic() >= deadline:
            return rescode.trm_max_time
        if task.progress and task.progress(mosek.callbackcode.im_mio):
            return rescode.trm_user_callback
        return None

    return stop


def _limits(keys, lower, upper):
    floored = [key in (boundkey.lo, boundkey.ra, boundkey.fx) for key in keys]
    capped = [key in (boundkey.up, boundkey.ra, boundkey.fx) for key in keys]
    return np.where(floored, lower, -np.inf), np.where(capped, upper, np.inf)


def _matrix(triplets, height, width):
    rows, columns, values = map(np.array, triplets)
    return sparse.csr_matrix((values, (rows, columns)), shape=(height, width))


def _as_clarabel(domain, size):
    """Return Clarabel's cone, and the linear map from MOSEK's members to its own."""
    if domain == mosek.domaintype.primal_exp_cone:
        return clarabel.ExponentialConeT(), np.eye(3)[::-1]
    if domain == mosek.domaintype.rzero:
        return clarabel.ZeroConeT(size), np.eye(size)
    if domain == mosek.domaintype.rplus:
        return clarabel.NonnegativeConeT(size), np.eye(size)
    assert domain == mosek.domaintype.rquadratic_cone
    # 2xy ≥ |z|² is (x + y)² ≥ (x - y)² + 2|z|².
    turn = np.sqrt(2) * np.eye(size)
    turn[:2, :2] = [[1, 1], [1, -1]]
    return clarabel.SecondOrderConeT(size), turn

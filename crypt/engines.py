"""The one place that picks the engine for a method and a structure.

Engines are imported when chosen, so that a question does not wait for numba or Mesa needlessly.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from cryptfate.moran.outcome import Outcome
from cryptfate.moran.process import SAMPLED_METHODS, Method, Process, Start
from cryptfate.moran.sampling import Sampling

if TYPE_CHECKING:
    from cryptfate.moran.chain import Chain
    from cryptfate.moran.course import Recorder, Steps


def solve(
    process: Process, starts: Sequence[Start], method: Method, sampling: Sampling | None = None
) -> list[Outcome]:
    """The outcome from each of `starts`, which are already checked. Sampled methods need
    `sampling`; the others ignore it."""
    rings = process.structure == "two-ring"
    if method == "analytic":
        from cryptfate.moran.analytic import solve_analytic

        return solve_analytic(process, starts)
    if method == "exact" and rings:
        from cryptfate.crypt.ring_exact import solve_rings

        return solve_rings(process, starts)
    if method == "exact":
        from cryptfate.moran.exact import solve_counts

        return solve_counts(process, starts)

    assert method in SAMPLED_METHODS
    assert sampling is not None
    if method == "agents":
        from cryptfate.crypt.agent_runs import simulate_agents as simulate
    elif rings:
        from cryptfate.crypt.ring_simulation import simulate_rings as simulate
    else:
        from cryptfate.moran.simulation import simulate_counts as simulate
    return [simulate(process, start, sampling) for start in starts]


def recorder(
    process: Process, start: Start, steps: "Steps", method: Method, seed: int
) -> "Recorder":
    """A recorder of trajectories: the Mesa model for "agents", and otherwise a compiled one."""
    if method == "agents":
        from cryptfate.crypt.agent_runs import record_agents as record
    elif process.structure == "two-ring":
        from cryptfate.crypt.ring_simulation import record_rings as record
    else:
        from cryptfate.moran.simulation import record_counts as record
    return record(process, start, steps, seed)


def exact_fits(process: Process) -> bool:
    """Whether the crypt is within the exact method's limit."""
    if process.structure == "two-ring":
        from cryptfate.crypt.ring_chain import ring_chain_fits

        return ring_chain_fits(process.parameters)
    from cryptfate.moran.exact import count_chain_fits

    return count_chain_fits(process.parameters)


def exact_chain(process: Process) -> "Chain":
    """The finite chain of any structure. A crypt past the exact method's limit is refused."""
    if process.structure == "two-ring":
        from cryptfate.crypt.ring_chain import ring_chain

        return ring_chain(process)
    from cryptfate.moran.chain import count_chain
    from cryptfate.moran.exact import check_count_chain_fits

    check_count_chain_fits(process.parameters)
    return count_chain(process)

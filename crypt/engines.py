"""The one place that picks the engine for a method. Mesa is imported only if it is asked for."""

from collections.abc import Sequence

from cryptfate.crypt.structures import structure_of
from cryptfate.moran.analytic import solve_analytic
from cryptfate.moran.batches import Recorder, Steps
from cryptfate.moran.chain import Chain
from cryptfate.moran.outcome import Outcome
from cryptfate.moran.process import Method, Process, Start
from cryptfate.moran.sampling import Sampling


def solve(
    process: Process, starts: Sequence[Start], method: Method, sampling: Sampling | None = None
) -> list[Outcome]:
    """The outcome from each of `starts`, which are already checked. Sampled methods need
    `sampling`; the others ignore it."""
    structure = structure_of(process.structure)
    if method == "analytic":
        return solve_analytic(process, starts)
    if method == "exact":
        return structure.solve(process, starts)
    assert sampling is not None
    if method == "agents":
        from cryptfate.crypt.agent_runs import simulate_agents

        return [simulate_agents(process, start, sampling) for start in starts]
    return [structure.simulate(process, start, sampling) for start in starts]


def recorder(process: Process, start: Start, steps: Steps, method: Method, seed: int) -> Recorder:
    """A recorder of trajectories: the Mesa model for "agents", and otherwise a compiled one."""
    if method == "agents":
        from cryptfate.crypt.agent_runs import record_agents

        return record_agents(process, start, steps, seed)
    return structure_of(process.structure).record(process, start, steps, seed)


def exact_fits(process: Process) -> bool:
    """Whether the crypt is within the exact method's limit."""
    return structure_of(process.structure).exact_fits(process.parameters)


def exact_chain(process: Process) -> Chain:
    """The finite chain of any structure. A crypt past the exact method's limit is refused."""
    return structure_of(process.structure).chain(process)

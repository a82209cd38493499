"""What a mutation is worth, if it can arise in any cell of the crypt."""

from cryptfate.crypt.engines import fixation_chance, is_solvable
from cryptfate.moran.errors import InputError
from cryptfate.moran.process import Process, Start, row_start
from cryptfate.moran.rule import DC, SC, WILD_TYPE, division_rate, offspring_rate


def chance_per_stem_cell(process: Process) -> float:
    """The ρ for which mutants that will fix arise at μ λ N ρ, where N counts only stem cells."""
    if not is_solvable(process):
        crypt = process.parameters
        raise InputError(
            f"n_sc = {crypt.n_sc} with n_dc = {crypt.n_dc} is too large to solve exactly in the "
            f"structure {process.structure}; give a smaller n_dc, or simulate the step with "
            "fixation and give its fixation_probability."
        )
    supplies = _supplies(process)
    total = sum(each * fixation_chance(process, start) for start, each in supplies.items() if each)
    return total / process.parameters.n_sc


def _supplies(process: Process) -> dict[Start, float]:
    """The mutations that arise at each start, in units of μ λ."""
    crypt = process.parameters
    if crypt.rows:  # a cell mutates as often as it divides
        columns = crypt.cells // crypt.rows
        kinds = (SC if row * columns < crypt.n_sc else DC for row in range(crypt.rows))
        rates = (division_rate(crypt, WILD_TYPE, kind) / crypt.r_wt for kind in kinds)
        return {row_start(row): columns * rate for row, rate in enumerate(rates)}
    if process.update == "death-birth":  # every place is replaced equally often
        return {"sc": crypt.n_sc, "dc": crypt.n_dc}
    sources = (SC, crypt.n_sc), (DC, crypt.n_dc)
    sc, dc = (
        sum(cells * offspring_rate(crypt, WILD_TYPE, source, place) for source, cells in sources)
        for place in (SC, DC)
    )
    return {"sc": sc / crypt.renewal_rate, "dc": dc / crypt.renewal_rate}

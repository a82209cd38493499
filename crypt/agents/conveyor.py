"""The conveyor belt with agents, which are born, move up, swap and are shed."""

from collections.abc import Sequence
from itertools import accumulate

from cryptfate.crypt.agents.cell import Crypt, CryptCell, lift, settle
from cryptfate.crypt.agents.mechanics import Division, Mechanics, Swap, checked_rates, draw
from cryptfate.crypt.belt.parameters import as_belt
from cryptfate.crypt.belt.rule import SIDE_CHANCES, SIDES, chance_of_swapping_up
from cryptfate.moran.process import Process

_SIDE_SUMS = tuple(accumulate(SIDE_CHANCES))


class Conveyor(Mechanics):
    asks = ("division_rate", "swap_rate", "inherit")

    def __init__(self, process: Process) -> None:
        belt = as_belt(process.parameters)
        self._rows, self._columns = belt.rows, belt.columns
        self.sizes = (belt.columns,) * belt.rows
        self.touching = [
            [self._beside(place, side) for side in (-1, 1)]
            + [
                near
                for near in (place - belt.columns, place + belt.columns)
                if 0 <= near < belt.cells
            ]
            for place in range(belt.cells)
        ]

    def summed_weights(self, cells: Sequence[CryptCell]) -> Sequence[float]:
        """Every cell's division, then every cell's swap."""
        dividing = checked_rates(cells[0], [cell.division_rate() for cell in cells])
        swapping = checked_rates(cells[0], [cell.swap_rate() for cell in cells], "swap_rate")
        return list(accumulate(dividing + swapping))

    def step(self, model: Crypt, sums: Sequence[float]) -> Division | Swap | None:
        if (drawn := draw(model.random, sums)) is None:
            return None
        swaps, place = divmod(drawn, len(model.cells))
        return self._swap(model, place) if swaps else self._divide(model, model.cells[place])

    def _swap(self, model: Crypt, place: int) -> Swap:
        up = model.random.random() < chance_of_swapping_up(place // self._columns, self._rows)
        other = place + (self._columns if up else -self._columns)
        first, second = model.cells[place], model.cells[other]
        homes = first.cell, second.cell
        lift(first)
        lift(second)
        settle(first, homes[1], other)
        settle(second, homes[0], place)
        model.cells[other], model.cells[place] = first, second
        model.recount([first, second])
        return Swap(place, other)

    def _divide(self, model: Crypt, parent: CryptCell) -> Division:
        cells, origin = model.cells, parent.place
        entry = self._beside(origin, SIDES[draw(model.random, _SIDE_SUMS) or 0])
        places = range(entry, len(cells), self._columns)
        *pushed, shed = column = [cells[place] for place in places]
        homes = [cell.cell for cell in column]
        for cell in column:
            lift(cell)
        for cell, home, place in zip(pushed, homes[1:], places[1:], strict=True):
            settle(cell, home, place)
            cells[place] = cell
        cells[entry] = copy = model.agent_class(model, homes[0], entry)
        copy.genotype = parent.genotype  # also where `inherit` sees only to other traits
        copy.inherit(parent)
        shed.remove()
        model.recount([copy, *pushed])
        return Division(origin, entry)

    def _beside(self, place: int, side: int) -> int:
        return place - place % self._columns + (place + side) % self._columns

"""The Mesa space: a cylinder of rings, whose places and links are those of the structure."""

from collections.abc import Sequence
from random import Random
from types import MappingProxyType
from typing import Any, NoReturn

from mesa.discrete_space import Cell, CellCollection, DiscreteSpace

from cryptfate.moran.errors import InputError


def _refuse(*_: object, **__: object) -> NoReturn:
    raise InputError(
        "The places and links of the crypt come from its structure, and editing them would not "
        "change where offspring go. Choose another structure, or let a cell's rates depend on its "
        "neighbours."
    )


class Place(Cell):
    """A Mesa cell with fixed links. It keeps its own neighbourhoods, because Mesa keeps them in a
    table of the class, and with them every model that ever asked."""

    connect = disconnect = _refuse

    def link(self, others: Sequence["Place"]) -> None:
        self.connections = MappingProxyType({other.coordinate: other for other in others})
        self._around: dict[tuple[int, bool], CellCollection] = {}

    def get_neighborhood(self, radius: int = 1, include_center: bool = False) -> CellCollection:
        if (radius, include_center) not in self._around:
            if radius < 1:
                raise InputError(f"radius = {radius} holds no neighbour; give at least 1.")
            reached: dict[Place, None] = {self: None}
            for _ in range(radius):
                reached |= {far: None for near in reached for far in near.connections.values()}
            held = {each: each._agents for each in reached if include_center or each is not self}
            self._around[radius, include_center] = CellCollection(held, random=self.random)
        return self._around[radius, include_center]

    @property
    def neighborhood(self) -> CellCollection:
        return self.get_neighborhood()

    def __getstate__(self) -> tuple[None, dict[str, Any]]:
        """Without the links, which would make a copy recurse. The cylinder puts them back."""
        kept = (name for name in Cell.__slots__ if name not in ("connections", "__dict__"))
        return None, {name: getattr(self, name) for name in kept}


class Cylinder(DiscreteSpace):
    """One Mesa cell for each place, at the coordinate (ring, position on the ring).

    `sizes` are those of the rings from the base up, and `touching[place]` the places that it links.
    """

    add_cell = remove_cell = add_connection = remove_connection = _refuse

    def __init__(
        self, sizes: Sequence[int], touching: Sequence[Sequence[int]], random: Random
    ) -> None:
        super().__init__(capacity=1, cell_klass=Place, random=random)
        self.sizes, self._touching = tuple(sizes), touching
        for ring, size in enumerate(sizes):
            for position in range(size):
                super().add_cell(Place((ring, position), capacity=1, random=random))
        self._connect_cells()

    def _connect_cells(self) -> None:
        places = list(self)
        for place, others in zip(places, self._touching, strict=True):
            place.link([places[other] for other in others if places[other] is not place])

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__ = state
        self._connect_cells()

    def find_nearest_cell(self, position: Sequence[float]) -> Place:
        """`position` is in the units of a coordinate, and goes round the ring."""
        ring = min(max(round(float(position[0])), 0), len(self.sizes) - 1)
        return self[ring, round(float(position[1])) % self.sizes[ring]]

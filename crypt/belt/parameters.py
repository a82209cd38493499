"""The parameters of the conveyor belt."""

from dataclasses import dataclass
from typing import Any, ClassVar

from cryptfate.moran.errors import InputError
from cryptfate.moran.parameters import SIZES, Parameters

STEM_CELL_RATES = ("r_wt", "r_mut")


@dataclass(frozen=True, kw_only=True)
class BeltParameters(Parameters):
    """Those of the conveyor belt, whose lowest `n_sc` cells are SCs, in rows of `columns`.

    `swap` is the rate at which a cell starts a swap. Cells change compartment only by moving, so
    there is no `u` or `eta`.
    """

    structures = ("belt",)
    updates = ("birth-death",)  # only a division makes a cell leave

    # Users are promised a `Parameters`. As class variables these are no longer its fields, and a
    # property without a getter raises `AttributeError`.
    u_wt: ClassVar[Any] = property()  # type: ignore[misc]
    u_mut: ClassVar[Any] = property()  # type: ignore[misc]
    eta_wt: ClassVar[Any] = property()  # type: ignore[misc]
    eta_mut: ClassVar[Any] = property()  # type: ignore[misc]
    columns: int = 5
    swap_wt: float = 0.0
    swap_mut: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in SIZES:
            if (size := getattr(self, name)) % self.columns:
                raise InputError(
                    f"{name} = {size} does not fill whole rows of columns = {self.columns}; give a "
                    f"multiple of {self.columns}, or other columns."
                )

    @classmethod
    def _about_unused(cls, name: str) -> str:
        return (
            f"{name} has no meaning on a belt, whose cells change compartment by moving; leave it "
            "out. Cells return to the stem rows by swap_wt and swap_mut."
        )

    @property
    def rows(self) -> int:
        return self.cells // self.columns

    @property
    def renewal_rate(self) -> float:
        return self.r_wt / 2  # half of the copies go sideways


def as_belt(parameters: Parameters) -> BeltParameters:
    assert isinstance(parameters, BeltParameters)  # as `Process` has checked
    return parameters


def check_keeps_moving(parameters: Parameters) -> None:
    for name in STEM_CELL_RATES:
        if parameters.value(name) == 0:
            raise InputError(
                f"{name} = 0 could stop the belt for good; give a rate above 0. Stem cells may "
                "stop dividing during an injury."
            )

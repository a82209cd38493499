"""What the fits to marked crypts and to patches share: both are of individuals of several ages."""

from cryptfate.results.fits.fitted import Fitted


class FittedByAge(Fitted):
    _ANIMAL, _MUTANT = "individual", "marked"
    _HAS_SCATTER = True

    @property
    def _animals(self) -> int:
        """One may carry several marks."""
        return (self.variation and self.variation.animals) or super()._animals

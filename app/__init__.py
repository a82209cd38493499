"""What becomes of a mutant cell in an intestinal crypt.

The names in `__all__` are the public interface. Each is imported on first use, so that importing
the package, and `cryptfate --help`, load neither numba nor Mesa.
"""

from importlib import metadata

import lazy_loader

__version__ = metadata.version(__name__)
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

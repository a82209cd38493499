"""The public fits: each is its verb, and with `out` it also writes the folder that `run` would."""

import functools
import inspect
import os
import re
from collections.abc import Callable, Collection
from typing import TYPE_CHECKING, Any, ParamSpec, Protocol, TypeVar, cast, overload

from cryptfate.api.fit import fit as _fit
from cryptfate.api.fit_ages import fit_ages as _fit_ages
from cryptfate.api.fit_clones import fit_clones as _fit_clones
from cryptfate.api.fit_joint import fit_joint as _fit_joint
from cryptfate.api.fit_patches import fit_patches as _fit_patches
from cryptfate.api.fitting import ABOUT_SHARED
from cryptfate.moran.errors import InputError

if TYPE_CHECKING:
    from cryptfate.results.fits.fitted import Fitted

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer", bound="Fitted", covariant=True)
Folder = str | os.PathLike[str] | None

_KEYWORDS = (
    inspect.Parameter("out", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Folder),
    inspect.Parameter("overwrite", inspect.Parameter.KEYWORD_ONLY, default=False, annotation=bool),
)
_ABOUT_OUT = """\
    out: a folder for the report, tables and figures, with the data and a scenario.toml from
        which `run` repeats the fit.
    overwrite: replace a different study in `out`.
"""


class Reported(Protocol[Arguments, Answer]):
    """A verb that also takes `out` and `overwrite`."""

    @overload
    def __call__(self, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Answer: ...
    @overload
    def __call__(
        self, *args: Any, out: Folder, overwrite: bool = False, **kwargs: Any
    ) -> Answer: ...


def reported(verb: Callable[Arguments, Answer]) -> Reported[Arguments, Answer]:
    """A scenario must have a section of the verb's name, with its keywords as keys."""
    signature = inspect.signature(verb)

    @functools.wraps(verb)
    def public(*args: Any, out: Folder = None, overwrite: bool = False, **kwargs: Any) -> "Fitted":
        if out is None:
            if overwrite:
                raise InputError("overwrite needs a folder; give out, or leave overwrite out.")
            return verb(*args, **kwargs)
        from cryptfate.study.out_folder import fit_into  # late: it loads matplotlib

        return fit_into(out, overwrite, verb, signature.bind(*args, **kwargs))

    parameters = sorted([*signature.parameters.values(), *_KEYWORDS], key=lambda each: each.kind)
    public.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    public.__doc__ = _documented(inspect.getdoc(verb) or "", signature.parameters)
    public.__module__ = "cryptfate"  # where pickle finds it
    return cast(Reported[Arguments, Answer], public)


def _documented(text: str, keywords: Collection[str]) -> str:
    """A docstring with those `keywords` that fits share after its own."""
    head, _, rest = text.partition("Args:\n")
    arguments, _, examples = rest.partition("\n\n")
    entries = re.findall(r"^    (\w+)(:.*\n(?:        .*\n)*)", ABOUT_SHARED, re.M)
    shared = "".join(f"    {name}{about}" for name, about in entries if name in keywords)
    return f"{head}Args:\n{arguments}\n{shared}{_ABOUT_OUT}\n{examples}"


fit = reported(_fit)
fit_ages = reported(_fit_ages)
fit_clones = reported(_fit_clones)
fit_patches = reported(_fit_patches)
fit_joint = reported(_fit_joint)

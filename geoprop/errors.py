"""The errors and warnings that users meet."""

import importlib
from types import ModuleType


class GeopropError(Exception):
    """Something that the user can put right. The message names the cause and the cure."""


class InputError(GeopropError, ValueError):
    """A file, a table or an argument cannot be used as it is."""


class GeopropWarning(UserWarning):
    """The base of geoprop's warnings."""


class DataWarning(GeopropWarning):
    """Something in the input was assumed, repaired or dropped."""


class ValidityWarning(GeopropWarning):
    """A model was used outside the range that it was made for."""


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise GeopropError(
            f"{purpose} needs the '{extra}' extra. In geoprop's folder, run: pip install \".[{extra}]\""
        ) from error

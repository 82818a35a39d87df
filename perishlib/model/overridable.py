"""A property whose name a user's subclass is still free to use for an attribute of its own."""

import inspect
from functools import cached_property
from typing import TYPE_CHECKING, Any


class _OverridableProperty(cached_property):
    """Like ``property``, but ``self.name = value`` replaces it instead of raising an error.

    It is built on ``cached_property``, which has no setter to get in the way, and which Sphinx
    shows as a property. It caches nothing, since a user's object may change.
    """

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        if instance is not None:
            return self.func(instance)
        if self.attrname in inspect.get_annotations(owner):
            # A dataclass would otherwise take this for the default of its own field of that name.
            raise AttributeError(self.attrname)
        return self


if TYPE_CHECKING:
    from builtins import property as overridable_property
else:
    overridable_property = _OverridableProperty

__all__ = ["overridable_property"]

"""How commands take their flags: in shared groups, and none given twice."""

import copy
import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeAlias

from typer.core import TyperCommand, TyperOption

from cdstream.errors import CdstreamError

Command: TypeAlias = Callable[..., None]


class LosslessCommand(TyperCommand):
    """Refuses two values for an option that takes one. By itself Typer would drop the first in silence."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        # A twin whose options all gather their values shows what was given.
        twin = copy.copy(self)
        twin.params = [copy.copy(parameter) for parameter in self.params]
        single = [p for p in twin.params if isinstance(p, TyperOption) and not (p.multiple or p.is_flag)]
        for option in single:
            option.multiple = True
        given = twin.make_parser(ctx).parse_args(list(args))[0]
        for option in single:
            if len(values := dict.fromkeys(given.get(option.name or "", ()))) > 1:
                raise CdstreamError(
                    f"{option.opts[0]} takes one value, but is given {' and '.join(map(repr, values))}"
                )
        return super().parse_args(ctx, args)


def flag_group(name: str, gather: Callable[..., object]) -> Callable[[Command], Command]:
    """A decorator: `gather`'s parameters become flags, and its result the command's parameter `name`."""
    flags = inspect.signature(gather).parameters

    def decorate(command: Command) -> Command:
        own = (p for p in inspect.signature(command, eval_str=True).parameters.values() if p.name != name)
        parameters = [p.replace(kind=inspect.Parameter.KEYWORD_ONLY) for p in (*own, *flags.values())]

        @functools.wraps(command)
        def with_flags(**arguments: Any) -> None:
            gathered = gather(**{flag: arguments.pop(flag) for flag in flags})
            command(**arguments, **{name: gathered})

        with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return with_flags

    return decorate

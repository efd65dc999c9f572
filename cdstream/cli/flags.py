"""Lets several commands share a group of flags."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeAlias

Command: TypeAlias = Callable[..., None]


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

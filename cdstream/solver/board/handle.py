"""A set of arrays that kernels receive as one pointer.

Numba copies every field of every array in a tuple at each call. For the board's thirty arrays that
would cost more than most kernels do, both to run and to compile.
"""

from typing import Any, ClassVar, Final

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, imputils, types
from numba.core.typing import templates
from numba.extending import NativeValue, models, register_model, unbox
from numpy.typing import DTypeLike, NDArray

from cdstream.airspace.compiled import Rows

# For each array, the directory holds its address and up to three dimensions.
_WORDS: Final = 4
_DIRECTORY: Final = ir.IntType(64).as_pointer()


class _Field:
    def __init__(self, dtype: DTypeLike, dimensions: int) -> None:
        self.dtype, self.dimensions = np.dtype(dtype), dimensions

    def __set_name__(self, owner: type["Handle"], name: str) -> None:
        self.name, self.index = name, len(owner.fields)
        owner.fields = owner.fields | {name: self}

    def __set__(self, handle: "Handle", array: NDArray[Any]) -> None:
        if array.dtype != self.dtype or array.ndim != max(self.dimensions, 1) or not array.flags.c_contiguous:
            raise TypeError(f"{self.name} is not laid out as the kernels expect")
        handle.directory[self.index, : 1 + array.ndim] = array.ctypes.data, *array.shape
        vars(handle)[self.name] = array if self.dimensions else array[0]

    def numba_type(self) -> Any:
        element = numba.from_dtype(self.dtype)
        return types.Array(element, self.dimensions, "C") if self.dimensions else element


def array_of(dtype: DTypeLike, dimensions: int = 1) -> Rows:
    """Declares an array of a `Handle`. With no dimensions it is a single record."""
    return _Field(dtype, dimensions)


class Handle:
    """Subclass it with `array_of` attributes. Each starts empty; replace it only between kernel calls."""

    fields: ClassVar[dict[str, _Field]] = {}
    _subclasses: ClassVar[dict[str, type["Handle"]]] = {}
    _numba_type_: ClassVar[Any]

    def __init_subclass__(cls) -> None:
        Handle._subclasses[cls.__name__] = cls
        cls._numba_type_ = _HandleType(cls.__name__)

    def __init__(self) -> None:
        self.directory = np.zeros((len(self.fields), _WORDS), np.int64)
        self.address = self.directory.ctypes.data
        for name, field in self.fields.items():
            setattr(self, name, np.zeros((0,) * field.dimensions or 1, field.dtype))


class _HandleType(types.Type):
    def field(self, name: str) -> _Field:
        return Handle._subclasses[self.name].fields[name]


@register_model(_HandleType)
class _HandleModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, handle_type: _HandleType) -> None:
        super().__init__(manager, handle_type, _DIRECTORY)


@templates.infer_getattr
class _HandleAttributes(templates.AttributeTemplate):  # type: ignore[misc]
    key = _HandleType

    def generic_resolve(self, handle_type: _HandleType, name: str) -> Any:
        return handle_type.field(name).numba_type()


def _unbox(handle_type: _HandleType, handle: Any, context: Any) -> Any:
    address = context.pyapi.object_getattr_string(handle, "address")
    pointer = context.pyapi.long_as_voidptr(address)
    context.pyapi.decref(address)
    return NativeValue(context.builder.bitcast(pointer, _DIRECTORY))


def _read_field(context: Any, builder: Any, handle_type: _HandleType, directory: Any, name: str) -> Any:
    field = handle_type.field(name)
    kind, words = field.numba_type(), []
    for word in range(1 + field.dimensions):
        words.append(builder.load(cgutils.gep(builder, directory, _WORDS * field.index + word)))
        # No kernel replaces an array, so the optimiser may read each word once.
        words[-1].set_metadata("invariant.load", builder.module.add_metadata([]))
    address, *shape = words
    if not field.dimensions:
        return builder.inttoptr(address, context.get_value_type(kind))
    array, strides = context.make_array(kind)(context, builder), [address.type(field.dtype.itemsize)]
    for size in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], size))
    data = builder.inttoptr(address, array.data.type)
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None)
    return array._getvalue()


unbox(_HandleType)(_unbox)
imputils.lower_getattr_generic(_HandleType)(_read_field)

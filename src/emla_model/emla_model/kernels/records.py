"""Records: NumPy's structured types, declared as classes so that a reader and mypy can see their fields.

    class Axis(Record):
        speed: float
        origin: Pose

Such a class is never instantiated. It stands for its `dtype`, which NumPy finds by itself: `np.zeros(3, Axis)`.
"""

from collections.abc import Iterator, Sequence
from typing import Annotated, Any, ClassVar, Generic, cast, get_args, get_origin, get_type_hints, overload

import numpy as np
from numpy.typing import NDArray
from typing_extensions import TypeVar

from emla_model.constants import MAX_JOINTS

Array = NDArray[np.float64]
Vector3 = Annotated[Array, (3,)]
Matrix3 = Annotated[Array, (3, 3)]
Matrix4 = Annotated[Array, (4, 4)]
PerJoint = Annotated[Array, (MAX_JOINTS,)]
Byte = Annotated[int, "u1"]
BytePerJoint = Annotated[NDArray[np.uint8], "u1", (MAX_JOINTS,)]

_SCALARS = {float: "f8", int: "i8", complex: "c16", bool: "?"}


class Record:
    """One element of a structured array. Kernels read `record.name`, plain Python `record["name"]`.

    A field is a float, an int, a complex, a bool or another record. `Annotated` adds a NumPy type as text, a shape as
    a tuple, or both. Fields are aligned as in C, in the order of their declaration, inherited ones first.
    """

    dtype: ClassVar[np.dtype[Any]]

    def __init_subclass__(cls) -> None:
        hints = get_type_hints(cls, include_extras=True)
        del hints["dtype"]
        cls.dtype = np.dtype([(name, *_layout(hint)) for name, hint in hints.items()], align=True)

    def __getitem__(self, name: str) -> Any: ...

    def __setitem__(self, name: str, value: object) -> None: ...


def _layout(hint: Any) -> tuple[Any, tuple[int, ...]]:
    """A field's NumPy type and shape."""
    if get_origin(hint) is not Annotated:
        return _SCALARS.get(hint) or hint.dtype, ()
    notes = get_args(hint)[1:]
    kind = next((note for note in notes if not isinstance(note, tuple)), "f8")
    return kind, next((note for note in notes if isinstance(note, tuple)), ())


R = TypeVar("R", bound=Record, default=Any)


class Frame(Any, Generic[R]):
    """For annotations: a structured array with no dimensions, which is cheap to pass from Python to a kernel.

    Python reads `frame["name"]`, a view. A kernel takes `frame[()]` to get the record.
    """

    @overload
    def __getitem__(self, key: tuple[()]) -> R: ...
    @overload
    def __getitem__(self, key: str) -> Any: ...
    def __getitem__(self, key: object) -> Any: ...


class Records(Any, Generic[R]):
    """For annotations: a structured array, usually with one element for each joint."""

    @overload
    def __getitem__(self, key: int | tuple[int, int]) -> R: ...
    @overload
    def __getitem__(self, key: object) -> Any: ...
    def __getitem__(self, key: object) -> Any: ...

    def __iter__(self) -> Iterator[R]:
        raise NotImplementedError


def new_frame(layout: type[R], **values: object) -> Frame[R]:
    """A frame of zeros, but for the fields named."""
    frame = np.zeros((), layout.dtype)
    for name, value in values.items():
        frame[name] = value
    return cast("Frame[R]", frame)


def new_record(layout: type[R], **values: object) -> R:
    """A record of zeros, but for the fields named."""
    return new_frame(layout, **values)[()]


def new_records(layout: type[R], shape: int | tuple[int, ...]) -> Records[R]:
    """An array of records of zeros."""
    return cast("Records[R]", np.zeros(shape, layout.dtype))


def records_of(layout: type[R], rows: Sequence[object]) -> Records[R]:
    """An array of these records, or of tuples of their fields."""
    return cast("Records[R]", np.array(rows, layout.dtype))


def byte_view(frame: Frame) -> memoryview:
    """A frame's own bytes, through which serialised data can be copied into it."""
    return cast("memoryview", frame.reshape(1).view("u1").data)


def view_records(layout: type[R], data: bytes | bytearray) -> Records[R]:
    """The records that lie one after the other in `data`, without a copy."""
    return cast("Records[R]", np.frombuffer(data, layout.dtype))

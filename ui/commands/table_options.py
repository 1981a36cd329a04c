"""The options that say what to take from a table. Their fields are those of a `Selection`."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated

from rt_loop.errors import InputError
from ui.commands.common import option

if TYPE_CHECKING:
    from logs.tables import Selection


@dataclass(frozen=True)
class Rows:
    time: Annotated[str | None, option("COLUMN", "The table's time: seconds, a clock or a frame count.")] = (
        None
    )
    rate_hz: Annotated[float | None, option("HZ", "Rows a second, if it has no usable time.", "--rate")] = (
        None
    )
    from_s: Annotated[float | None, option("SECONDS", "Leave out its rows before this time.", "--from")] = (
        None
    )
    until_s: Annotated[float | None, option("SECONDS", "Leave out those from this time on.", "--until")] = (
        None
    )
    run: Annotated[int | None, option("N", "Take only this run of several, from 1.")] = None

    @property
    def is_given(self) -> bool:
        return self != type(self)()

    def selection(self) -> "Selection":
        from logs.tables import Selection

        return Selection(**asdict(self))


@dataclass(frozen=True)
class TaskColumns(Rows):
    target: Annotated[str | None, option("COLUMN", "The target.")] = None
    disturbance: Annotated[str | None, option("COLUMN", "What is added to the command.")] = None


@dataclass(frozen=True)
class StickColumns(Rows):
    stick: Annotated[str | None, option("COLUMN", "The pilot's control, without the disturbance.")] = None

    def for_input(self, input_name: str | None) -> "Selection":
        from ui.live.request import NAMED_INPUTS

        if self.is_given and input_name in (None, *NAMED_INPUTS):
            raise InputError(
                "--time, --stick, --rate, --from, --until and --run say how to read --input FILE, and no "
                "file is given. To change the flight itself use --set, as in --set rate_hz=500 or "
                "--set duration_s=30."
            )
        return self.selection()


@dataclass(frozen=True)
class RunColumns(StickColumns):
    target: Annotated[str | None, option("COLUMN", "Any two of target, output and error will do.")] = None
    output: Annotated[str | None, option("COLUMN", "What is controlled, such as pitch or a cursor.")] = None
    error: Annotated[str | None, option("COLUMN", "Target minus output.")] = None
    disturbance: Annotated[str | None, option("COLUMN", "At the plant's input or output.")] = None


@dataclass(frozen=True)
class AxesColumns(Rows):
    """For several axes, each is repeated or has commas between its columns."""

    stick: Annotated[
        list[str] | None, option("COLUMN,...", "The pilot's control, without the disturbance.")
    ] = None
    target: Annotated[
        list[str] | None, option("COLUMN,...", "Any two of target, output and error will do.")
    ] = None
    output: Annotated[
        list[str] | None, option("COLUMN,...", "What is controlled, such as pitch or a cursor.")
    ] = None
    error: Annotated[list[str] | None, option("COLUMN,...", "Target minus output.")] = None
    disturbance: Annotated[list[str] | None, option("COLUMN,...", "At the plant's input or output.")] = None

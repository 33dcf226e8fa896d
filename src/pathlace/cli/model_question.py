"""What `pathlace density` and `pathlace scan` share: a model file's question, and its answers."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..core.errors import ComputationError, InputError
from . import options
from .options import option

if TYPE_CHECKING:
    from ..core.result import Result
    from ..diffusions.ends import EndPoints
    from ..formats.models.files import ModelFile

ANSWER_COLUMNS = ("density", "log_density", "stderr", "method", "warnings")


def model_file(
    source: Annotated[str, typer.Argument(metavar="MODEL.toml", help="A model file.")],
    changes: Annotated[
        list[str] | None,
        option("NAME=VALUE", "Change a parameter or a key of the file. May be repeated.", "--set"),
    ] = None,
) -> "ModelFile":
    from ..formats.models.files import read_model

    file = read_model(source)
    for change in changes or ():
        file = _changed(file, *assignment(change, "--set"))
    return file


def assignment(text: str, flag: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"{flag} takes NAME=VALUE, not {text!r:.60}")
    return name.strip(), value


def _changed(file: "ModelFile", path: str, text: str) -> "ModelFile":
    from ..formats.models.values import entries

    parts = entries(text)
    return file.changed(path, parts if parts[1:] else parts[0])


@dataclass(frozen=True)
class Asking:
    """Typer reads the options from these fields. They override the file's [question]."""

    start: Annotated[str | None, option("X,...", "Where a transition starts.")] = None
    end: Annotated[
        str | None,
        option("X,...", "For each variable a number, a range FIRST:LAST:COUNT, or free."),
    ] = None
    time: Annotated[str | None, option("T", "How long the transition takes.")] = None
    start_time: Annotated[str | None, option("T", "When it starts; 0 by default.")] = None
    position: Annotated[
        str | None, option("X,Y,Z", "Where a rod ends: numbers or ranges FIRST:LAST:COUNT.")
    ] = None
    orientation: Annotated[
        str | None, option("X,Y,Z", "The rotation vector of a rod's end, or free.")
    ] = None
    force: Annotated[str | None, option("X,Y,Z", "The force on a rod's end.")] = None
    method: Annotated[
        str,
        option("NAME", "auto is exact to --rtol; laplace is quick. The manual lists the rest."),
    ] = "auto"
    rtol: options.Rtol = 0.01
    seed: options.Seed = None
    time_limit: options.TimeLimit = 60.0
    threads: options.Threads = None

    def applied(self, file: "ModelFile") -> "ModelFile":
        for key in ("start", "end", "time", "start_time", "position", "orientation", "force"):
            if (text := getattr(self, key)) is not None:
                file = _changed(file, key, text)
        return file

    def answer(self, file: "ModelFile") -> "Answer":
        from ..diffusions.density import transition_density
        from ..diffusions.ends import EndPoints

        question = file.question()
        question |= {key: getattr(self, key) for key in ("method", "rtol", "seed", "time_limit")}
        if file.kind == "rod":
            ends = EndPoints.of(question.pop("position"), list("xyz"))
            return _rod_answer(file.model, ends, question | {"threads": self.threads})
        ends = EndPoints.of(question["end"], file.model.variables)
        result = transition_density(file.model, **question)
        return Answer(ends, result, [result.method] * len(ends.points))


@dataclass(frozen=True)
class Answer:
    """The `result` at all the `ends`, and the method that ran at each."""

    ends: "EndPoints"
    result: "Result"
    methods: list[str | None]

    @property
    def columns(self) -> list[str]:
        return [*self.ends.named, *ANSWER_COLUMNS]

    def rows(self) -> Iterator[list[Any]]:
        import numpy as np

        result = self.result
        doubts = (
            result.details["doubts"] if self.ends.shape else dict.fromkeys(result.warnings, True)
        )
        errors = np.nan * result.log_value if result.stderr is None else result.stderr
        columns = [*self.ends.named.values(), result.value, result.log_value, errors]
        for i, numbers in enumerate(np.column_stack([np.ravel(x) for x in columns]).tolist()):
            warnings = "; ".join(why for why, mask in doubts.items() if np.ravel(mask)[i])
            yield [*(None if math.isnan(x) else x for x in numbers), self.methods[i], warnings]


def _rod_answer(rod: Any, ends: "EndPoints", question: dict[str, Any]) -> Answer:
    import numpy as np

    from ..core import progress
    from ..diffusions.results import DensityMap
    from ..rods.density import end_density

    if not ends.shape:
        result = end_density(rod, ends.points[0], **question)
        return Answer(ends, result, [result.method])
    points = ends.points
    logarithms = np.full((2, len(points)), np.nan)
    methods: list[str | None] = [None] * len(points)
    doubts: dict[str, Any] = {}
    for i, point in enumerate(points):
        progress.report("end points", i / len(points))
        try:
            with progress.on_progress(None):
                result = end_density(rod, point, **question)
            logarithms[:, i] = (
                result.log_value,
                np.nan if result.stderr is None else result.log_stderr,
            )
            methods[i], warnings = result.method, result.warnings
        except ComputationError as error:
            warnings = [str(error)]
        for warning in warnings:
            doubts.setdefault(warning, np.zeros(ends.shape, dtype=bool)).flat[i] = True
    progress.report("end points", 1.0)
    if not any(methods):
        raise ComputationError(next(iter(doubts)))
    values, errors = logarithms.reshape(2, *ends.shape)
    return Answer(ends, DensityMap.of(ends, values, question["method"], errors, doubts), methods)


def without_warnings(columns: list[str], rows: Any) -> tuple[list[str], Any]:
    """For a table on the screen, whose reader gets the warnings once, on standard error."""
    return columns[:-1], (row[:-1] for row in rows)

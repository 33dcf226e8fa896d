"""`pathlace scan`: a model file's density, as its parameters vary."""

import itertools
import math
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..core import progress
from ..core.errors import InputError, PathlaceError
from ..core.limits import within
from . import options
from .messages import warn
from .model_question import ANSWER_COLUMNS, Asking, assignment, model_file, without_warnings
from .printing import MOST_IN_A_LEGEND, PICTURES, check_output, emit, save_plot

if TYPE_CHECKING:
    from ..formats.models.files import ModelFile

MOST_ROWS = 1_000_000


@options.grouped(file=model_file, asking=Asking)
def command(
    file: "ModelFile",
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="NAME=VALUES",
            help="A parameter, a key such as length or time, or an entry such as stiffness.2, "
            "then FIRST:LAST:COUNT or a list with commas. Repeat it for every combination.",
        ),
    ],
    asking: Asking,
    log: Annotated[bool, typer.Option("--log", help="Space ranges logarithmically.")] = False,
    as_json: options.Json = False,
    as_csv: options.Csv = False,
    output: options.Output = None,
    plot: options.Plot = None,
) -> None:
    """The density of a model file against any of its parameters.

    \b
    Example:
      pathlace scan rod.toml --vary length=1:4:13 --method laplace -o scan.csv --plot scan.png
    """
    check_output(output)
    check_output(plot, PICTURES)
    file = asking.applied(file)
    axes = {}
    for path, text in (assignment(each, "--vary") for each in vary):
        if path in axes:
            raise InputError(f"--vary names {path} twice")
        axes[path] = file.values_of(path, text, log)
    columns, rows = _scan(file, axes, asking)

    def draw(ax: Any) -> None:
        _draw(ax, columns, rows, log)

    shown = (columns, rows) if as_json or as_csv or output else without_warnings(columns, rows)
    emit(*shown, as_json=as_json, as_csv=as_csv, output=output, draw=draw)
    if plot:
        save_plot(plot, draw)


def _scan(
    file: "ModelFile", axes: dict[str, list[float]], asking: Asking
) -> tuple[list[str], list[list[Any]]]:
    """A row for each combination and end. One that fails keeps its row, empty but for the cause."""
    count = math.prod(map(len, axes.values()))
    within(count, MOST_ROWS, "the number of combinations")
    answers: list[tuple[tuple[float, ...], Any]] = []
    for values in itertools.product(*axes.values()):
        progress.report("scanning", len(answers) / count)
        varied = file
        for path, value in zip(axes, values, strict=True):
            varied = varied.changed(path, value)
        try:
            with progress.on_progress(None):
                answer = asking.answer(varied)
        except PathlaceError as error:
            answers.append((values, error))
            continue
        within(count * len(answer.methods), MOST_ROWS, "the number of rows")
        answers.append((values, answer))
    progress.report("scanning", 1.0)

    solved = [answer for _, answer in answers if not isinstance(answer, Exception)]
    if not solved:
        raise answers[0][1]
    # A single end is the same in every row, or follows from what is varied.
    first = 0 if solved[0].ends.shape else len(solved[0].columns) - len(ANSWER_COLUMNS)
    columns, rows = solved[0].columns[first:], []
    for values, answer in answers:
        failed = isinstance(answer, Exception)
        place = ", ".join(f"{path} = {x:g}" for path, x in zip(axes, values, strict=True))
        warn([str(answer)] if failed else answer.result.warnings, place)
        if failed:
            rows.append([*values, *[None] * (len(columns) - 1), str(answer)])
        else:
            rows += [[*values, *row[first:]] for row in answer.rows()]
    return [*axes, *columns], rows


def _draw(ax: Any, columns: list[str], rows: list[list[Any]], log: bool) -> None:
    """The density against the first parameter, with a line for each setting of all the rest."""
    import numpy as np

    inputs = len(columns) - len(ANSWER_COLUMNS)
    table = np.array([row[: inputs + 3] for row in rows], dtype=float)
    others = [j for j in range(1, inputs) if len(np.unique(table[:, j], equal_nan=True)) > 1]
    lines: dict[str, list[Any]] = {}
    for row in table:
        lines.setdefault(", ".join(f"{columns[j]} = {row[j]:g}" for j in others), []).append(row)
    for name, line in lines.items():
        x, value, error = np.array(line)[:, [0, inputs, inputs + 2]].T
        ax.errorbar(x, value, np.nan_to_num(error, posinf=0), marker=".", label=name)
    positive = table[table[:, inputs] > 0, inputs]
    wide = len(positive) and positive.max() > 100 * positive.min()
    ax.set(xlabel=columns[0], ylabel="density", yscale="log" if wide else "linear")
    ax.set_xscale("log" if log and table[0, 0] > 0 else "linear")
    if 1 < len(lines) <= MOST_IN_A_LEGEND:
        ax.legend()

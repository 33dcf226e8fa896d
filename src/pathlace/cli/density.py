"""`pathlace density`: the density that a model file asks for."""

from typing import TYPE_CHECKING

from . import options
from .messages import warn
from .model_question import Asking, model_file, without_warnings
from .printing import PICTURES, check_output, emit, save_plot

if TYPE_CHECKING:
    from ..formats.models.files import ModelFile


@options.grouped(file=model_file, asking=Asking)
def command(
    file: "ModelFile",
    asking: Asking,
    as_json: options.Json = False,
    as_csv: options.Csv = False,
    output: options.Output = None,
    plot: options.Plot = None,
) -> None:
    """The end density of a rod, an SDE or a Lagrangian, at a point or on a grid.

    A plot shows the density on a grid, or the most likely path to a point.

    \b
    Example:
      pathlace density oscillator.toml --end=-1:1:50,-5:5:50 --method laplace --plot map.png
    """
    check_output(output)
    check_output(plot, PICTURES)
    if output and output.suffix.lower() in PICTURES and not plot:
        output, plot = None, output
    answer = asking.answer(asking.applied(file))
    columns, rows = answer.columns, answer.rows()
    if not (as_json or as_csv or output):
        columns, rows = without_warnings(columns, rows)
    warn(answer.result.warnings)
    if as_json or as_csv or output or not (plot and answer.ends.shape):
        emit(columns, rows, as_json=as_json, as_csv=as_csv, output=output)
    if plot:
        save_plot(plot, answer.result.plot)

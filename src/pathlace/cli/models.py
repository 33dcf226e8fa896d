"""`pathlace models`: the step models, and what each implies for random DNA."""

from typing import Annotated

import typer

from . import options
from .printing import emit

_COLUMNS = {
    "persistence_nm": "persistence_length",
    "thermal_nm": "thermal_persistence_length",
    "twist_nm": "twist_persistence_length",
    "bp_per_turn": "helical_repeat",
    "period_bp": "helical_period",
}


def command(
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="[NAME|PATH]...", help="Models or tables; all built-in by default."),
    ] = None,
    as_json: options.Json = False,
    as_csv: options.Csv = False,
) -> None:
    """List the step models of DNA, or check a table of your own.

    The figures are those of a long random sequence: the persistence length with and without
    intrinsic bends, that of twist, the base pairs per turn of mean twist, and the period of J.

    \b
    Example:
      pathlace models
    """
    from ..dna.step_models import MODELS, step_model

    rows = []
    for model in map(step_model, names or MODELS):
        figures = [round(getattr(model.implied, name), 2) for name in _COLUMNS.values()]
        rows.append([model.name, model.context, *figures, model.temperature, model.credit])
    columns = ["model", "context_bp", *_COLUMNS, "kelvin", "source"]
    emit(columns, rows, as_json=as_json, as_csv=as_csv)

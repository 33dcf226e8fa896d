"""`pathlace fit`: the parameters of an SDE or a Lagrangian from an observed series."""

import math
from typing import TYPE_CHECKING, Annotated

import typer

from ..core.errors import InputError
from . import options
from .messages import warn
from .model_question import assignment, model_file
from .printing import PICTURES, check_output, emit, json_text, save_plot

if TYPE_CHECKING:
    from ..diffusions.fitting import Fit
    from ..formats.models.files import ModelFile


@options.grouped(file=model_file)
def command(
    file: "ModelFile",
    data: Annotated[str, typer.Argument(metavar="DATA.csv", help="A table, a row for each time.")],
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="The column of each variable in turn, if names differ."),
    ] = None,
    time_column: Annotated[
        str | None, typer.Option(metavar="NAME", help="The column of times or dates.")
    ] = None,
    step: Annotated[
        str | None,
        typer.Option(metavar="T", help="The time between the rows used, like 20/252 or '1 day'."),
    ] = None,
    every: Annotated[int, typer.Option(metavar="N", help="Use every Nth row.")] = 1,
    day_first: Annotated[
        bool | None,
        typer.Option("--day-first/--month-first", help="How to read a date like 01/02/2024."),
    ] = None,
    fix: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Keep this parameter's value.")
    ] = None,
    bound: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=LOW:HIGH", help="Bound a parameter; either may be left out."),
    ] = None,
    as_json: options.Json = False,
    as_csv: options.Csv = False,
    output: options.Output = None,
    plot: options.Plot = None,
) -> None:
    """Maximum-likelihood parameters, starting from those in the model file.

    \b
    Example:
      pathlace fit cir.toml rates.csv --every 20 --step 20/252 --bound kappa=0:
    """
    from ..core.io.output import write_text
    from ..diffusions.fitting import fit
    from ..formats.tables.series import read_series

    check_output(output)
    check_output(plot, PICTURES)
    if file.kind == "rod":
        raise InputError(f"{file.name} is a rod: fit force-extension data with pathlace pull")
    chosen = file.fit_options()
    for name, text in (assignment(each, "--bound") for each in bound or ()):
        limits = text.split(":")
        chosen["bounds"][name] = [file.number(x, "--bound") if x.strip() else None for x in limits]
    series = read_series(
        data,
        file.model.variables,
        columns=column,
        time=time_column,
        step=None if step is None else file.duration(step, "--step"),
        every=every,
        time_unit=file.time_unit,
        day_first=day_first,
    )
    fixed = [*chosen["fixed"], *(fix or ())]
    found = fit(file.model, series.values, series.times, fixed=fixed, bounds=chosen["bounds"])
    warnings = [*series.warnings, *found.warnings]
    warn(warnings)

    if output and output.suffix.lower() == ".json":
        write_text(output, _json(found, warnings))
    elif as_json and not as_csv and not output:
        print(_json(found, warnings), end="")
    else:
        errors = [None if math.isnan(error) else error for error in found.stderr.values()]
        rows = zip(found.parameters, found.parameters.values(), errors, strict=True)
        columns = ["parameter", "estimate", "stderr"]
        emit(columns, rows, as_json=as_json, as_csv=as_csv, output=output, draw=found.plot)
        if not (as_csv or output):
            print(f"log-likelihood {found.log_likelihood:.3f} of {found.observations} transitions")
    if plot:
        save_plot(plot, found.plot)


def _json(found: "Fit", warnings: list[str]) -> str:
    names = ("parameters", "stderr", "covariance", "log_likelihood", "aic")
    facts = {name: getattr(found, name) for name in names}
    return json_text(facts | {"transitions": found.observations, "warnings": warnings})

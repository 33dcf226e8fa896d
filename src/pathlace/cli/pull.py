"""`pathlace pull`: force against extension, predicted or fitted."""

import math
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..core.errors import InputError, naming
from ..core.io.units import kelvin, quantities, quantity
from . import options
from .messages import say, warn
from .options import option
from .printing import PICTURES, check_output, emit, save_plot

if TYPE_CHECKING:
    from ..rods.loads.extension import ForceExtension

_USUAL_FORCES = "0.01,0.02,0.05,0.1,0.2,0.5,1,2,5,10,20,30,40,60"
_USUAL_PERSISTENCE_LENGTH = 50.0
_CURVE_COLUMNS = {
    "force_pN": "force",
    "extension_nm": "extension",
    "stderr_nm": "extension_stderr",
    "variance_nm2": "variance",
    "stderr_nm2": "variance_stderr",
    "free_energy_pN_nm": "free_energy",
    "stderr_pN_nm": "free_energy_stderr",
}


def command(
    source: Annotated[
        str | None, typer.Argument(metavar="[INPUT]", help="A sequence: a file, the bases, or -.")
    ] = None,
    forces: Annotated[
        str | None, option("LIST", "Such as 1,5,10 or LOW:HIGH:COUNT; 0.01 to 60 pN by default.")
    ] = None,
    clamped: Annotated[
        bool, typer.Option("--clamped", help="Hold the near end along the force; else it pivots.")
    ] = False,
    region: Annotated[str | None, option("FIRST-LAST", "A part of the sequence.")] = None,
    model: Annotated[str | None, option("NAME|PATH", "The sequence's step model.")] = None,
    contour_length: Annotated[
        str | None, option("NM", "Of a wormlike chain instead of a sequence; fixed in a fit.")
    ] = None,
    persistence_length: Annotated[
        str | None, option("NM", "50 for a wormlike chain by default; fixed in a fit.")
    ] = None,
    stretch_modulus: Annotated[
        str | None, option("PN", "A wormlike chain is inextensible by default; fixed in a fit.")
    ] = None,
    temperature: Annotated[str | None, option("T", "Such as 310K or 37degC; else 25 degC.")] = None,
    fit: Annotated[str | None, option("CURVE", "Fit this table of distance and force.")] = None,
    force_range: Annotated[
        str | None, option("LOW:HIGH", "The forces to fit, in pN; up to 30 by default.")
    ] = None,
    offset: Annotated[
        str | None, option("NM", "Fix the distance offset, such as the bead.")
    ] = None,
    force_offset: Annotated[
        str | None, option("PN|fit", "What the instrument reads at no force; 0 by default.")
    ] = None,
    distance_column: Annotated[str | None, option("NAME", "Its name or number.")] = None,
    force_column: Annotated[str | None, option("NAME", "Its name or number.")] = None,
    distance_unit: Annotated[str | None, option("UNIT", "For a table that states none.")] = None,
    rtol: options.Rtol = 0.01,
    seed: options.Seed = None,
    time_limit: options.TimeLimit = 60.0,
    threads: options.Threads = None,
    as_json: options.Json = False,
    as_csv: options.Csv = False,
    output: options.Output = None,
    plot: options.Plot = None,
) -> None:
    """Predict the force-extension curve of a sequence or a wormlike chain, or fit a measured one.

    Bare numbers are in nm and pN. Each may have a unit, as in 16.5um; that of HIGH serves LOW.

    \b
    Example:
      pathlace pull --contour-length 16.5um --stretch-modulus 1200pN --plot curve.png
      pathlace pull --fit measured.csv --offset 3.05um --force-range 1:30
    """
    from ..dna.step_models import DEFAULT_MODEL, step_model
    from ..rods.loads.fitting import UNITS

    check_output(output)
    check_output(plot, PICTURES)
    predicting = {"INPUT": source, "--forces": forces, "--clamped": clamped or None}
    fitting = {"--force-range": force_range, "--offset": offset, "--force-offset": force_offset}
    fitting |= {"--distance-column": distance_column, "--force-column": force_column}
    _refuse(predicting if fit else {}, "does not go with --fit")
    _refuse({} if fit else fitting | {"--distance-unit": distance_unit}, "needs --fit")
    _refuse({} if source else {"--region": region, "--model": model}, "needs a sequence")
    lengths = {"--contour-length": contour_length, "--stretch-modulus": stretch_modulus}
    _refuse(lengths if source else {}, "does not go with a sequence, which has its own")

    texts = [persistence_length, contour_length, stretch_modulus, offset]
    texts.append(None if force_offset == "fit" else force_offset)
    given = {
        name: quantity(text, unit, f"--{name.replace('_', '-')}")
        for (name, unit), text in zip(UNITS.items(), texts, strict=True)
        if text is not None
    }
    steps = step_model(
        model or DEFAULT_MODEL,
        given.get("persistence_length") if source else None,
        temperature=None if temperature is None else kelvin(temperature, "--temperature"),
    )
    if fit:
        layout = {"distance_column": distance_column, "force_column": force_column}
        layout["distance_unit"] = distance_unit
        columns, rows, draw = _fitted(fit, layout, given, force_range, force_offset, steps.kT)
    else:
        settings = {"rtol": rtol, "seed": seed, "time_limit": time_limit, "clamped": clamped}
        settings |= {"force": _forces(forces or _USUAL_FORCES), "threads": threads}
        if source:
            curves = _of_sequences(source, region, steps, settings)
        else:
            curves = [("wormlike chain", _of_wormlike_chain(given, steps.kT, settings))]
        columns, rows, draw = _tabulated(curves)
    emit(columns, rows, as_json=as_json, as_csv=as_csv, output=output, draw=draw)
    if plot is not None:
        save_plot(plot, draw)


def _refuse(given: dict[str, Any], reason: str) -> None:
    for name, value in given.items():
        if value is not None:
            raise InputError(f"{name} {reason}")


def _forces(text: str) -> Any:
    import numpy as np

    from ..core.checks import whole
    from ..core.limits import within
    from ..rods.loads.extension import CURVE_FORCES

    if ":" not in text:
        return [quantity(part, "pN", "--forces") for part in text.split(",")]
    if text.count(":") != 2:
        raise InputError(f"--forces must be a list or LOW:HIGH:COUNT, not {text!r:.60}")
    *ends, last = text.split(":")
    low, high = quantities(ends, "pN", "--forces")
    count = whole(quantity(last, "", "the count of --forces"), "the count of --forces", 2)
    within(count, CURVE_FORCES, "the number of forces")
    return (np.geomspace if high > 100 * low > 0 else np.linspace)(low, high, count)


def _of_sequences(
    source: str, region: str | None, steps: Any, settings: dict[str, Any]
) -> list[tuple[str, "ForceExtension"]]:
    from ..dna.molecule import DNA
    from ..formats.sequences.reading import read_sequences
    from ..rods.loads.extension import force_extension

    try:
        records = read_sequences(source, region)
    except InputError as error:
        if source.lower().endswith((".csv", ".tsv", ".xlsx")):
            raise InputError(f"{error}; for a measured curve, use --fit") from None
        raise
    curves = []
    for record in records:
        with naming(record.name):
            curves.append((record.name, force_extension(DNA(record, steps), **settings)))
    return curves


def _of_wormlike_chain(
    given: dict[str, float], kT: float, settings: dict[str, Any]
) -> "ForceExtension":
    from ..core.checks import positive
    from ..rods.loads.extension import as_dna_curve, force_extension
    from ..rods.rod import Rod

    if "contour_length" not in given:
        raise InputError("give a sequence, --contour-length or --fit CURVE")
    for name, value in given.items():
        positive(value, f"--{name.replace('_', '-')}")
    stiffness = [given.get("persistence_length", _USUAL_PERSISTENCE_LENGTH) * kT] * 3
    stiffness += [given["stretch_modulus"]] * 3 if "stretch_modulus" in given else []
    rod = Rod(given["contour_length"], stiffness)
    return as_dna_curve(force_extension(rod, beta=1 / kT, **settings))


def _tabulated(curves: list[tuple[str, "ForceExtension"]]) -> tuple[list[str], list[Any], Any]:
    rows = []
    for name, curve in curves:
        warn(curve.warnings, name)
        values = [getattr(curve, field).tolist() for field in _CURVE_COLUMNS.values()]
        for i in range(2, len(values), 2):
            values[i] = [float(f"{error:.2g}") for error in values[i]]
        rows += [[name, *row] for row in zip(*values, strict=True)]

    def draw(ax: Any) -> None:
        for name, curve in curves:
            curve.plot(ax, label=name.replace("$", r"\$"))
        ax.legend(loc="upper left")

    return ["name", *_CURVE_COLUMNS], rows, draw


def _fitted(
    source: str,
    layout: dict[str, str | None],
    fixed: dict[str, float],
    force_range: str | None,
    force_offset: str | None,
    kT: float,
) -> tuple[list[str], list[Any], Any]:
    from ..formats.tables.force_curves import read_force_curve
    from ..rods.loads.fitting import UNITS, fit_force_extension

    limits = None
    if force_range is not None:
        if force_range.count(":") != 1:
            raise InputError(f"--force-range must be LOW:HIGH, not {force_range!r:.60}")
        low, high = force_range.split(":")
        ends = quantities([end for end in (low, high) if end], "pN", "--force-range")
        limits = ends[0] if low else None, ends[-1] if high else None
    curve = read_force_curve(source, **layout)
    if curve.bead_diameter is not None and not {"offset", "contour_length"} & fixed.keys():
        fixed = fixed | {"offset": curve.bead_diameter}
        say(f"the offset is the file's bead diameter, {curve.bead_diameter:g} nm")
    found = fit_force_extension(
        curve.distance, curve.force,
        force_range=limits, fixed=fixed, fit_force_offset=force_offset == "fit", kT=kT,
    )  # fmt: skip
    used = found.force[found.used]
    say(
        f"fitted {len(used)} of {len(found.force)} points, from {used.min():.3g} to "
        f"{used.max():.3g} pN, with residuals of {found.noise:.2g} pN"
    )
    warn([*curve.warnings, *found.warnings])
    errors = {name: error for name, error in found.stderr.items() if not math.isnan(error)}
    rows = [
        [name, getattr(found.tether, name), errors.get(name), unit, name in found.parameters]
        for name, unit in UNITS.items()
    ]
    return ["parameter", "value", "stderr", "unit", "fitted"], rows, found.plot

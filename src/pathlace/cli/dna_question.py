"""The options that say what a DNA command asks of each sequence."""

import math
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from ..core.errors import InputError, naming
from ..core.io.units import kelvin, quantities, quantity
from . import options
from .options import option

if TYPE_CHECKING:
    from ..dna.assay import Assay
    from ..dna.closures import Closure
    from ..dna.molecule import DNA
    from ..dna.steps import Steps


def question(
    model: Annotated[
        str, option("NAME|PATH", "A step model: see `pathlace models`.")
    ] = "calibrated",
    persistence_length: Annotated[
        str | None, option("LENGTH", "Rescale the model to this, in nm or with a unit.")
    ] = None,
    helical_repeat: Annotated[
        str | None, option("BP", "Rescale the model to this many bp a turn.")
    ] = None,
    torsional_rigidity: Annotated[
        str | None, option("C", "Rescale the model to this, in pN nm^2 or like '2.4e-19 erg cm'.")
    ] = None,
    temperature: Annotated[str | None, option("T", "In kelvin, or like '25 degC'.")] = None,
    closure: Annotated[
        str | None, option("NAME", "ligated (the default), nicked, contact or bridged.")
    ] = None,
    radius: Annotated[
        str | None, option("LENGTH", "The capture radius of a contact, in nm or with a unit.")
    ] = None,
    bridge_position: Annotated[
        str | None, option("X,Y,Z", "Where a bridge holds the far end, in nm or with a unit.")
    ] = None,
    bridge_rotation: Annotated[
        str | None,
        option("X,Y,Z", "The far end's rotation vector, in degrees; without it the end is free."),
    ] = None,
    bridge_steps: Annotated[
        str | None,
        option(
            "STEPS",
            "The bridge as steps: a 3DNA or Curves+ FILE, FILE:FIRST-LAST, or 3DNA's "
            "shift,slide,rise,tilt,roll,twist in angstroms and degrees.",
        ),
    ] = None,
    force: Annotated[
        str | None, option("F", "A tension, or X,Y,Z, on the far end, in pN or with a unit.")
    ] = None,
    method: options.Method = "auto",
    rtol: options.Rtol = 0.01,
    seed: options.Seed = None,
    time_limit: options.TimeLimit = 60.0,
    threads: options.Threads = None,
) -> "Assay":
    from ..dna.assay import Assay
    from ..dna.step_models import step_model

    repeat = helical_repeat and re.sub(r"bp(/turn)?$", "", helical_repeat)
    rescaled = step_model(
        model,
        _quantity(persistence_length, "nm", "--persistence-length"),
        _quantity(repeat, "", "--helical-repeat"),
        _quantity(torsional_rigidity, "pN nm^2", "--torsional-rigidity"),
        None if temperature is None else kelvin(temperature, "--temperature"),
    )
    parse = _vector if force and "," in force else _quantity
    return Assay.of(
        _closure(closure, radius, bridge_position, bridge_rotation, bridge_steps),
        method,
        rtol,
        seed,
        model=rescaled,
        force=parse(force, "pN", "--force"),
        time_limit=time_limit,
        threads=threads,
    )


@dataclass(frozen=True)
class Changes:
    """Steps that a protein holds, or that are kinked. Typer reads the options from these fields."""

    freeze: Annotated[
        list[str] | None,
        option(
            "RANGE[=STEPS]",
            "Make steps rigid: 40-60 keeps their means, 40=FILE:1-20 takes a structure's. STEPS "
            "is as for --bridge-steps. Steps count from the region's start. May be repeated.",
        ),
    ] = None
    override: Annotated[
        list[str] | None,
        option("RANGE=STEPS", "Give steps other means, as for --freeze, but leave them flexible."),
    ] = None

    def __bool__(self) -> bool:
        return bool(self.freeze or self.override)

    def applied(self, dna: "DNA") -> "DNA":
        from ..dna.molecule import DNA
        from ..dna.records import as_range

        for flag, change, texts in (
            ("--override", DNA.overridden, self.override),
            ("--freeze", DNA.frozen, self.freeze),
        ):
            for text in texts or ():
                where, _, given = text.partition("=")
                with naming(f"{flag} {text:.100}"):
                    single = re.fullmatch(r"\s*[0-9]{1,12}\s*", where)
                    ends = (int(where), None) if single else as_range(where, "the range")
                    dna = change(dna, *ends, steps=_steps(given) if given else None)
        return dna


def _closure(
    kind: str | None,
    radius: str | None,
    position: str | None,
    rotation: str | None,
    steps: str | None,
) -> "Closure":
    from ..dna.closures import Closure

    implied = "bridged" if position or rotation or steps else "contact" if radius else "ligated"
    degrees = _vector(rotation, "deg", "--bridge-rotation")
    with naming("--bridge-steps"):
        bridge = _steps(steps) if steps else None
    return Closure(
        kind or implied,
        radius=_quantity(radius, "nm", "--radius"),
        position=_vector(position, "nm", "--bridge-position"),
        orientation=degrees and [math.radians(angle) for angle in degrees],
        steps=bridge,
    )


def _quantity(text: str | None, unit: str, flag: str) -> float | None:
    return None if text is None else quantity(text, unit, flag)


def _vector(text: str | None, unit: str, flag: str) -> list[float] | None:
    if text is None:
        return None
    parts = text.strip("()[] ").split(",")
    if len(parts) != 3:
        raise InputError(f"{flag} must be X,Y,Z, with decimal points, not {text!r:.60}")
    return quantities(parts, unit, flag)


def _steps(text: str) -> "Steps":
    from ..dna.steps import Steps
    from ..formats.structures.files import read_steps

    if re.fullmatch(r"[-+.eE\d\s]+(,[-+.eE\d\s]+)+", text):
        return Steps.from_3dna([quantity(part, "", "a step") for part in text.split(",")])
    ranged = re.fullmatch(r"(.+):([0-9]{1,12})-([0-9]{1,12})", text)
    if ranged is None:
        return read_steps(text)
    steps, first, last = read_steps(ranged[1]), int(ranged[2]), int(ranged[3])
    if not 1 <= first <= last <= len(steps):
        raise InputError(f"steps {first}-{last} are out of range: {ranged[1]} has {len(steps)}")
    return steps[first - 1 : last]

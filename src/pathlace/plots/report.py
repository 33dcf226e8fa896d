"""One self-contained page about a J-factor: all that is needed to judge it and to repeat it."""

import base64
import textwrap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cache
from html import escape
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np

from ..core.errors import ComputationError, PathlaceError
from ..core.result import Result, scientific
from ..dna.assay import Assay
from ..dna.molecule import DNA
from ..dna.scans import over_lengths
from ..dna.topology import shape_of, topology
from ..rods.shape import Shape
from .figures import render
from .loop_view import loop_view

_LENGTHS = 32  # three helical turns
_LONGEST_FOR_LAPLACE = 600
_SHOWN_SHARE = 1e-4


def report_page(assay: Assay, dna: DNA, result: Result, command: str) -> str:
    """The page for `result`, the answer of `assay` for `dna`. `command` asked for it."""
    paths = cache(lambda: assay.with_paths(dna, result))
    floppy = len(dna) > _LONGEST_FOR_LAPLACE and not result.minimizers
    sections = {
        "A sampled loop" if floppy else "Most likely loop": lambda: _loop(
            _sampled(assay, dna) if floppy else shape_of(paths())
        ),
        "J against length": lambda: _lengths(assay, dna, result),
        "Register": lambda: _register(result if floppy else paths()),
        "Topoisomers": lambda: _topoisomers(assay, result),
    }
    error = "" if result.log_stderr is None else f" ± {scientific(result.log_stderr, 2)}"
    meaning = "with one standard error" if error else "which has no error estimate"
    return Template(files(__package__).joinpath("report.html").read_text("utf-8")).substitute(
        name=escape(dna.name or "sequence"),
        answer=f"{scientific(result.log_value)}{error} mol/L",
        summary=escape(
            f"{len(dna)} bp, {assay.closure.kind}, model {dna.model.name}; "
            f"by {result.method}, {meaning}."
        ),
        warnings="".join(f'<p class="warning">{escape(text)}</p>' for text in result.warnings),
        sections="\n".join(_section(title, fill) for title, fill in sections.items()),
        settings=_settings(assay, command),
        sequence="\n".join(textwrap.wrap(dna.sequence, 100)),
    )


def _section(title: str, fill: Callable[[], str]) -> str:
    try:
        body = fill()
    except PathlaceError as error:  # the answer stands without this illustration
        body = _note(f"Not available: {error}.")
    return f"<section><h2>{title}</h2>{body}</section>"


def _note(text: str) -> str:
    return f'<p class="note">{escape(text)}</p>'


def _table(rows: Iterable[Sequence[Any]], columns: Sequence[str] = ()) -> str:
    def line(cells: Sequence[Any], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

    return f"<table>{line(columns, 'th')}{''.join(line(row, 'td') for row in rows)}</table>"


def _image(draw: Callable[[Any], Any], description: str) -> str:
    data = base64.b64encode(render(draw, "svg", inches=(5.6, 3.7))).decode()
    return f'<img alt="{description}" src="data:image/svg+xml;base64,{data}">'


def _rough(assay: Assay) -> Assay:
    """Good enough for a picture, where Laplace is not."""
    return replace(assay, method="auto", rtol=0.1, time_limit=min(assay.time_limit, 5.0))


def _sampled(assay: Assay, dna: DNA) -> Shape:
    loops = _rough(assay).ask(dna, keep=1).details.get("configurations")
    if not loops:
        raise ComputationError("no sampled chain closed")
    return loops[0]


def _loop(shape: Shape) -> str:
    turns = topology(shape)
    writhe = round(turns.writhe, 3) + 0.0
    return loop_view(shape) + _note(
        f"Drag to rotate. In turns, twist {turns.twist:.3f} + writhe {writhe:.3f} "
        f"= link {turns.link:.3f}{'' if turns.closed else ' (its end frames differ)'}."
    )


def _lengths(assay: Assay, dna: DNA, result: Result) -> str:
    if len(dna) <= _LONGEST_FOR_LAPLACE:
        quick = replace(assay, method="laplace-soft")
        lengths = np.arange(max(len(dna) - _LENGTHS, 0), len(dna)) + 1
    else:
        quick = _rough(assay)
        lengths = np.unique(np.geomspace(_LONGEST_FOR_LAPLACE * 0.8, len(dna), 10).round())
    scan = over_lengths(quick, dna, lengths.tolist())

    def draw(ax: Any) -> None:
        scan.plot(ax, label=quick.method)
        label = f"the answer, by {result.method}"
        ax.errorbar(
            len(dna), result.value, 2 * (result.stderr or 0), fmt="o", color="C3", label=label
        )
        ax.legend(frameon=False, loc="lower left", bbox_to_anchor=(0, 1), ncols=2)

    notes = ["The sequence, shortened from its far end.", *scan.warnings]
    return _image(draw, "J against length") + "".join(map(_note, notes))


def _register(result: Result) -> str:
    profiles = [
        minimizer
        for minimizer in result.minimizers
        if "register" in minimizer.details
        and minimizer.log_value - result.log_value > np.log(_SHOWN_SHARE)
    ]
    if not profiles:
        return _note(f"There is no profile: {result.method} did not integrate the register.")

    def draw(ax: Any) -> None:
        for rank, minimizer in enumerate(profiles, 1):
            angles, log_weights = map(np.asarray, minimizer.details["register"])
            order = np.argsort(angles % (2 * np.pi))
            degrees = np.degrees(angles[order]) % 360 + [[-360], [0], [360]]  # round the circle
            weights = np.tile(np.exp(log_weights - log_weights.max())[order], 3)
            link = minimizer.details.get("link")
            label = f"loop {rank}" if link is None else f"Lk = {link}"
            ax.plot(degrees.ravel(), weights, "o-", label=label)
        ax.set(xlabel="register (degrees)", ylabel="weight, relative to its peak", ylim=(0, 1.05))
        ax.set(xticks=range(0, 361, 90), xlim=(0, 360))
        ax.legend(frameon=False)

    return _image(draw, "register profile") + _note(
        "Which side of the helix faces inward. A flat profile means no preference."
    )


def _topoisomers(assay: Assay, result: Result) -> str:
    if assay.closure.kind != "ligated":
        return _note("Only a ligated circle has a linking number.")
    rows = [
        [
            each.link,
            scientific(each.log_value),
            "-" if each.log_stderr is None else scientific(each.log_stderr, 2),
            f"{100 * each.fraction:.3g} %",
        ]
        for each in result.details.get("topoisomers", [])
    ]
    if not rows:
        return _note(f"The method {result.method} did not tell the topoisomers apart.")
    return _table(rows, ["Lk", "J (mol/L)", "std. error (mol/L)", "share"])


def _settings(assay: Assay, command: str) -> str:
    settings = {"command": command} | assay.settings()
    return _table(
        (key.replace("_", " "), "none" if value is None else value)
        for key, value in settings.items()
    )

"""`pathlace jfactor`: the J-factor of each sequence of the input."""

import math
import shlex
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..core.errors import ComputationError, InputError, naming
from ..core.io.output import write_text
from . import options
from .dna_input import Input
from .dna_question import Changes, question
from .messages import warn
from .printing import check_output, emit, json_text, table_text

if TYPE_CHECKING:
    from ..core.result import Result
    from ..dna.assay import Assay
    from ..dna.molecule import DNA
    from ..dna.records import Record

_SMALLEST_LOG = -700  # below it, exp gives a float with few digits or none


@dataclass(frozen=True)
class Files:
    """What may be written about a single sequence. Typer reads the options from these fields."""

    loop: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the most likely loop as .par, .cif or .pdb."),
    ] = None
    sampled_loops: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write sampled loops likewise.")
    ] = None
    keep: Annotated[int, typer.Option(metavar="N", help="How many sampled loops to write.")] = 10
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a self-contained .html page.")
    ] = None

    def check(self, records: int, method: str) -> None:
        """Refuse before the work what would fail after it."""
        if not (self.loop or self.sampled_loops or self.report):
            return
        from ..core.checks import whole
        from ..core.extras import require
        from ..formats.structures.files import SUFFIXES

        if records > 1:
            raise InputError(
                f"loops and reports are for one sequence, not {records}: choose one with --record"
            )
        if self.loop and self.sampled_loops and self.loop.resolve() == self.sampled_loops.resolve():
            raise InputError("--loop and --sampled-loops name the same file: give each its own")
        if self.sampled_loops and method.startswith("laplace"):
            raise InputError(f"{method} samples no loops: use --method importance")
        whole(self.keep, "--keep")
        check_output(self.loop, SUFFIXES)
        check_output(self.sampled_loops, SUFFIXES)
        check_output(self.report, (".html", ".htm"))
        if self.report:
            require("plotly", "report", "--report")

    def write(self, asked: "Assay", dna: "DNA", result: "Result", typed: str) -> None:
        if self.loop or self.sampled_loops:
            from ..formats.structures.files import write_structure
        if self.loop:
            write_structure(self.loop, asked.with_paths(dna, result), dna)
        if self.sampled_loops:
            if "configurations" not in result.details:
                raise InputError(f"{result.method} gave no sampled loops: use --method importance")
            write_structure(self.sampled_loops, result.details["configurations"], dna)
        if self.report:
            from ..plots.report import report_page

            write_text(self.report, report_page(asked, dna, result, typed))


@options.grouped(given=Input, asked=question, changes=Changes, files=Files)
def command(
    context: typer.Context,
    given: Input,
    asked: "Assay",
    changes: Changes,
    files: Files,
    topoisomers: Annotated[
        bool, typer.Option("--topoisomers", help="Add J for each linking number.")
    ] = False,
    topology: Annotated[
        bool,
        typer.Option("--topology", help="Add the twist, writhe and link of the most likely loop."),
    ] = False,
    as_json: options.Json = False,
    as_csv: options.Csv = False,
) -> None:
    """The J-factor of DNA sequences, in mol/L.

    \b
    Examples:
      pathlace jfactor --example
      pathlace jfactor plasmid.gb --region 1-200 --topoisomers --report loop.html
      pathlace jfactor loop.fasta --radius '5 nm' --force '0.1 pN' --json
    """
    if as_csv and (as_json or topoisomers or topology):
        raise InputError("--csv has a row for each sequence only: use --json by itself for more")
    if topoisomers and asked.closure.kind != "ligated":
        raise InputError(f"only a ligated circle has topoisomers, not a {asked.closure.kind} loop")
    records = given.read()
    files.check(len(records), asked.method)
    for record in records:
        with naming(record.name):
            record.bases()

    from ..core import progress
    from ..dna.topology import topology as topology_of

    keep = files.keep if files.sampled_loops else 0
    by_link = asked.closure.kind == "ligated" and bool(topoisomers or files.report)
    answers: list[tuple[dict[str, Any], Result]] = []
    failures: list[str] = []
    try:
        for record in records:
            if len(records) > 1:
                progress.report("sequences", (len(answers) + len(failures)) / len(records))
            try:
                with naming(record.name):
                    dna = changes.applied(asked.molecule(record))
                    result = asked.ask(dna, keep=keep, topoisomers=by_link)
                    entry = _entry(record, result, topoisomers)
                    answers.append((entry, replace(result, minimizers=[])))
                    if topology:
                        entry["topology"] = asdict(topology_of(asked.with_paths(dna, result)))
            except ComputationError as error:
                failures.append(str(error))
    finally:  # what is known is printed, whatever stops the rest
        progress.report("sequences", 1.0)
        if answers:
            _print(answers, as_json, as_csv)
    if failures:
        more = f" ({len(failures) - 1} more failed too)" if len(failures) > 1 else ""
        raise ComputationError(failures[0] + more)
    files.write(asked, dna, result, _repeatable(context.obj, asked.seed))


def _entry(record: "Record", result: "Result", topoisomers: bool) -> dict[str, Any]:
    from ..core.result import scientific

    entry = {
        "name": record.name,
        "length_bp": len(record.sequence),
        "j_molar": result.value,
        "stderr_molar": result.stderr,
        "method": result.method,
        "warnings": list(result.warnings),
    }
    if -math.inf < result.log_value < _SMALLEST_LOG:
        entry["warnings"].append(
            f"J is {scientific(result.log_value)} M, too small for a float: "
            "`pathlace screen` gives its logarithm"
        )
    if topoisomers:
        entry["topoisomers"] = [
            {"link": t.link, "j_molar": t.value, "stderr_molar": t.stderr, "fraction": t.fraction}
            for t in result.details.get("topoisomers", [])
        ]
        if not entry["topoisomers"]:
            entry["warnings"].append(
                f"{result.method} did not tell the topoisomers apart: use --method laplace-soft"
            )
    return entry


def _print(answers: list[tuple[dict[str, Any], "Result"]], as_json: bool, as_csv: bool) -> None:
    entries = [entry for entry, _ in answers]
    if as_json:
        print(json_text(entries), end="")
    elif as_csv:
        rows = [(entry | {"warnings": "; ".join(entry["warnings"])}).values() for entry in entries]
        emit(list(entries[0]), map(list, rows), as_csv=True)
    else:
        print("\n".join(_tables(answers)), end="", flush=True)
    subjects = defaultdict(list)
    for entry in entries:
        for warning in entry["warnings"]:
            subjects[warning].append(entry["name"])
    for warning, names in subjects.items():
        warn([warning], "" if len(names) == len(entries) else ", ".join(names))


def _tables(answers: list[tuple[dict[str, Any], "Result"]]) -> Iterator[str]:
    from ..core.result import scientific

    def amounts(of: Any) -> list[str | None]:
        error = None if of.log_stderr is None else scientific(of.log_stderr, 2)
        return [scientific(of.log_value), error]

    molar = ["J (mol/L)", "std. error (mol/L)"]
    yield table_text(
        ["name", "length (bp)", *molar, "method"],
        [[e["name"], e["length_bp"], *amounts(result), result.method] for e, result in answers],
    )
    links = [
        [entry["name"], each.link, *amounts(each), f"{100 * each.fraction:.3g} %"]
        for entry, result in answers
        if entry.get("topoisomers")
        for each in result.details["topoisomers"]
    ]
    if links:
        yield table_text(["name", "Lk", *molar, "share"], links)
    shapes = [
        [
            entry["name"],
            *(round(entry["topology"][key], 4) + 0.0 for key in ("twist", "writhe", "link")),
        ]
        for entry, _ in answers
        if "topology" in entry
    ]
    if shapes:
        yield table_text(["name", "twist (turns)", "writhe (turns)", "link (turns)"], shapes)


def _repeatable(arguments: list[str], seed: int) -> str:
    """The command as typed, with the seed that was drawn for it."""
    seeded = any(argument.startswith("--seed") for argument in arguments)
    return shlex.join(["pathlace", *arguments, *([] if seeded else ["--seed", str(seed)])])

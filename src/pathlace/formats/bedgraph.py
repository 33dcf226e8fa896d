"""A scan of windows as a genome browser's track."""

import math
import re
from collections.abc import Iterator, Sequence

from ..dna.scans import Scan


def bedgraph_text(scans: Sequence[Scan]) -> str:
    """log10 of J in mol/L. A window with no answer, or with J = 0, is left out."""
    width = scans[0].lengths[0]
    lines = [f'track type=bedGraph name="log10 J" description="log10 J (mol/L), {width} bp"']
    for scan in scans:
        name = re.sub(r"\s+", "_", scan.record.name)
        lines += [f"{name}\t{a}\t{b}\t{value:.5f}" for a, b, value in sorted(_intervals(scan))]
    return "\n".join(lines) + "\n"


def _intervals(scan: Scan) -> Iterator[tuple[int, int, float]]:
    """Zero-based and half-open. Intervals may not overlap, so each is its window's middle."""
    record, width = scan.record, int(scan.lengths[0])
    span = min(scan.step, width)
    for offset, log_value in zip(scan.offsets.tolist(), scan.log_values.tolist(), strict=True):
        if math.isfinite(log_value):
            start = record.position(offset + (width - span) // 2) - 1
            # Round a circle, the last interval stops where the first begins.
            end = start + min(span, len(record.sequence) - offset)
            yield start, min(end, record.full_length), log_value / math.log(10)
            if end > record.full_length:
                yield 0, end - record.full_length, log_value / math.log(10)

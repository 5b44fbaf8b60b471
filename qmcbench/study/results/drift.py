"""Comparing every α of a run with a baseline's."""

import math
from dataclasses import dataclass, field
from pathlib import Path

from qmcbench.core.errors import InputError
from qmcbench.study.results.storage import KEYS, MANIFEST, read_manifest, read_table


@dataclass
class Comparison:
    compared: int = 0
    largest_drift: float = 0.0
    failures: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        return self.compared > 0 and not self.failures


def compare(results: Path, baseline: Path, tolerance: float) -> Comparison:
    """Each path is one study's folder, or a folder of studies."""
    if not 0 <= tolerance < math.inf:
        raise InputError(f"the tolerance must be 0 or more, not {tolerance}.")
    ours, theirs, comparison = studies_in(results), studies_in(baseline), Comparison()
    if results in ours.values() and baseline in theirs.values():
        ours = dict(zip(theirs, ours.values()))
    elif results in ours.values():
        theirs = {name: folder for name, folder in theirs.items() if name in ours}
    elif baseline in theirs.values():
        ours = {name: folder for name, folder in ours.items() if name in theirs}
    for name in dict.fromkeys([*theirs, *ours]):
        if name in ours and name in theirs:
            _compare_study(name, ours[name], theirs[name], tolerance, comparison)
        else:
            comparison.failures.append(
                f"{name}: the study is missing from the {'baseline' if name in ours else 'results'}"
            )
    return comparison


def studies_in(folder: Path) -> dict[str, Path]:
    if (folder / "alpha.csv").exists():
        return {folder.resolve().name: folder}
    found = {path.parent.name: path.parent for path in sorted(folder.glob("[!.]*/alpha.csv"))}
    if not found:
        raise InputError(f"{folder} holds no results: there is no alpha.csv in it or in its folders. Check the path.")
    return found


def _compare_study(study: str, results: Path, baseline: Path, tolerance: float, comparison: Comparison) -> None:
    ours, theirs = (read_table(folder, "alpha").set_index(KEYS)["alpha"].to_dict() for folder in (results, baseline))
    problems = read_manifest(results)["problems"] if (results / MANIFEST).exists() else {}
    stale = [label for label, record in problems.items() if not record["rerun"]]
    comparison.skipped += [f"{study}: {label}" for label in stale]
    for labels in dict.fromkeys([*theirs, *ours]):
        if labels[0] in stale:
            continue
        curve = f"{study}: {', '.join(labels)}"
        if labels not in ours or labels not in theirs:
            comparison.failures.append(f"{curve}: missing from the {'baseline' if labels in ours else 'results'}")
            continue
        comparison.compared += 1
        alpha, expected = ours[labels], theirs[labels]
        drift = 0.0 if math.isnan(alpha) and math.isnan(expected) else abs(alpha - expected)
        comparison.largest_drift = max(comparison.largest_drift, drift)
        if not drift <= tolerance:
            comparison.failures.append(f"{curve}: alpha is {alpha:.4f}, and the baseline has {expected:.4f}")

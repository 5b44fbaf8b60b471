"""From a config to a study. All bad input is found here, before any sampling."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from qmcbench.core.errors import match_name
from qmcbench.core.packaged import packaged_folder
from qmcbench.sequences.base import SEQUENCES
from qmcbench.study.config.cases import views
from qmcbench.study.config.integral_cases import add_integral_case
from qmcbench.study.config.keys import find_config, read_document, validate
from qmcbench.study.config.network_cases import NetworkCases
from qmcbench.study.config.yaml_tree import Document
from qmcbench.study.design import Study


def load_study(source: str | os.PathLike[str] | Mapping[str, Any]) -> Study:
    """Take a config's path, the name of a packaged one, or its keys as a mapping."""
    if isinstance(source, Mapping):
        document, folder, stem, argument = Document("config", source), Path(), "study", None
    else:
        path = find_config(os.fspath(source))
        document, folder, stem = read_document(path), path.parent, Path(path.name.removesuffix(".gz")).stem
        argument = stem if folder.resolve() == packaged_folder("configs").resolve() else path.name
    config = validate(document, stem)
    study = Study(config.name or stem, argument, config, document, folder)
    networks = NetworkCases(study)
    for case in views(config, document):
        if case.keys.network:
            networks.add(case)
        else:
            add_integral_case(study, case)
    _check_figures(study)
    networks.find_references()  # last, because exact inference is the one check that can be slow
    return study


def _check_figures(study: Study) -> None:
    labels = {
        key: list(dict.fromkeys(getattr(curve, key) for curve in study.curves)) for key in ("sampler", "sequence")
    }
    # The curves of a missing network are not known, so only the problems can then be checked.
    known = {"problem": list(study.problems)} | ({} if study.missing else labels)
    for index, figure in enumerate(study.config.figures or []):
        for key, names in ({"sequence": list(SEQUENCES.built_in())} if figure.x == "points" else known).items():
            for name in getattr(figure, key) or []:
                with study.document.at("figures", index, key):
                    match_name(name, names, key)

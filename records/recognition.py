"""Telling our files by their content, in folders of releases 0.1.0 and 0.2.0.

Those have no inventory. A name proves nothing, since a user may have a summary.json too. A file
is ours if it begins as we write it, or if such a file beside it accounts for it. One that is in
doubt is the user's.
"""

import base64
import re
from pathlib import Path

from ..bandit.catalogue import copy_name
from .inventory import digest, is_file
from .names import (
    COMPOSE_FILE,
    DATA_FILES,
    FIGURE_FOLDER,
    FUNCTION_COPY,
    REPORT_FILES,
    STACK_FILE,
    STUDY_FILE,
    STUDY_HEADER,
    YAML_HEADER,
)

_JSON = r'\{\s*"format":\s*\d+,\s*"%s":'
_BEGINNINGS = {
    "summary.json": _JSON % r'scenario":.*?"policy',
    "comparison.json": _JSON % r'scenario":.*?"(policies|vary)',
    "scenario.json": _JSON % r'rounds":.*?"policy',
    "bundle.json": _JSON % "deployment",
    "run.json": _JSON % "run",
    # A run that ended early may have left its trace empty.
    "trace.csv": r"round,agent,arm,reward\n|\Z",
    "curves.csv": r"policy,([^\n]*,)?round,mean_regret,stderr(,messages,bytes)?\n",
    "runs.csv": r"policy,([^\n]*,)?run,regret,worst_agent_regret,messages,bytes,",
    "report.html": r"\s*<!doctype html>.*? · a2c-ucb</title>",
    "http.token": r"[0-9a-f]{48}\n\Z",
    STUDY_FILE: STUDY_HEADER,
    COMPOSE_FILE: re.escape(YAML_HEADER),
    STACK_FILE: re.escape(YAML_HEADER),
}


def begins_as_ours(path: Path) -> bool:
    beginning = "A2CK" if path.suffix == ".ckpt" else _BEGINNINGS.get(path.name)
    return bool(beginning and is_file(path) and re.match(beginning, _text(path, 2**13), re.DOTALL))


def results(folder: Path) -> list[Path]:
    names = *DATA_FILES, STUDY_FILE, "report.html"
    found = [path for name in names if begins_as_ours(path := folder / name)]
    if folder / "report.html" in found:
        found += _figures(folder)
    # One file by itself is a copy that the user has made.
    return [*found, *policy_copies(found)] if len(found) > 1 else []


def beside_bundles(folder: Path) -> list[Path]:
    found = [path for name in (COMPOSE_FILE, STACK_FILE) if begins_as_ours(path := folder / name)]
    if folder / COMPOSE_FILE in found:
        compose, scenario = _text(folder / COMPOSE_FILE), folder / "scenario.json"
        if "/project/scenario.json" in compose and begins_as_ours(scenario) and not results(folder):
            found += [scenario, *policy_copies([scenario])]
        if f"{FUNCTION_COPY}, with the SHA-256 {digest(folder / FUNCTION_COPY)}." in compose:
            found.append(folder / FUNCTION_COPY)
    return found


def in_bundle(bundle: Path) -> list[Path]:
    """Not the copy of a reward function, which the user may have mended."""
    role = bundle.name.partition("-")[0]
    knowledge = "scenario.json" if role == "coordinator" else f"{role}.json"
    names = "bundle.json", knowledge, "secret.key"
    found = [path for name in names if is_file(path := bundle / name)]
    return [*found, *policy_copies(found), *filter(begins_as_ours, [bundle / "http.token"])]


def policy_copies(files: list[Path]) -> set[Path]:
    """The sources that these files record, unless they have been edited."""
    copies = set()
    for record in (path for path in files if path.suffix == ".json"):
        for sha256 in re.findall(r'"policy_sha256":\s*"([0-9a-f]{64})"', _text(record, 2**20)):
            if digest(copy := record.with_name(copy_name(sha256))) == sha256:
                copies.add(copy)
    return copies


def _figures(folder: Path) -> list[Path]:
    """The page holds a copy of each SVG. That of release 0.2.0 links to them too."""
    page, found = _text(folder / "report.html"), [folder / FIGURE_FOLDER]
    linked = re.findall(rf'href="({FIGURE_FOLDER}/[\w-]+\.svg)"', page)
    for name in linked or [name for name in REPORT_FILES if name.endswith(".svg")]:
        svg, pdf = folder / name, (folder / name).with_suffix(".pdf")
        if is_file(svg) and f'base64,{base64.b64encode(svg.read_bytes()).decode()}"' in page:
            found += [svg, pdf] if _is_twin(pdf, svg) else [svg]
    return found


def _is_twin(pdf: Path, svg: Path) -> bool:
    """Drawn by Matplotlib with no date, as ours are, and of the same size."""
    text = _text(pdf) if is_file(pdf) else ""
    sizes = (
        re.search(r"/MediaBox \[ 0 0 ([\d.]+) ([\d.]+) \]", text),
        re.search(r'viewBox="0 0 ([\d.]+) ([\d.]+)"', _text(svg)),
    )
    rounded = [[round(float(side), 2) for side in size.groups()] for size in sizes if size]
    undated = "Matplotlib v" in text and "/CreationDate" not in text
    return undated and len(rounded) == 2 and rounded[0] == rounded[1]


def _text(path: Path, most_bytes: int = -1) -> str:
    try:
        with path.open("rb") as file:
            return file.read(most_bytes).decode(errors="replace")
    except OSError:
        return "unreadable"

"""Reports drawn again from what a command saved."""

from pathlib import Path

from p4cast.errors import InputError
from p4cast.render.folder import OutputFolder
from p4cast.report.comparison import Comparison
from p4cast.report.run import report_files
from p4cast.result.model import Result


def redraw(saved: Path, out: Path | None = None) -> Path:
    """`saved` is a result, a folder that holds one, or a comparison's folder. Return the page."""
    file = saved / "result.json" if saved.is_dir() else saved
    if file.exists() or not saved.is_dir():
        folder = OutputFolder(out or file.parent)
        _redraw_run(file, Result.load(file), folder)
    else:
        folder = OutputFolder(out or saved)
        _redraw_comparison(saved, folder)
    folder.raise_errors()
    return folder.path / "report.html"


def _redraw_comparison(saved: Path, folder: OutputFolder) -> None:
    results = {file: Result.load(file) for file in sorted(saved.glob("*/result.json"))}
    if not results:
        raise InputError(f"{saved}: holds no result.json, and nor do the folders in it")
    first = next(iter(results.values()))
    for file, result in results.items():
        same_scenario = result.scenario | {"scheme": first.scheme} == first.scenario | {
            "scheme": first.scheme
        }
        if file.parent.name != result.scheme or not same_scenario:
            raise InputError(
                f"{file}: is not part of one comparison with the results beside it; name one of them"
            )
    for file, result in results.items():
        _redraw_run(file, result, folder, result.scheme)
    folder.write(Comparison(list(results.values())).files())


def _redraw_run(file: Path, result: Result, folder: OutputFolder, subfolder: str = "") -> None:
    try:
        folder.write(report_files(result), subfolder)
    except LookupError:
        raise InputError(
            f"{file}: its figures name hosts, switches or steps that its scenario lacks"
        ) from None
